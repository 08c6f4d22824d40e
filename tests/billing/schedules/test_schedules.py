from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms
from billing.prices.publish import publish_prices
from billing.run import run_billing
from billing.schedules.decide import accept_schedule, approve_schedule, reject_schedule
from billing.schedules.what_if import backtest_customer
from customers.common.errors import Conflict, Refused
from customers.models import AuditEntry
from customers.revenue import set_daily_revenue
from tests.factories import (
    DAY,
    START,
    agree,
    bill_through,
    by_staff,
    coin,
    make_contract,
    make_price_list,
    noon,
    per_unit,
    proposed_coin,
    report,
    use,
)

pytestmark = pytest.mark.django_db


def life(contract):
    return list(contract.schedules.order_by("version").values_list("status", "starts_on", "ends_on"))


def amounts(contract):
    return list(contract.charges.order_by("sequence").values_list("amount", flat=True))


@pytest.mark.parametrize("order", [(approve_schedule, accept_schedule), (accept_schedule, approve_schedule)])
def test_list_price_holds_until_staff_and_customer_have_both_agreed(order):
    contract = proposed_coin()
    use(contract.customer, START, *[1] * 11)
    schedule = contract.schedules.get()
    assert order[0](schedule=schedule, **by_staff()).status == "proposed"
    bill_through(START + DAY * 8)
    assert order[1](schedule=schedule, **by_staff(START + DAY * 10)).status == "active"
    bill_through(START + DAY * 10)
    assert amounts(contract) == [1] * 10 + [2]
    with pytest.raises(Conflict, match="is active"):
        reject_schedule(schedule=schedule, reason="Too late", **by_staff())


def test_a_first_schedule_waits_for_enough_history():
    contract = make_contract(min_history_days=4)
    use(contract.customer, START, 1, 2, 3, 4)
    with pytest.raises(Conflict, match="not reported"):
        recompute(contract=contract, **by_staff())
    report(contract.customer)
    with pytest.raises(Conflict, match="needs 4 days"):
        recompute(contract=contract, **by_staff(START + DAY * 3))
    assert bill_through(START + DAY * 3).schedules == 1


def test_a_backdated_contract_gets_a_proposal_from_its_latest_days():
    contract = make_contract()
    use(contract.customer, START, *range(100))
    report(contract.customer)
    bill_through(START + DAY * 99)
    assert contract.schedules.get().window_end == START + DAY * 100


def test_a_routine_recompute_goes_live_by_itself_even_in_an_outage():
    contract = coin()
    use(contract.customer, START, *[1, 0] * 8)
    bill_through(START + DAY * 15)
    week = DAY * 7
    assert life(contract) == [
        ("superseded", START, START + week),
        ("superseded", START + week, START + week * 2),
        ("active", START + week * 2, None),
    ]
    assert amounts(contract) == [2, 0] * 8


def test_a_large_move_waits_and_the_old_schedule_stays():
    contract = coin(review_threshold="0.5")
    use(contract.customer, START, 1, 1)
    # Revenue no longer depends on usage, so every day would cost 1: a move of 1 on a list price of 1.
    report(contract.customer, base="10", cpu="0")
    bill_through(START)
    waiting = contract.schedules.get(status="proposed")
    assert (waiting.price_move, waiting.needs_acceptance) == (pytest.approx(1), False)
    assert "past the threshold" in waiting.review_reasons[0]
    with pytest.raises(Conflict, match="only staff approval"):
        accept_schedule(schedule=waiting, **by_staff())
    approve_schedule(schedule=waiting, **by_staff(START + DAY))
    bill_through(START + DAY)
    assert amounts(contract) == [2, 1]


def test_new_prices_are_recomputed_on_their_day_and_a_risky_schedule_waits():
    contract = coin(review_threshold=None)
    use(contract.customer, START, 1, 0)
    prices = per_unit("2", cpu="0")
    publish_prices(price_list=contract.price_list, prices=prices, starts_on=START + DAY * 2, **by_staff())
    assert [bill_through(START).schedules, bill_through(START + DAY).schedules] == [0, 1]
    waiting = contract.schedules.get(status="proposed")
    assert waiting.pricing.level == Decimal("-0.5")
    assert waiting.review_reasons == ["It is not risk-free: the customer would make a loss on some days."]


def test_a_change_of_scheme_on_22_may_bills_each_day_once():
    may = date(2025, 5, 1)
    contract = coin(starts_on=may, invoice_period="monthly")
    use(contract.customer, may, *[1, 0] * 16)
    bill_through(date(2025, 5, 21))
    change_terms(contract=contract, scheme="linear", **by_staff(date(2025, 5, 22)))
    run_billing(now=noon(date(2025, 5, 22)))
    agree(contract, date(2025, 5, 22))
    bill_through(date(2025, 5, 31))
    lines = contract.invoices.get().lines.order_by("charge__sequence")
    assert [(line.charge.day.day, line.charge.schedule.pricing.scheme) for line in lines] == [
        (day, "steady" if day < 22 else "linear") for day in range(1, 32)
    ]


def test_declined_terms_fall_back_to_the_agreed_ones():
    contract = coin()
    change_terms(contract=contract, limit_days=90, **by_staff())
    proposal = recompute(contract=contract, **by_staff())
    with pytest.raises(Refused, match="reason"):
        reject_schedule(schedule=proposal, reason=" ", **by_staff())
    reject_schedule(schedule=proposal, reason="Too wide", actor="customer", now=noon(START))
    contract.refresh_from_db()
    assert (contract.limit_days, life(contract)) == (30, [("active", START, None), ("rejected", None, None)])
    entry = AuditEntry.objects.get(action="schedule.rejected")
    assert (entry.actor, entry.at, entry.details) == ("customer", noon(START), {"reason": "Too wide"})


def test_a_proposal_for_outdated_terms_cannot_be_agreed():
    contract = proposed_coin()
    change_terms(contract=contract, settle=False, **by_staff())
    with pytest.raises(Conflict, match="terms have changed"):
        agree(contract, START)
    run_billing(now=noon(START))
    assert agree(contract, START).terms.settle is False


def test_a_declined_first_schedule_is_not_offered_again_unasked():
    contract = proposed_coin()
    reject_schedule(schedule=contract.schedules.get(), reason="No", **by_staff())
    assert sum(bill_through(START + DAY * n).schedules for n in (0, 8, 30)) == 0


@pytest.mark.parametrize("scheme", ["steady", "linear", "monotone"])
def test_billing_and_the_backtest_agree_to_the_last_digit(scheme):
    price_list = make_price_list(cpu="1", disk="0.5")
    contract = make_contract(price_list=price_list, scheme=scheme, review_threshold=None, limit_days=3)
    customer, random = contract.customer, np.random.default_rng(1)
    cpu, disk = random.integers(20, 100, (2, 120)) + np.arange(120)
    use(customer, START, *cpu)
    use(customer, START, *disk, code="disk")
    days = [(START + DAY * n, int(4 * cpu[n] + disk[n])) for n in range(120)]
    set_daily_revenue(customer=customer, days=days, now=noon(START + DAY * 120))
    report(customer, cpu="4", disk="1")
    bill_through(START + DAY * 55)
    agree(contract, START + DAY * 56)
    bill_through(START + DAY * 119)
    replay = backtest_customer(
        customer=customer, price_list=price_list, terms=contract.terms, now=noon(START + DAY * 120)
    )
    assert amounts(contract) == [Decimal(day["charge"]) for day in replay.to_json()["days"]]
    assert contract.charges.exclude(balance_after=0).count() > 50
