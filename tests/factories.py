"""Sample accounts for tests, built through the real business actions."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import count

from billing.contracts.terms import open_contract
from billing.prices.publish import create_price_list
from billing.run import run_billing
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.models import Resource
from customers.register import create_customer, create_resource
from customers.revenue import report_revenue
from customers.usage import UsageRow, set_usage

DAY = timedelta(days=1)
START = date(2025, 3, 1)
_ids = count(1)


def noon(day):
    return datetime(day.year, day.month, day.day, 12, tzinfo=UTC)


def by_staff(day=START):
    """The `actor` and `now` of an action."""
    return {"actor": "staff", "now": day if isinstance(day, datetime) else noon(day)}


def make_resource(code="cpu", **details):
    known = Resource.objects.filter(code=code).first()
    return known or create_resource(code=code, **{"unit": "hour", **details}, **by_staff())


def make_customer(external_id=None, **details):
    external_id = external_id or f"sample-{next(_ids)}"
    return create_customer(
        external_id=external_id, **{"name": f"Sample {external_id}", **details}, **by_staff()
    )


def per_unit(daily_fee="0", **rates):
    return {
        "daily_fee": daily_fee,
        "rates": {code: {"model": "per_unit", "rate": rate} for code, rate in rates.items()},
    }


def make_price_list(currency="USD", daily_fee="0", **rates):
    rates = rates or {"cpu": "1"}
    for code in rates:
        make_resource(code)
    prices = per_unit(daily_fee, **rates)
    return create_price_list(code=f"list-{next(_ids)}", currency=currency, prices=prices, **by_staff())


def make_contract(customer=None, price_list=None, starts_on=START, **terms):
    """At list price: by default 1 for each unit of cpu."""
    customer = customer or make_customer()
    price_list = price_list or make_price_list(customer.currency)
    return open_contract(
        customer=customer, price_list=price_list, starts_on=starts_on, **terms, **by_staff(starts_on)
    )


def use(customer, first_day, *quantities, code="cpu"):
    """Set one resource's usage on consecutive days."""
    resource = make_resource(code)
    rows = [
        UsageRow(customer.pk, first_day + DAY * offset, resource.pk, Decimal(str(quantity)))
        for offset, quantity in enumerate(quantities)
    ]
    set_usage(rows=rows, now=noon(rows[-1].day))


def report(customer, day=START, base="0", **rates):
    function = {"form": "rates", "base": base, "rates": rates or {"cpu": "3"}}
    return report_revenue(customer=customer, function=function, **by_staff(day))


def bill_through(day):
    """Run billing at noon UTC of the next day."""
    return run_billing(now=noon(day + DAY))


def agree(contract, day):
    """Approve and accept the contract's proposal, which is in force from `day`."""
    schedule = contract.schedules.get(status="proposed")
    approve_schedule(schedule=schedule, **by_staff(day))
    return accept_schedule(schedule=schedule, **by_staff(day))


def proposed_coin(customer=None, starts_on=START, **terms):
    """The paper's coin, with a first schedule waiting.

    List price is 1 a day. Over 56 days cpu was 1 and 0 in turn, and a unit earns 3. With no carry the water level
    is 1: a day with one unit costs 2, and a day with none is free.
    """
    customer = customer or make_customer()
    price_list = make_price_list(customer.currency, daily_fee="1", cpu="0")
    as_in_the_paper = {"carry": False, "window_days": 56, "day_cap": None, "dormant_days": None}
    contract = make_contract(customer, price_list, starts_on, **as_in_the_paper | terms)
    use(customer, starts_on - DAY * 56, *[1, 0] * 28)
    report(customer, starts_on)
    run_billing(now=noon(starts_on))
    contract.refresh_from_db()
    return contract


def coin(customer=None, starts_on=START, **terms):
    """`proposed_coin`, with the schedule in force from the first day."""
    contract = proposed_coin(customer, starts_on, **terms)
    agree(contract, starts_on)
    contract.refresh_from_db()
    return contract


def make_invoice(amount="100", customer=None, starts_on=START, **terms):
    """The invoice for one day at list price, on a contract of its own."""
    contract = make_contract(customer, starts_on=starts_on, **terms)
    use(contract.customer, starts_on, amount)
    bill_through(starts_on)
    return contract.invoices.get()
