"""The Python API for a host project. Use it as `waterline.record_usage(...)`, and so on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.utils import timezone

from billing.common.contracts import current_contract
from customers.common.errors import Refused, storable
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.models import Customer, Resource
from customers.usage import Number, set_day_usage

EVENT_SOURCE = "python"


@dataclass(frozen=True)
class Charge:
    """One posting. An adjustment's amounts are differences, and its usage is the day's new total."""

    day: date
    kind: str  # "day", "adjustment" or "settlement"
    usage: Mapping[str, Decimal]
    currency: str
    list_amount: Decimal
    amount: Decimal
    billed: Decimal  # `amount` as the invoice prints it
    balance_after: Decimal


def record_usage(
    *, customer: str, resource: str, quantity: Number, id: str, time: datetime | None = None
) -> bool:
    """Add one usage event. It joins the caller's transaction, and rolls back with it.

    Args:
        customer: The customer's external id.
        resource: The resource's code. The event feeds it alone, whatever its event type and filters.
        quantity: 0 or more, kept to 12 decimal places. For a gauge it is the level, and for a
            unique count the value that is counted, such as a user's name.
        id: Names the event among all that this function records, so that a retry counts once.
        time: When it was used, with a time zone. By default, now.

    Returns:
        True if the event is new, and False for a repeat.

    Raises:
        Refused: The customer or resource is unknown, the quantity or time is bad, or `id` was used
            for a different event.

    Example:
        waterline.record_usage(customer="acme", resource="cpu", quantity="1.5", id="job-17")
    """
    if not isinstance(id, str):
        raise Refused(f"id must be a string, not {type(id).__name__}.", field="id")
    if time is not None and not isinstance(time, datetime):
        raise Refused(f"time must be a datetime, not {type(time).__name__}.", field="time")
    known = Resource.objects.filter(code=resource).first() if storable(resource) else None
    properties = {known.event_property: quantity} if known else {}
    event = Event(EVENT_SOURCE, id, _customer(customer).external_id, resource, time, properties, direct=True)
    return record_events(events=[event], now=timezone.now()).stored == 1


def set_usage(*, customer: str, day: date, usage: Mapping[str, Number]) -> None:
    """Replace a day's totals. If the day is charged already, the next sweep posts an adjustment.

    Args:
        customer: The customer's external id.
        day: A day in the customer's time zone.
        usage: Totals of 0 or more, by resource code. Resources that are not named stay as they are.

    Raises:
        Refused: The customer or a resource is unknown, a total is bad, or the day is in the future.
            Nothing is then stored.

    Example:
        waterline.set_usage(customer="acme", day=date(2026, 3, 1), usage={"cpu": "12"})
    """
    set_day_usage(customer=_customer(customer), day=_day(day, "day"), usage=usage, now=timezone.now())


def charges(*, customer: str, start: date | None = None, end: date | None = None) -> list[Charge]:
    """What was posted for a customer's days, under all their contracts.

    Args:
        customer: The customer's external id.
        start: The first day. By default, the first that was ever charged.
        end: The first day that is left out. By default, none is.

    Returns:
        The postings in order of day, and then of posting. A corrected day has several, whose
        amounts add up to what it costs now.

    Raises:
        Refused: The customer is unknown, or `start` or `end` is not a date.

    Example:
        march = waterline.charges(customer="acme", start=date(2026, 3, 1), end=date(2026, 4, 1))
        total = sum(charge.amount for charge in march)
    """
    found = _customer(customer)
    days = {"day__gte": _day(start or date.min, "start"), "day__lt": _day(end or date.max, "end")}
    return [
        Charge(
            day=posted.day,
            kind=posted.kind,
            usage=posted.day_usage.quantities,
            currency=found.currency,
            list_amount=posted.list_amount,
            amount=posted.amount,
            billed=posted.billed,
            balance_after=posted.balance_after,
        )
        for posted in found.charges.filter(**days).order_by("day", "id")
    ]


def balance(*, customer: str) -> Decimal:
    """List price less what was charged, over the current contract. It is not what the customer owes.

    Args:
        customer: The customer's external id.

    Returns:
        An amount in the customer's currency, not rounded. Above 0, they have been charged less
        than list price. With no contract it is 0.

    Raises:
        Refused: The customer is unknown.
    """
    contract = current_contract(_customer(customer))
    return contract.balance if contract else Decimal(0)


def _customer(external_id: str) -> Customer:
    named = isinstance(external_id, str) and storable(external_id)
    if found := named and Customer.objects.filter(external_id=external_id).first():
        return found
    raise Refused(f"There is no customer with the external id {external_id!r}.", field="customer")


def _day(day: date, field: str) -> date:
    # A datetime is a date too, but whose day it falls on depends on the time zone.
    if isinstance(day, datetime) or not isinstance(day, date):
        raise Refused(f"{field} must be a date, not {type(day).__name__}.", field=field)
    return day
