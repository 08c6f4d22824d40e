from datetime import date, datetime
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.charges.explain import explain
from billing.charges.holds import release_hold
from billing.charges.preview import price_day, running_charge
from billing.contracts.end import end_contract
from billing.contracts.terms import change_terms
from billing.models import Charge, Invoice
from billing.parties.details import update_customer
from billing.prices.publish import publish_prices
from billing.run import run_billing
from customers.common.errors import Conflict, Refused
from customers.usage import UsageRow, set_usage
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_contract,
    make_customer,
    make_price_list,
    make_resource,
    noon,
    per_unit,
    use,
)

pytestmark = pytest.mark.django_db
at = datetime.fromisoformat


def posted(contract, *columns):
    return list(contract.charges.order_by("sequence").values_list(*columns, flat=len(columns) == 1))


def test_the_coin_costs_two_on_heads_and_nothing_on_tails():
    contract = coin()
    use(contract.customer, START, 1, 0, 0, 1, 1)
    bill_through(START + DAY * 4)
    assert posted(contract, "amount", "balance_after") == [(2, -1), (0, 0), (0, 1), (2, 0), (2, -1)]


def test_a_paris_day_is_charged_once_after_its_grace_period():
    day = date(2025, 6, 10)
    contract = make_contract(make_customer(time_zone="Europe/Paris"), starts_on=day)
    use(contract.customer, day, 5)
    sweeps = [
        "2025-06-10T20:00Z",
        "2025-06-10T22:59Z",
        "2025-06-10T23:00Z",
        "2025-06-10T23:00Z",
        "2025-06-11T20:00Z",
    ]
    assert [run_billing(now=at(moment)).charges for moment in sweeps] == [0, 0, 1, 0, 0]
    assert (posted(contract, "day"), Invoice.objects.get().total) == ([day], 5)


@pytest.mark.parametrize("first", [date(2025, 3, 29), date(2025, 10, 25)])
def test_hourly_sweeps_across_a_clock_change_charge_each_day_once(first):
    contract = make_contract(make_customer(time_zone="Europe/Paris"), starts_on=first)
    for hour in range(73):
        run_billing(now=noon(first) + DAY * hour / 24)
    assert posted(contract, "day") == [first, first + DAY, first + DAY * 2]


def test_an_outage_is_caught_up_in_order():
    contract = make_contract()
    use(contract.customer, START, *range(1, 71))
    bill_through(START + DAY * 69)
    assert posted(contract, "amount") == list(range(1, 71))
    assert list(Invoice.objects.order_by("sequence").values_list("total", flat=True)) == list(range(1, 71))


def test_late_usage_is_priced_by_the_schedule_that_the_day_had():
    contract = coin(limit_days=None, review_threshold=None)
    use(contract.customer, START, 10, *[1] * 9)
    bill_through(START + DAY * 9)
    assert contract.schedules.count() == 2
    use(contract.customer, START, 12)
    bill_through(START + DAY * 10)
    adjustment = Charge.objects.get(kind="adjustment")
    # price(12) - price(10) = (36 - 1) - (30 - 1)
    assert (adjustment.day, adjustment.amount, adjustment.list_amount) == (START, 6, 0)
    assert adjustment.lines.get().invoice.period_start == START + DAY * 10
    used = explain(adjustment).usage[0]
    assert (used.quantity_before, used.quantity) == (10, 12)
    assert bill_through(START + DAY * 10).charges == 0


def test_usage_changed_and_changed_back_needs_no_adjustment():
    contract = make_contract()
    use(contract.customer, START, 10)
    bill_through(START)
    use(contract.customer, START, 12)
    use(contract.customer, START, 10)
    assert bill_through(START).charges == 0


def test_the_limit_moves_charges_and_adjustments_toward_list():
    contract = coin(limit_amount=Decimal(3))
    use(contract.customer, START, 2, 1)
    bill_through(START + DAY)
    # Scheduled 5 and 2, at a list price of 1.
    assert posted(contract, "amount", "balance_after") == [(4, -3), (1, -3)]
    assert "lowered by $1.00" in " ".join(explain(contract.charges.get(sequence=1)).steps)
    use(contract.customer, START + DAY, 5)
    bill_through(START + DAY)
    assert posted(contract, "amount", "balance_after")[-1] == (0, -3)


def test_a_correction_refunds_no_more_than_the_day_was_charged():
    contract = coin(limit_amount=Decimal(3))
    use(contract.customer, START, 100)
    bill_through(START)
    use(contract.customer, START, 0)
    bill_through(START)
    assert posted(contract, "amount", "balance_after") == [(4, -3), (-4, 1)]


@pytest.mark.parametrize(
    ("tosses", "settlement", "kind"), [((0, 0, 0), 3, "invoice"), ((1, 1, 0), -1, "credit_note")]
)
def test_after_settlement_the_customer_has_paid_exactly_list(tosses, settlement, kind):
    contract = coin()
    use(contract.customer, START, *tosses)
    end_contract(contract=contract, ends_on=START + DAY * 3, **by_staff())
    bill_through(START + DAY * 9)
    assert posted(contract, "kind", "amount", "balance_after")[3:] == [("settlement", settlement, 0)]
    assert contract.invoices.latest("id").kind == kind
    assert sum(invoice.total for invoice in contract.invoices.all()) == 3
    assert contract.schedules.get().ends_on == START + DAY * 3

    use(contract.customer, START + DAY * 2, 4)
    bill_through(START + DAY * 10)
    assert posted(contract, "kind", "amount")[4:] == [("adjustment", 11), ("settlement", -11)]
    assert sum(invoice.total for invoice in contract.invoices.all()) == 3


def test_ending_at_once_settles_at_once_and_the_next_contract_takes_over():
    contract = coin(invoice_period="monthly")
    bill_through(START + DAY)
    with pytest.raises(Conflict, match="2025-03-03 at the earliest"):
        end_contract(contract=contract, ends_on=START + DAY, **by_staff(START + DAY * 2))
    with pytest.raises(Conflict, match="End it first"):
        make_contract(contract.customer, starts_on=START + DAY * 2)
    assert end_contract(contract=contract, ends_on=START + DAY * 2, **by_staff(START + DAY * 2)).ended
    assert contract.invoices.get().total == 2
    following = make_contract(contract.customer, starts_on=START + DAY * 2)
    bill_through(START + DAY * 3)
    assert posted(following, "day") == [START + DAY * 2, START + DAY * 3]


def test_without_settlement_the_provider_bears_the_balance():
    contract = coin(settle=False)
    bill_through(START)
    ended = end_contract(contract=contract, ends_on=START + DAY, **by_staff(START + DAY))
    assert (ended.ended, ended.balance, posted(contract, "kind")) == (True, 1, ["day"])


def test_new_prices_never_reach_back():
    contract = make_contract()
    use(contract.customer, START, 1, 1, 1, 1, 1)
    bill_through(START)
    new = {"price_list": contract.price_list, "prices": per_unit(cpu="5")}
    with pytest.raises(Conflict, match="2025-03-02 at the earliest"):
        publish_prices(**new, starts_on=START, **by_staff(START + DAY))
    publish_prices(**new, starts_on=START + DAY * 2, **by_staff(START + DAY))
    change_terms(contract=contract, price_list=make_price_list(cpu="7"), **by_staff(START + DAY * 4))
    use(contract.customer, START, 2)
    bill_through(START + DAY * 4)
    assert posted(contract, "amount") == [1, 1, 1, 5, 5, 7]


def test_a_new_time_zone_closes_the_day_before_it_early():
    contract = make_contract(starts_on=date(2025, 1, 1))
    move = {"customer": contract.customer, "time_zone": "Asia/Tokyo", "time_zone_from": date(2025, 1, 2)}
    with pytest.raises(Refused, match="2025-01-03 at the earliest"):
        update_customer(**move, **by_staff(at("2025-01-01T16:00Z")))
    update_customer(**move, **by_staff(at("2025-01-01T10:00Z")))
    run_billing(now=at("2025-01-01T16:00Z"))
    run_billing(now=at("2025-01-02T16:00Z"))
    assert list(contract.invoices.order_by("id").values_list("starts_at", "ends_at")) == [
        (at("2025-01-01T00:00Z"), at("2025-01-01T15:00Z")),
        (at("2025-01-01T15:00Z"), at("2025-01-02T15:00Z")),
    ]


def test_one_broken_account_is_held_and_the_others_are_billed():
    price_list = make_price_list()
    contracts = [make_contract(price_list=price_list) for _ in range(5)]
    for contract in contracts:
        use(contract.customer, START, 1)
    broken = contracts[2]
    use(broken.customer, START, 2, code="gpu")
    assert bill_through(START).invoices == 4
    broken.refresh_from_db()
    assert "2025-03-01 cannot be priced" in broken.held_reason
    assert "'gpu'" in broken.held_reason

    publish_prices(price_list=price_list, prices=per_unit(cpu="9", gpu="10"), **by_staff(START + DAY))
    assert bill_through(START).invoices == 0
    release_hold(contract=broken, **by_staff(START + DAY))
    bill_through(START)
    assert posted(broken, "amount") == [21]


def test_a_cost_exports_own_list_cost_is_the_list_price():
    contract = make_contract()
    row = UsageRow(contract.customer_id, START, make_resource("storage").pk, Decimal(3), Decimal("0.75"))
    set_usage(rows=[row], now=noon(START))
    bill_through(START)
    assert posted(contract, "amount") == [Decimal("0.75")]


def test_huge_figures_are_stored_whole():
    contract = make_contract(price_list=make_price_list(daily_fee="999999999499.99", bytes="0.0000000000001"))
    use(contract.customer, START, 5 * 10**15, code="bytes")
    bill_through(START)
    assert posted(contract, "usage") == [{"bytes": "5000000000000000"}]
    assert Invoice.objects.get().total == Decimal("999999999999.99")


def test_previews_price_like_billing_and_save_nothing():
    contract = coin(limit_amount=Decimal(1))
    use(contract.customer, START, 1, 1)
    assert price_day(contract=contract, usage={"cpu": 0}, now=noon(START)).amount == 0
    # Yesterday, still in its grace period, takes the balance to the limit.
    running = running_charge(contract=contract, now=at("2025-03-02T00:30Z"))
    assert (running.scheduled, running.amount) == (2, 1)
    assert not Charge.objects.exists()
    bill_through(START + DAY)
    assert posted(contract, "amount") == [2, 1]


def test_a_line_explains_itself():
    contract = coin()
    use(contract.customer, START, 1)
    bill_through(START)
    assert explain(Charge.objects.get()).steps == [
        "At list price this day costs $1.00.",
        "By the revenue report, this usage earns $3.00.",
        "The schedule charges what lies above the water level of $1.00.",
        "That comes to $2.00.",
        "The contract goes from $0.00 deferred to $1.00 paid ahead.",
    ]


def test_a_chunk_takes_the_same_queries_for_two_customers_as_for_six():
    counts = []
    for starts_on, customers in ((START, 2), (START + DAY * 7, 4)):
        for _ in range(customers):
            use(coin(starts_on=starts_on, review_threshold=None).customer, starts_on, *[1] * 14)
        bill_through(starts_on + DAY * 5)
        with CaptureQueriesContext(connection) as queries:
            billed = bill_through(starts_on + DAY * 6)
        assert billed.schedules == billed.charges == billed.invoices == (2 if customers == 2 else 6)
        counts.append(len(queries))
    assert counts[0] == counts[1]
