"""Real billing against the backtest under costs first, to the last digit, on random lists, terms and waits."""

import random
from collections import defaultdict
from decimal import Decimal

import pytest

from billing.accounts.pay import record_payment
from billing.audit.run import audit
from billing.prices.publish import create_price_list
from billing.schedules.what_if import backtest_customer
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, agree, bill_through, by_staff, make_contract, make_resource, noon, use
from tests.pricing.price_lists import CODES, random_list

HISTORY, DAYS = 14, 66


@pytest.mark.django_db
@pytest.mark.parametrize("seed", range(6))
def test_any_list_and_terms(seed):
    rng = random.Random(seed)
    prices = random_list(rng, ["month", "day"][seed % 2])
    for code in prices["rates"]:
        make_resource(code)
    limit = [{"limit_days": 10}, {"limit_days": 3, "recompute_days": 5}, {"limit_amount": "123.45"}][seed % 3]
    contract = make_contract(
        price_list=create_price_list(code="sample", currency="USD", prices=prices, **by_staff()),
        scheme="costs_first",
        monthly_costs=Decimal("10000.01"),
        costs_percent=Decimal("7.5"),
        deferral_fee_percent=rng.choice([0, 12]),
        invoice_period=rng.choice(["weekly", "weekly", "monthly"]),
        discount_percent=rng.choice([0, Decimal("12.5")]),
        min_history_days=HISTORY,
        payment_days=0,
        **limit,
    )
    customer = contract.customer
    for code in CODES:
        use(customer, START, *(rng.randint(1, 25) for _ in range(DAYS)), code=code)
    # One day is never reported, so its period waits in vain.
    revenue = [(START + DAY * n, rng.randint(0, 500 if n < 35 else 1500)) for n in range(DAYS) if n != 40]
    set_daily_revenue(customer=customer, days=revenue, now=noon(START + DAY * DAYS))
    first = START if "limit_amount" in limit else START + DAY * HISTORY
    bill_through(first - DAY)
    agree(contract, first)
    for n in (*sorted(rng.sample(range(HISTORY, DAYS - 1), 5)), DAYS - 1):
        bill_through(START + DAY * n)
        for invoice in contract.invoices.unpaid():
            record_payment(invoice=invoice, **by_staff(START + DAY * (n + 1)))

    replay = backtest_customer(
        customer=customer, price_list=contract.price_list, terms=contract.terms, now=noon(START + DAY * DAYS)
    ).to_json()["days"]
    billed = defaultdict(lambda: [0, 0])
    for charge in contract.charges.all():
        billed[str(charge.day)][charge.kind == "extra"] += charge.amount
    assert billed == {day["date"]: [Decimal(day["charge"]), Decimal(day.get("fee", 0))] for day in replay}
    assert contract.charges.filter(kind="closing", amount__lt=0).exists()
    assert not audit().differences
