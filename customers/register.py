"""Adding customers and resources."""

from datetime import datetime
from typing import Any

from django.db import IntegrityError, models, transaction

from customers.audit_record import record
from customers.common.errors import Conflict, assign
from customers.common.locks import lock_name
from customers.events.limits import check_meter, clean_filters
from customers.events.meters import remember_meters
from customers.models import Customer, Resource, UsageDay

DETAILS = (
    "name",
    "currency",
    "time_zone",
    "email",
    "mail",
    "address",
    "postcode",
    "town",
    "country",
    "tax_id",
    "buyer_reference",
    "tax_rate",
    "tax_note",
)
RESOURCE_DETAILS = ("name", "unit", "aggregation", "event_property", "event_type", "filters")
_METER = {"aggregation", "event_property", "event_type", "filters"}


@transaction.atomic
def create_customer(*, external_id: str, actor: str, now: datetime, **details: Any) -> Customer:
    """`details` are those in DETAILS. The name defaults to the external id."""
    customer = draft_customer(external_id=external_id, now=now, **details)
    save_new(customer, unique="external_id")
    record("customer.created", customer, actor=actor, now=now)
    return customer


def draft_customer(*, external_id: str, now: datetime, **details: Any) -> Customer:
    """Checked, and not saved."""
    customer = Customer(external_id=external_id, name=external_id, created_at=now)
    assign(customer, details, allowed=(*DETAILS, "is_sample"))
    return customer


@transaction.atomic
def create_resource(*, code: str, actor: str, now: datetime, **details: Any) -> Resource:
    """`details` are those in RESOURCE_DETAILS. The name and the event type default to the code.

    It is fed by the events that arrive from now on.
    """
    _lock_resources()
    resource = Resource(code=code, name=code)
    _assign_resource(resource, details)
    check_meter(resource, _METER)
    remember_meters([resource.fed_by])
    save_new(resource, unique="code")
    record("resource.created", resource, actor=actor, now=now)
    return resource


@transaction.atomic
def update_resource(*, resource: Resource, actor: str, now: datetime, **details: Any) -> Resource:
    """`details` are those in RESOURCE_DETAILS. Events that were taken before stay as they were read."""
    _lock_resources()
    resource = Resource.objects.select_for_update(no_key=True).get(pk=resource.pk)
    earlier_type = resource.fed_by
    changes = _assign_resource(resource, details)
    check_meter(resource, changes)
    for name in ("unit", "aggregation"):
        # Invoices print the unit, and stored days were added up by the aggregation.
        if name in changes and UsageDay.objects.filter(resource=resource).exists():
            raise Conflict(
                f"{resource.code} has usage, so its {name} is fixed. Add a new resource.", field=name
            )
    if changes.keys() & _METER:
        remember_meters([earlier_type, resource.fed_by])
    if changes:
        resource.save()
        record("resource.changed", resource, actor=actor, now=now, changes=changes)
    return resource


def _lock_resources() -> None:
    # One change at a time, so that every set of meters that was ever in use is remembered.
    lock_name("resources")


def _assign_resource(resource: Resource, details: dict[str, Any]) -> dict[str, Any]:
    if "filters" in details:
        details["filters"] = clean_filters(details["filters"])
    if details.get("event_type") == resource.code:
        details["event_type"] = ""
    return assign(resource, details, allowed=RESOURCE_DETAILS)


def save_new(instance: models.Model, *, unique: str) -> None:
    try:
        with transaction.atomic():
            instance.save()
    except IntegrityError as error:
        taken = getattr(instance, unique)
        raise Conflict(
            f"A {instance._meta.verbose_name} with the {unique} {taken!r} exists already.", field=unique
        ) from error
