"""Adding customers and resources."""

from datetime import datetime
from typing import Any

from django.db import IntegrityError, models, transaction

from customers.common.audit_record import record
from customers.common.errors import Conflict, assign
from customers.models import Customer, Resource, UsageDay

DETAILS = ("name", "currency", "time_zone", "email", "mail", "address", "tax_id", "tax_rate", "tax_note")
RESOURCE_DETAILS = ("name", "unit", "aggregation", "event_property")


@transaction.atomic
def create_customer(*, external_id: str, actor: str, now: datetime, **details: Any) -> Customer:
    """`details` are those in DETAILS. The name defaults to the external id."""
    customer = Customer(external_id=external_id, name=external_id, created_at=now)
    assign(customer, details, allowed=(*DETAILS, "is_sample"))
    save_new(customer, unique="external_id")
    record("customer.created", customer, actor=actor, now=now)
    return customer


@transaction.atomic
def create_resource(*, code: str, actor: str, now: datetime, **details: Any) -> Resource:
    """`details` are those in RESOURCE_DETAILS. The name defaults to the code."""
    resource = Resource(code=code, name=code)
    assign(resource, details, allowed=RESOURCE_DETAILS)
    save_new(resource, unique="code")
    record("resource.created", resource, actor=actor, now=now)
    return resource


@transaction.atomic
def update_resource(*, resource: Resource, actor: str, now: datetime, **details: Any) -> Resource:
    resource = Resource.objects.select_for_update(no_key=True).get(pk=resource.pk)
    changes = assign(resource, details, allowed=RESOURCE_DETAILS)
    for name in ("unit", "aggregation"):
        # Invoices print the unit, and stored days were added up by the aggregation.
        if name in changes and UsageDay.objects.filter(resource=resource).exists():
            raise Conflict(
                f"{resource.code} has usage, so its {name} is fixed. Add a new resource.", field=name
            )
    if changes:
        resource.save()
        record("resource.changed", resource, actor=actor, now=now, changes=changes)
    return resource


def save_new(instance: models.Model, *, unique: str) -> None:
    try:
        with transaction.atomic():
            instance.save()
    except IntegrityError as error:
        taken = getattr(instance, unique)
        raise Conflict(
            f"A {instance._meta.verbose_name} with the {unique} {taken!r} exists already.", field=unique
        ) from error
