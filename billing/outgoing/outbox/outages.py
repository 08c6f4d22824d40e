"""Destinations that are down. One row stands for all that waits for each, so a backlog is not rewritten."""

from datetime import datetime, timedelta
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Q

from billing.models.outbox import Delivery, Outage, WebhookEndpoint

Status = Delivery.Status
# After a failed try, the other destinations have the sweep to themselves for this long.
REST = timedelta(minutes=1)
GIVE_UP_AFTER = timedelta(days=3)


def resting(now: datetime) -> Q:
    """The deliveries that are not to be tried now: also those of an endpoint whose secret cannot be read."""
    locked_out = [one.pk for one in WebhookEndpoint.objects.filter(enabled=True) if not one.signing_secret]
    found = Q(endpoint__in=locked_out)
    for outage in Outage.objects.filter(tried_at__gt=now - REST, tried_at__lte=now):
        found |= Q(**destination_of(outage))
    return found


def destination_of(row: Delivery | Outage) -> dict[str, Any]:
    return {"destination": row.destination, "endpoint_id": row.endpoint_id}


def end_outage(delivery: Delivery) -> None:
    Outage.objects.filter(**destination_of(delivery)).delete()


def note_failure(tried: Delivery, cause: str, *, now: datetime) -> None:
    """After three days, all that waits is left to staff, tried or not. What is queued later has three days anew."""
    where = destination_of(tried)
    try:
        outage, _ = Outage.objects.update_or_create(
            **where, defaults={"tried_at": now}, create_defaults={"tried_at": now, "since": now}
        )
    except IntegrityError:  # the endpoint was deleted meanwhile
        return
    if now - outage.since >= GIVE_UP_AFTER:
        with transaction.atomic():
            waiting = Delivery.objects.filter(**where, status=Status.PENDING)
            # An amount that was tried may have arrived. It ends by its own tries, which tell staff so.
            waiting.exclude(endpoint=None, attempts__gt=0).update(
                status=Status.FAILED, last_error=gave_up(cause)
            )
            outage.delete()


def gave_up(cause: str) -> str:
    return f"Gave up after {GIVE_UP_AFTER.days} days. {cause}"
