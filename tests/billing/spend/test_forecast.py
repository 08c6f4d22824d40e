"""March 2025 has 31 days, and begins on a Saturday. Every figure is worked out by hand."""

from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from billing.accounts.promotions import grant_promotion
from billing.contracts.end import end_contract
from billing.contracts.extras import add_extra
from billing.models import Charge
from billing.prices.publish import create_price_list, publish_prices
from billing.run import run_billing
from billing.spend import month
from billing.spend.forecast import forecast
from billing.spend.month import month_bills
from customers.common.errors import Refused
from customers.revenue import set_daily_revenue
from customers.usage import UsageRow, set_usage
from tests.factories import (
    DAY,
    START,
    by_staff,
    coin,
    make_contract,
    make_customer,
    make_resource,
    noon,
    per_unit,
    use,
)

pytestmark = pytest.mark.django_db


def march(day):
    return date(2025, 3, day)


def bill_of(contract, now):
    return month_bills([contract.customer], now=now)[contract.customer_id]


def billed(contract, day):
    """The bill so far and the forecast, at noon of this day of March and with billing up to date."""
    now = noon(march(day))
    run_billing(now=now)
    bill = bill_of(contract, now)
    return bill.total, forecast(bill, now=now)


def monthly(rate, **more):
    make_resource()
    prices = {"period": "month", "rates": {"cpu": rate}, **more}
    return create_price_list(code="monthly", currency="USD", prices=prices, **by_staff())


def test_each_week_is_replayed_weekday_for_weekday():
    contract = make_contract()
    use(contract.customer, START, 0, 0, *[10] * 5, 0, 0, *[20] * 5)
    stored = Charge.objects.count
    so_far, expected = billed(contract, 15)
    # 11 working days are left, at 10 or at 20.
    assert (so_far, expected.low, expected.total, expected.high) == (150, 260, 315, 370)
    assert (expected.weeks, expected.rests_until) == ([march(1), march(8)], march(14))
    assert stored() == 14


@pytest.mark.parametrize(("today", "so_far", "total"), [(4, 74, 310), (25, 95, 325)])
def test_today_is_expected_to_end_no_lower_than_it_stands(today, so_far, total):
    contract = make_contract()
    use(contract.customer, START, *[10] * 7, today)
    found, expected = billed(contract, 8)
    assert (found, expected.total) == (so_far, total)


def test_a_cloud_bills_own_costs_are_replayed():
    contract, cpu = make_contract(), make_resource()
    rows = [UsageRow(contract.customer_id, march(n), cpu.pk, Decimal(1), Decimal(3)) for n in range(1, 8)]
    set_usage(rows=rows, now=noon(march(8)))
    assert billed(contract, 8)[1].total == 93


@pytest.mark.parametrize(
    ("rate", "more", "so_far", "total"),
    [
        # 70 used, and 310 by the end. The fee is 1 a day, today's included.
        ({"model": "per_unit", "rate": "2", "included": "100"}, {"fee": "31"}, 8, 31 + 210 * 2),
        ({"model": "per_unit", "rate": "1"}, {"minimum": "500"}, 70, 500),
        ({"model": "per_unit", "rate": "3", "measure": "peak"}, {}, 30, 30),
        (
            {"model": "graduated", "tiers": [{"up_to": "100", "rate": "2"}, {"up_to": None, "rate": "1"}]},
            {},
            140,
            200 + 210,
        ),
    ],
)
def test_monthly_lists(rate, more, so_far, total):
    contract = make_contract(price_list=monthly(rate, **more))
    use(contract.customer, START, *[10] * 7)
    found, expected = billed(contract, 8)
    assert (found, expected.total) == (so_far, total)


def test_a_published_change_of_price_counts_from_its_day():
    contract = make_contract()
    use(contract.customer, START, *[10] * 7)
    publish_prices(
        price_list=contract.price_list, prices=per_unit(cpu="2"), starts_on=march(22), **by_staff()
    )
    assert billed(contract, 8)[1].total == 210 + 200


def test_a_schedule_prices_whole_days_and_not_an_average_one():
    """A day with a unit costs 2, and one without is free. Half a unit would cost 0.50, and not 1."""
    contract = coin()
    so_far, expected = billed(contract, 1)
    # February's weeks had a unit on days 1, 3, 5, 7 or on 2, 4, 6: so 18 or 13 of March's days.
    assert (so_far, expected.low, expected.total, expected.high) == (0, 26, 31, 36)
    assert expected.on_schedule


def test_on_the_revenue_basis_each_days_revenue_is_replayed():
    customer, first = make_customer(), START - DAY * 56
    set_daily_revenue(
        customer=customer, days=[(first + DAY * n, n % 2 * 5) for n in range(56)], now=noon(START)
    )
    _, expected = billed(coin(customer, basis="revenue"), 1)
    # Half of the days earn 5, so the level is 3 and they cost 2. By usage and the report they would be free.
    assert (expected.low, expected.high) == (26, 36)


def test_a_contract_that_ends_is_settled_to_list_price():
    contract = coin()
    end_contract(contract=contract, ends_on=march(4), **by_staff())
    _, expected = billed(contract, 1)
    # Three days at a list price of 1. The schedule charges 4 or 2 for them.
    assert (expected.low, expected.high, expected.last_day) == (3, 3, march(3))


def test_falling_dormant_is_foreseen():
    contract = coin(
        dormant_days=30, window_days=56, recompute_days=90, limit_days=None, starts_on=date(2025, 2, 1)
    )
    _, expected = billed(contract, 1)
    # Nothing is used from 1 February. So 30 free days are settled on 2 March, and 29 follow at list price.
    assert (expected.settlement, expected.total) == (30, 59)


def test_a_contract_that_starts_in_the_month_pays_its_share_of_the_fee_and_minimum():
    prices = monthly({"model": "per_unit", "rate": "1"}, fee="31", minimum="620")
    contract = make_contract(price_list=prices, starts_on=march(22))
    use(contract.customer, START, *[10] * 7)
    so_far, expected = billed(contract, 8)
    # Ten days: 100 of usage and 10 of fee fall short of 200.
    assert (so_far, expected.total, expected.starts_on) == (0, 200, march(22))


def test_two_contracts_in_one_month_add_up():
    first = make_contract()
    use(first.customer, START, *[10] * 7)
    end_contract(contract=first, ends_on=march(11), **by_staff())
    make_contract(first.customer, first.price_list, starts_on=march(21), discount_percent=Decimal(50))
    _, expected = billed(first, 8)
    assert (expected.total, expected.last_day) == (100 + 55, None)


def test_the_month_is_the_customers_own():
    east, west = (
        make_contract(make_customer(time_zone=zone), starts_on=march(24))
        for zone in ("Pacific/Auckland", "America/Los_Angeles")
    )
    now = datetime(2025, 3, 31, 20, tzinfo=UTC)
    for contract in (east, west):
        use(contract.customer, march(24), *[10] * 8)
    run_billing(now=now)
    bills = [bill_of(contract, now) for contract in (east, west)]
    assert [(bill.total, forecast(bill, now=now).total) for bill in bills] == [(0, 300), (80, 80)]


def test_six_days_are_too_few_and_weeks_with_no_metering_do_not_count():
    contract = make_contract()
    use(contract.customer, START, *[10] * 6)
    with pytest.raises(Refused, match="needs a whole week"):
        billed(contract, 7)
    use(contract.customer, date(2024, 6, 1), 10)
    assert billed(contract, 8)[1].weeks == [START]


def test_an_ended_contract_has_nothing_to_forecast():
    contract = make_contract()
    end_contract(contract=contract, ends_on=march(9), **by_staff())
    with pytest.raises(Refused, match="no contract covers"):
        billed(contract, 9)


def test_usage_with_no_price_is_left_out_and_said_so():
    contract = make_contract()
    use(contract.customer, START, *[10] * 8)
    use(contract.customer, march(8), 1, code="unpriced")
    with pytest.raises(Refused, match="has no price"):
        billed(contract, 8)
    bill = bill_of(contract, noon(march(8)))
    assert (bill.total, bill.incomplete) == (70, True)


def test_the_bill_is_the_same_whether_or_not_billing_has_run():
    contract = make_contract(starts_on=START - DAY * 2)
    use(contract.customer, START - DAY * 2, 100, 100, 1, 2, 4)
    add_extra(contract=contract, description="Set-up", amount=8, **by_staff())
    grant_promotion(customer=contract.customer, amount=500, reason="Welcome", **by_staff())
    now = noon(march(3))
    assert bill_of(contract, now).total == 15
    run_billing(now=now)
    assert (bill_of(contract, now).total, bill_of(contract, now).posted) == (15, 11)


def test_a_day_that_billing_charges_meanwhile_counts_once(monkeypatch):
    contract, now = make_contract(price_list=monthly({"model": "per_unit", "rate": "1"})), noon(march(3))
    use(contract.customer, START, 1, 2, 4)
    add_posted = month._add_posted
    monkeypatch.setattr(month, "_add_posted", lambda bills: (run_billing(now=now), add_posted(bills)))
    assert bill_of(contract, now).total == 7
