"""A sample account on the revenue basis."""

from billing.run import run_billing
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, agree, make_contract, make_customer, make_price_list, noon, use


def earn(customer, first_day, *amounts):
    """Report consecutive days on the day after the last. None leaves a day out."""
    days = [(first_day + DAY * n, str(amount)) for n, amount in enumerate(amounts) if amount is not None]
    set_daily_revenue(customer=customer, days=days, now=noon(first_day + DAY * len(amounts)))


def on_revenue(customer=None, starts_on=START, **terms):
    """List is 0.50 a unit. Sixty days of (0 units, revenue 0) and (200, 400) in turn give a level of 300."""
    customer = customer or make_customer(email="bills@sample.example")
    terms = {"basis": "revenue", "carry": False, "recompute_days": 365, "invoice_period": "monthly"} | terms
    contract = make_contract(customer, make_price_list(cpu="0.5"), starts_on, **terms)
    use(customer, starts_on - DAY * 60, *[0, 200] * 30)
    earn(customer, starts_on - DAY * 60, *[0, 400] * 30)
    run_billing(now=noon(starts_on))
    agree(contract, starts_on)
    contract.refresh_from_db()
    return contract
