"""The terms of the scheme `costs_first`, as the console and the portal put them."""

from functools import partial

from billing.models import Schedule
from billing.words.closing import ARREARS_DAYS
from customers.common.money import format_money
from customers.common.quantities import counted
from pricing.exact import text
from pricing.terms import Terms


def costs_text(terms: Terms, currency: str) -> str:
    share = f", and {text(terms.costs_percent)}% of revenue" if terms.costs_percent else ""
    return f"{format_money(terms.monthly_costs or 0, currency)} a month{share}"


def costs_and_limit(schedule: Schedule) -> str:
    currency, limit = schedule.customer.currency, schedule.pricing.limit
    most = "Any sum" if limit is None else f"At most {format_money(limit, currency)}"
    return f"Own costs are {costs_text(schedule.terms, currency)}. {most} can wait."


def costs_facts(terms: Terms, currency: str) -> list[tuple[str, str]]:
    """For staff."""
    fee = terms.deferral_fee_percent
    return [
        ("Own costs", costs_text(terms, currency)),
        ("Waits for revenue", counted(terms.revenue_wait_days, "day")),
        ("Fee", f"{text(fee)}% a year on what is deferred" if fee else "None"),
    ]


def agreed_terms(schedule: Schedule) -> list[tuple[str, str]]:
    """For the customer: headings and their sentences."""
    terms, limit = schedule.terms, schedule.pricing.limit
    money = partial(format_money, currency=schedule.customer.currency)
    limited = "There is no limit on what can wait."
    if limit is not None:
        basis = "" if terms.limit_amount is not None else f"{terms.limit_days} days of list price, now "
        limited = f"What waits is limited to {basis}{money(limit)}. Anything beyond that is invoiced."
    fee = f"{text(terms.deferral_fee_percent)}% a year on what has waited for a whole invoice period."
    total = "list price and the fee" if terms.deferral_fee_percent else "exactly list price"
    wait = "If it is not in when the period ends"
    if terms.revenue_wait_days:
        wait = f"The invoice waits up to {counted(terms.revenue_wait_days, 'day')} for it. Without it"
    return [
        (
            "Your costs",
            f"{costs_text(terms, schedule.customer.currency)}. New costs need both sides to agree.",
        ),
        ("Your revenue", f"You give one figure for each invoice period. {wait}, you pay list price."),
        ("The limit", limited),
        *([("The fee", fee)] if terms.deferral_fee_percent else []),
        (
            "If you pay late",
            f"No more can wait while an invoice is over {ARREARS_DAYS} days overdue, or written off.",
        ),
        (
            "When the contract ends",
            f"You are invoiced for what has waited. In total you pay {total}, so this is not a discount."
            if terms.settle
            else "What has waited is not invoiced.",
        ),
    ]
