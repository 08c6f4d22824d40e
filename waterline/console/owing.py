"""What is due and overdue, in SQL, for lists of many customers. `billing.accounts.summary` has it for one."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from django.db.models import Case, Exists, OuterRef, QuerySet, Subquery, Sum, Value, When
from django.db.models.functions import Coalesce
from django.db.models.lookups import IsNull

from billing.models import Invoice
from billing.models.invoice import AMOUNT_DUE, InvoiceQuerySet
from customers.days import Calendar
from customers.models import Customer
from pricing.exact import ZERO

# Up to this many invoices, it is quicker to find their customers than to look at each customer's invoices.
FEW_INVOICES = 5000


def local_today(now: datetime) -> Any:
    """The day of an invoice's customer, by which it is overdue or not.

    It is worked out here, since Postgres may not know a zone that Python does.
    """
    zones, moving = defaultdict(list), []
    for zone, earlier in Customer.objects.values_list("time_zone", "earlier_zones").distinct():
        today = Calendar(zone, earlier).day_of(now)
        if today == Calendar(zone).day_of(now):
            zones[today].append(zone)
        else:  # their new zone does not hold yet
            theirs = Customer.objects.filter(time_zone=zone, earlier_zones=earlier)
            moving.append(When(customer__in=theirs, then=today))
    usual, *others = sorted(zones, key=lambda day: -len(zones[day])) or [now.date()]
    there = (When(customer__in=Customer.objects.filter(time_zone__in=zones[day]), then=day) for day in others)
    return Case(*moving, *there, default=Value(usual))


def overdue_invoices(now: datetime) -> InvoiceQuerySet:
    # No zone is more than a day ahead of UTC. The plain bound lets Postgres use its index.
    return Invoice.objects.unpaid().filter(due_on__lte=now.date(), due_on__lt=local_today(now))


def with_what_is_owed(customers: QuerySet[Customer], now: datetime, *, only: str = "") -> QuerySet[Any]:
    """Annotates `owed` and `overdue`. `only` may keep those who are "owing", or those who are "overdue"."""
    unpaid, late = Invoice.objects.unpaid(), overdue_invoices(now)
    if only in ("owing", "overdue"):
        customers = customers.filter(_has_one_of(unpaid if only == "owing" else late))
    return customers.annotate(owed=_due(unpaid), overdue=_due(late))


def _has_one_of(invoices: QuerySet[Invoice]) -> Exists | IsNull:
    own = invoices.filter(customer=OuterRef("pk"))
    if not invoices.order_by("due_on").values("due_on")[FEW_INVOICES : FEW_INVOICES + 1]:
        return Exists(own)
    # With EXISTS, Postgres may read all the invoices, though a page needs only a few customers'.
    return IsNull(Subquery(own.values("customer")[:1]), False)


def _due(invoices: QuerySet[Invoice]) -> Coalesce:
    own = invoices.filter(customer=OuterRef("pk"))
    return Coalesce(Subquery(own.values("customer").annotate(due=Sum(AMOUNT_DUE)).values("due")), ZERO)
