"""What staff are told about an amount that a platform has taken, but may never collect."""

from collections.abc import Mapping

from billing.models.outbox import Delivery

PlatformStatus = Delivery.PlatformStatus
GIVEN_UP: Mapping[str, str] = {
    PlatformStatus.VOID: "The platform voided its invoice. Bill the amount again, or leave it forgiven.",
    PlatformStatus.UNCOLLECTIBLE: "The platform wrote its invoice off."
    " To bill the amount again, void that there first.",
}
STUCK = "The subscription there is unpaid, so nothing more is collected. Settle that, or invoice the item by hand."
TWICE = "This was billed again, and the platform has also issued its void invoice anew. Cancel one of the two there."
DELETED = "The item was deleted on the platform before it was invoiced. Retry to send it again."


def set_concern(delivery: Delivery, concern: str) -> None:
    """With "", there is none any more. Staff are not told again of one that they have marked as handled."""
    if concern != delivery.last_error:
        same_sending = Delivery.objects.filter(pk=delivery.pk, key=delivery.key)
        same_sending.update(last_error=concern, needs_staff=bool(concern))


def fail_as_deleted(delivery: Delivery) -> None:
    Delivery.objects.filter(pk=delivery.pk, key=delivery.key).update(
        status=Delivery.Status.FAILED, last_error=DELETED, needs_staff=False, account=None, attempts=0
    )
