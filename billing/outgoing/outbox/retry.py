"""What staff can do about a delivery that failed, or whose invoice the platform voided."""

from datetime import datetime
from uuid import uuid5

from django.db import transaction

from billing.corrections.documents import reinstate, restore_on_platform
from billing.models import Invoice
from billing.models.outbox import Delivery, delivery_of
from billing.outgoing.outbox.outages import end_outage
from customers.audit_record import record
from customers.common.errors import Conflict, reason_given
from customers.common.locks import locked

Status, PlatformStatus = Delivery.Status, Delivery.PlatformStatus
# What is known of one sending.
_OF_A_SENDING = (
    *("status", "attempts", "started_at", "stamped_at", "sent_at", "last_error", "external_id", "account_id"),
    *("platform_status", "platform_invoice", "platform_number", "payment_url", "payment_url_at"),
    *("read_at", "read_error", "watch_until", "needs_staff"),
)


@transaction.atomic
def retry_delivery(*, delivery: Delivery, actor: str, now: datetime) -> Delivery:
    """The next sweep tries it again, under the same key."""
    delivery = _current(delivery)
    _check_failed(delivery)
    delivery.status, delivery.started_at, delivery.next_attempt_at = Status.PENDING, None, now
    delivery.save()
    end_outage(delivery)
    record("delivery.retried", delivery, actor=actor, now=now)
    return delivery


@transaction.atomic
def resolve_delivery(*, delivery: Delivery, reason: str, actor: str, now: datetime) -> Delivery:
    """Staff have dealt with it by hand. One that failed is never sent, and a void one stays forgiven."""
    delivery = _current(delivery)
    if delivery.needs_staff:
        delivery.needs_staff = False
    else:
        _check_failed(delivery)
        delivery.status = Status.HANDLED
    delivery.save()
    record("delivery.handled", delivery, actor=actor, now=now, reason=reason_given(reason))
    return delivery


def bill_again(*, delivery: Delivery, reason: str, actor: str, now: datetime) -> Delivery:
    """Send an amount anew, after the platform voided its invoice. It no longer counts as forgiven.

    It is the same amount: a correction made meanwhile follows on the next statement.
    """
    reason = reason_given(reason)
    with locked([delivery.customer_id]):
        delivery = _current(delivery)
        if delivery.platform_status == PlatformStatus.UNCOLLECTIBLE:
            raise Conflict(
                "The platform's invoice is written off, but can still be paid. Void it there first."
            )
        if delivery.platform_status != PlatformStatus.VOID or delivery.invoice is None:
            raise Conflict("Only an amount whose invoice on the platform is void can be billed again.")
        restore_on_platform(invoice=delivery.invoice, actor=actor, now=now)
        voided = delivery.platform_number or delivery.platform_invoice
        record("delivery.billed_again", delivery, actor=actor, now=now, reason=reason, number=voided)
        delivery.voided_before.append([str(delivery.key), delivery.platform_invoice])
        # The platform still holds the old key. This one is the same if it is done anew after a restore.
        delivery.key, delivery.next_attempt_at = uuid5(delivery.key, "again"), now
        unsent = Delivery()
        for name in _OF_A_SENDING:
            setattr(delivery, name, getattr(unsent, name))
        delivery.save()
    return delivery


def reinstate_or_bill_again(*, invoice: Invoice, reason: str, actor: str, now: datetime) -> Invoice:
    """Take back what a document forgave. Only its platform can void a statement, so that one is billed again."""
    if (delivery := delivery_of(invoice)) and not invoice.corrects_id:
        bill_again(delivery=delivery, reason=reason, actor=actor, now=now)
        return Invoice.objects.get(pk=invoice.pk)
    return reinstate(invoice=invoice, reason=reason, actor=actor, now=now)


def _current(delivery: Delivery) -> Delivery:
    current = Delivery.objects.select_for_update().filter(pk=delivery.pk).first()
    if current is None:
        raise Conflict("The delivery is no longer there.")
    return current


def _check_failed(delivery: Delivery) -> None:
    # One that is still pending may be on its way at this moment.
    if delivery.status != Status.FAILED:
        raise Conflict("Only a delivery that has failed can be retried or marked as handled.")
