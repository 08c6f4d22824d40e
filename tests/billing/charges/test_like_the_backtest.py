"""Real billing against the backtest, on random lists and terms, with revenue that is missing and then comes."""

import random
from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.prices.publish import create_price_list
from billing.schedules.what_if import backtest_customer
from customers.revenue import report_revenue, set_daily_revenue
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
from tests.pricing.price_lists import CODES, monthly, random_list, tiered

pytestmark = pytest.mark.django_db
HISTORY, DAYS = 14, 45
OPTIONS = [{"basis": "revenue"}, {"scheme": "steady"}, {"basis": "revenue"}, {"scheme": "linear"}]
OPTIONS += [{"basis": "revenue"}, {"scheme": "monotone"}]


def earn(contract, revenue):
    days = [(START + DAY * n, str(amount)) for n, amount in revenue.items()]
    set_daily_revenue(customer=contract.customer, days=days, now=noon(START + DAY * DAYS))


def bill(prices, usage, revenue, *, reported=False, **terms):
    for code in prices["rates"]:
        make_resource(code)
    price_list = create_price_list(code="sample", currency="USD", prices=prices, **by_staff())
    contract = make_contract(
        price_list=price_list,
        review_threshold=None,
        min_history_days=HISTORY,
        invoice_period="monthly",
        **terms,
    )
    for code, quantities in usage.items():
        use(contract.customer, START, *quantities, code=code)
    earn(contract, revenue)
    if reported:
        report(contract.customer, cpu="9", gb="2")
    bill_through(START + DAY * (HISTORY - 1))
    agree(contract, START + DAY * HISTORY)
    bill_through(START + DAY * (DAYS - 1))
    return contract


def assert_like_the_backtest(contract):
    replay = backtest_customer(
        customer=contract.customer,
        price_list=contract.price_list,
        terms=contract.terms,
        now=noon(START + DAY * DAYS),
    )
    names = {"list": "list_amount", "charge": "amount", "balance": "balance_after"}
    days = [tuple(Decimal(day[name]) for name in names) for day in replay.to_json()["days"]]
    assert list(contract.charges.order_by("sequence").values_list(*names.values())) == days


@pytest.mark.parametrize("seed", range(12))
def test_any_list_and_terms(seed):
    rng = random.Random(seed)
    prices = random_list(rng, rng.choice(["month", "month", "month", "day"]))
    if prices["period"] == "month" and rng.random() < 0.6:
        # A steep drop gives a day that lists far below zero.
        prices["rates"]["cpu"] = tiered("volume", (str(rng.randint(200, 350)), "5"), (None, "0.5"))
    terms = OPTIONS[seed % len(OPTIONS)] | {
        "pay_ahead": rng.random() < 0.6,
        "limit_days": rng.choice([None, 1, 30]),
        "day_cap": rng.choice([None, 3]),
        "discount_percent": rng.choice([0, 0, Decimal("12.5")]),
        "recompute_days": rng.choice([7, 30]),
    }
    usage = {code: [rng.randint(1, 25) for _ in range(DAYS)] for code in CODES}
    revenue = {n: rng.randint(0, 400 if n < HISTORY else rng.choice([20, 600])) for n in range(DAYS)}
    late = {n: revenue.pop(n) for n in range(HISTORY, DAYS - 1) if rng.random() < 0.4}
    contract = bill(prices, usage, revenue, reported="scheme" in terms or rng.random() < 0.3, **terms)
    assert_like_the_backtest(contract)

    earn(contract, late)
    bill_through(START + DAY * (DAYS - 1))
    charges = list(contract.charges.all())
    assert any(charge.kind == "adjustment" for charge in charges) == ("basis" in terms)
    assert sum(charge.list_amount for charge in charges if charge.kind == "adjustment") == 0
    assert terms["pay_ahead"] or min(charge.balance_after for charge in charges) >= 0
    assert not audit().differences


def test_customers_whose_revenue_is_refitted_together():
    rng, price_list, contracts = random.Random(0), make_price_list(cpu="1", gb="0.5"), []
    for number, codes in enumerate([["cpu"], ["cpu", "gb"], ["cpu", "gb"], ["cpu"]]):
        terms = {"review_threshold": None, "min_history_days": HISTORY, "window_days": 20 + 5 * number}
        contracts.append(contract := make_contract(price_list=price_list, **terms))
        usage = {code: [rng.randint(5, 25) for _ in range(DAYS)] for code in codes}
        for code, quantities in usage.items():
            use(contract.customer, START, *quantities, code=code)
        earn(contract, {n: (9 + number) * used + rng.randint(0, 60) for n, used in enumerate(usage["cpu"])})
        report_revenue(
            customer=contract.customer, function={"form": "fit"}, **by_staff(START + DAY * HISTORY)
        )
    bill_through(START + DAY * (HISTORY - 1))
    for contract in contracts:
        agree(contract, START + DAY * HISTORY)
    bill_through(START + DAY * (DAYS - 1))
    for contract in contracts:
        assert_like_the_backtest(contract)


def test_a_month_gives_back_no_more_than_it_was_charged():
    """April's first day lists at 500 and earns nothing. Its second has no revenue yet, and lists at -380."""
    prices = monthly(cpu=tiered("volume", ("100", "5"), (None, "1")))
    usage = [3] * 31 + [100, 20] + [0] * 12
    revenue = dict.fromkeys(range(31), 100) | {31: 0} | dict.fromkeys(range(33, DAYS), 0)
    contract = bill(prices, {"cpu": usage}, revenue, basis="revenue", carry=False, limit_days=None)
    first, second = contract.charges.filter(sequence__in=[32, 33]).order_by("sequence")
    assert (first.amount, second.scheduled, second.amount) == (0, -380, 0)
    assert_like_the_backtest(contract)
