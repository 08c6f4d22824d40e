"""The revenue basis and the two guards, through real billing.

In the worked cases list is 0.50 a unit. Sixty days of (0 units, revenue 0) and (200, 400) give a level of 300.
"""

from decimal import Decimal

import numpy as np
import pytest

from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.prices.publish import create_price_list
from billing.run import run_billing
from billing.schedules.what_if import backtest_customer, quote_customer
from customers.common.errors import Conflict, Refused
from customers.revenue import set_daily_revenue
from tests.factories import (
    DAY,
    START,
    agree,
    bill_through,
    by_staff,
    make_contract,
    make_price_list,
    make_resource,
    noon,
    report,
    use,
)

pytestmark = pytest.mark.django_db

MONTHLY = {
    "period": "month",
    "fee": "40",
    "rates": {
        "cpu": {
            "model": "volume",
            "included": "300",
            "tiers": [{"up_to": "1500", "rate": "1"}, {"rate": "0.7"}],
        }
    },
}


def earn(customer, first_day, *amounts, on=None):
    days = [(first_day + DAY * n, str(amount)) for n, amount in enumerate(amounts) if amount is not None]
    set_daily_revenue(customer=customer, days=days, now=noon(on or first_day + DAY * len(amounts)))


def worked(*, rate=None, **terms):
    terms = {"basis": "revenue", "carry": False, "recompute_days": 365} | terms
    contract = make_contract(price_list=make_price_list(cpu="0.5"), **terms)
    use(contract.customer, START - DAY * 60, *[0, 200] * 30)
    earn(contract.customer, START - DAY * 60, *[0, 400] * 30)
    if rate:
        report(contract.customer, cpu=rate)
    run_billing(now=noon(START))
    agree(contract, START)
    return contract


def live(contract, *days, first=START):
    """Bill days of (units, revenue)."""
    units, earned = zip(*days, strict=True)
    use(contract.customer, first, *units)
    earn(contract.customer, first, *earned)
    bill_through(first + DAY * (len(days) - 1))


def posted(contract, *kinds):
    contract.refresh_from_db()
    assert (contract.held_reason, audit().differences) == ("", [])
    charges = contract.charges.filter(kind__in=kinds) if kinds else contract.charges
    return list(charges.order_by("sequence").values_list("amount", flat=True))


@pytest.mark.parametrize(("units", "earned", "amount"), [(200, 120, 0), (20, 380, 80), (160, 50_000, 240)])
def test_a_day_costs_its_revenue_above_the_level_up_to_the_cap(units, earned, amount):
    contract = worked()
    live(contract, (units, earned))
    assert posted(contract) == [amount]


@pytest.mark.parametrize(("rate", "amounts"), [("2", [100, -70]), ("2.2", [140, -110]), (None, [100, -70])])
def test_late_revenue_corrects_the_estimate(rate, amounts):
    # With 2.2 a unit, 200 units are estimated at 440. The level rests on real revenue, and stays 300.
    contract = worked(rate=rate)
    live(contract, (200, None))
    earn(contract.customer, START, 330, on=START + DAY)
    bill_through(START)
    assert posted(contract) == amounts


@pytest.mark.parametrize(("late", "amounts"), [(35, [-50]), (37, [])])
def test_revenue_can_be_restated_for_35_days(late, amounts):
    contract = worked(dormant_days=None)
    live(contract, (20, 380))
    bill_through(START + DAY * (late - 1))
    earn(contract.customer, START, 330, on=START + DAY * late)
    bill_through(START + DAY * (late - 1))
    assert posted(contract, "adjustment") == amounts


def test_ten_days_of_no_revenue_gain_the_limit_and_the_settlement_takes_it_back():
    contract = worked(limit_amount=250)
    end_contract(contract=contract, ends_on=START + DAY * 10, **by_staff())
    live(contract, *[(200, 0)] * 10)
    assert (sum(posted(contract, "day")), posted(contract, "settlement")) == (750, [250])


@pytest.mark.parametrize("guards", [{}, {"day_cap": None}])
@pytest.mark.parametrize("rate", [None, "2"])
def test_no_revenue_holds_the_account_or_passes_the_limit(guards, rate):
    contract = worked(
        rate=rate, carry=True, recompute_days=2, limit_amount=250, review_threshold=None, **guards
    )
    claims = ["9e17", "-9e17", None, 0, "9e17", "9e17", -5, None, "0.000000000001", 400]
    live(contract, *[(200, claim) for claim in claims])
    earn(contract.customer, START, *reversed(claims))
    live(contract, *[(200, 400)] * 4, first=START + DAY * 10)
    assert len(posted(contract, "day")) == 14
    assert max(map(abs, contract.charges.values_list("balance_after", flat=True))) <= 250


@pytest.mark.parametrize("scheme", ["steady", "linear", "monotone"])
def test_the_cap_holds_under_every_scheme(scheme):
    contract = make_contract(price_list=make_price_list(daily_fee="10", cpu="0"), scheme=scheme, carry=False)
    use(contract.customer, START - DAY * 56, *[1, 2] * 28)
    report(contract.customer, cpu="30")
    run_billing(now=noon(START))
    agree(contract, START)
    live(contract, (50, None))
    assert posted(contract) == [30]


def test_a_customer_who_leaves_after_a_rich_day_is_paid_back_and_resumes_unasked():
    contract = worked()
    live(contract, (20, 380), *[(0, 0)] * 30)
    assert (posted(contract, "settlement"), contract.balance) == ([-70], 0)
    live(contract, (0, 0), (200, 0), (200, 0), first=START + DAY * 31)
    assert posted(contract, "day")[-3:] == [0, 100, 0]
    assert not contract.schedules.get(status="active").needs_acceptance


@pytest.mark.parametrize("scheme", ["linear", "monotone"])
def test_the_other_schemes_are_refused_with_the_reason(scheme):
    with pytest.raises(Refused, match="only with the steady scheme"):
        make_contract(scheme=scheme, basis="revenue")


def business(idle):
    random = np.random.default_rng(2)
    usage = random.integers(40, 120, 150).astype(float)
    earned = [*(random.lognormal(6, 0.3, 150) + 2 * np.arange(150)).round(2).tolist()]
    earned[70], earned[75], earned[80], earned[140] = None, -30.5, 90_000, None
    for day in idle:
        usage[day], earned[day] = 0, None if day % 2 else 0
    return usage, earned


@pytest.mark.parametrize(
    ("terms", "prices", "idle", "rate"),
    [
        ({"basis": "revenue"}, None, (), None),
        ({"basis": "revenue", "limit_days": 2, "recompute_days": 3, "discount_percent": 10}, None, (), "5"),
        ({"basis": "revenue"}, None, range(90, 125), None),
        ({"basis": "revenue", "dormant_days": 5}, MONTHLY, range(100, 108), "5"),
        ({"basis": "revenue", "window_days": 20, "dormant_days": None}, None, range(90, 125), None),
        ({"scheme": "linear"}, MONTHLY, range(90, 125), "5"),
    ],
)
def test_billing_and_the_backtest_agree_to_the_last_digit(terms, prices, idle, rate):
    make_resource()
    price_list = (
        create_price_list(code="monthly", currency="USD", prices=prices, **by_staff())
        if prices
        else make_price_list()
    )
    contract = make_contract(price_list=price_list, review_threshold=None, **terms)
    customer, (usage, earned) = contract.customer, business(idle)
    use(customer, START, *usage)
    earn(customer, START, *earned)
    if rate:
        report(customer, cpu=rate)
    bill_through(START + DAY * 55)
    agree(contract, START + DAY * 56)
    bill_through(START + DAY * 149)

    replay = backtest_customer(
        customer=customer, price_list=price_list, terms=contract.terms, now=noon(START + DAY * 150)
    )
    days = replay.to_json()["days"]
    settled = [Decimal(day["settlement"]) for day in days if "settlement" in day]
    assert posted(contract, "day") == [
        Decimal(day["charge"]) - Decimal(day.get("settlement", 0)) for day in days
    ]
    assert posted(contract, "settlement") == settled
    assert len(settled) == bool(idle and contract.dormant_days)
    assert contract.balance == Decimal(days[-1]["balance"]) != 0


@pytest.mark.parametrize("ago", [200, 1000])
def test_a_history_that_ended_long_ago_is_said_to_have(ago):
    contract = make_contract()
    first = START - DAY * (ago + 99)
    use(contract.customer, first, *[10, 20] * 50)
    earn(contract.customer, first, *[30, 60] * 50)
    asked = {"customer": contract.customer, "price_list": contract.price_list, "terms": contract.terms}
    ended = f"The usage history ended on {START - DAY * ago}, {ago:,} days ago."
    with pytest.raises(Conflict, match=ended):
        quote_customer(**asked, now=noon(START))
    if ago > 730:
        with pytest.raises(Conflict, match=ended):
            backtest_customer(**asked, now=noon(START))
    else:
        replay = backtest_customer(**asked, now=noon(START))
        assert (len(replay.days), replay.notes[0].startswith(ended)) == (100, True)
