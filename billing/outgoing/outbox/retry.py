"""What staff can do about a delivery that failed."""

from datetime import datetime

from django.db import transaction

from billing.models.outbox import Delivery
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given

Status = Delivery.Status


@transaction.atomic
def retry_delivery(*, delivery: Delivery, actor: str, now: datetime) -> Delivery:
    """The next sweep tries it again, under the same key."""
    delivery = _failed(delivery)
    delivery.status, delivery.started_at, delivery.next_attempt_at = Status.PENDING, None, now
    delivery.save()
    record("delivery.retried", delivery, actor=actor, now=now)
    return delivery


@transaction.atomic
def resolve_delivery(*, delivery: Delivery, reason: str, actor: str, now: datetime) -> Delivery:
    """Staff have dealt with it by hand, so it is never sent."""
    delivery = _failed(delivery)
    delivery.status = Status.HANDLED
    delivery.save()
    record("delivery.handled", delivery, actor=actor, now=now, reason=reason_given(reason))
    return delivery


def _failed(delivery: Delivery) -> Delivery:
    # One that is still pending may be on its way at this moment.
    current = Delivery.objects.select_for_update().filter(pk=delivery.pk, status=Status.FAILED).first()
    if current is None:
        raise Conflict("Only a delivery that has failed can be retried or marked as handled.")
    return current
