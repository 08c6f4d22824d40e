"""The Python API for a host project. Use it as `waterline.record_usage(...)`, and so on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.utils import timezone

from billing.contracts.terms import current_contract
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
    """Add one usage event, by default at this moment. Returns False for a repeat of `id`, which counts once."""
    if not isinstance(id, str):
        raise Refused(f"id must be a string, not {type(id).__name__}.", field="id")
    if time is not None and not isinstance(time, datetime):
        raise Refused(f"time must be a datetime, not {type(time).__name__}.", field="time")
    known = Resource.objects.filter(code=resource).first() if storable(resource) else None
    properties = {known.event_property: quantity} if known else {}
    event = Event(EVENT_SOURCE, id, _customer(customer).external_id, resource, time, properties)
    return record_events(events=[event], now=timezone.now()).stored == 1


def set_usage(*, customer: str, day: date, usage: Mapping[str, Number]) -> None:
    """Replace the day's totals of the resources named. A day that is already charged gets an adjustment."""
    set_day_usage(customer=_customer(customer), day=_day(day, "day"), usage=usage, now=timezone.now())


def charges(*, customer: str, start: date | None = None, end: date | None = None) -> list[Charge]:
    """The postings for the days from `start` up to, but not including, `end`, in order of day and then of posting."""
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
    """List price less what was charged, over the current contract. Above 0, the customer has paid less than list."""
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
