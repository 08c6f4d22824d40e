"""The sweep that empties the outbox."""

import logging
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache
from random import uniform

from django.core.exceptions import ImproperlyConfigured
from django.db import transaction
from django.db.models import Q, QuerySet

from billing.common.pause import is_paused
from billing.connectors import Connector, NeedsStaff, TryLater
from billing.connectors.load import load_connector
from billing.models import Sweep
from billing.models.outbox import Delivery
from billing.outgoing.outbox import outages
from billing.outgoing.outbox.items import item_of
from billing.outgoing.outbox.read_back import watch
from billing.outgoing.webhooks.send import send_webhook

logger = logging.getLogger("waterline.billing")
Status = Delivery.Status
# No other worker takes a delivery for this long after a try began.
LEASE = timedelta(minutes=15)
FIRST_RETRY, LONGEST_RETRY = timedelta(minutes=1), timedelta(hours=6)
# A webhook waits up to this share longer, so that those that failed together do not come back together.
JITTER = 0.25
KEEP_WEBHOOKS = timedelta(days=30)
BUDGET_SECONDS = 25


def deliver_due(*, now: datetime) -> int:
    """Returns how many arrived."""
    sent, stop = 0, time.monotonic() + BUDGET_SECONDS
    connector, resting = cache(load_connector), outages.resting(now)
    while time.monotonic() < stop and not is_paused() and (delivery := _claim(resting, now)):
        if delivery.endpoint and not delivery.endpoint.enabled:
            delivery.delete()
            continue
        if cause := _attempt(delivery, connector, now):
            outages.note_failure(delivery, cause, now=now)
            resting |= Q(**outages.destination_of(delivery))
        elif delivery.status == Status.SENT:
            sent += 1
            if delivery.endpoint_id or delivery.amount:  # an amount of 0 is not sent
                outages.end_outage(delivery)
    old = Delivery.objects.filter(invoice=None, created_at__lt=now - KEEP_WEBHOOKS)
    old.exclude(status=Status.PENDING).delete()
    Sweep.mark("deliveries", now=now)
    return sent


def _due(now: datetime) -> QuerySet[Delivery]:
    return Delivery.objects.filter(status=Status.PENDING, next_attempt_at__lte=now)


@transaction.atomic
def _claim(resting: Q, now: datetime) -> Delivery | None:
    """The try is counted, and committed, before anything is sent, so a crash loses neither it nor its time."""
    due = _due(now).select_related("invoice", "endpoint").select_for_update(skip_locked=True, of=["self"])
    if delivery := due.exclude(resting).order_by("next_attempt_at", "id").first():
        delivery.attempts += 1
        delivery.started_at, delivery.next_attempt_at = delivery.started_at or now, now + LEASE
        delivery.stamped_at = delivery.stamped_at or now
        delivery.save(update_fields=["attempts", "started_at", "stamped_at", "next_attempt_at"])
    return delivery


def _attempt(delivery: Delivery, connector: Callable[[str], Connector], now: datetime) -> str:
    """Returns the cause, if the destination may be down."""
    cause = ""
    try:
        if delivery.endpoint:
            send_webhook(delivery.endpoint, key=str(delivery.key), payload=delivery.payload, now=now)
        elif delivery.amount:
            delivery.external_id = connector(delivery.destination).send(item_of(delivery, now))
        delivery.status, delivery.sent_at, delivery.last_error = Status.SENT, now, ""
    except (NeedsStaff, ImproperlyConfigured) as error:
        delivery.status, delivery.last_error = Status.FAILED, str(error)
        if isinstance(error, NeedsStaff) and error.restamp:
            delivery.stamped_at = None
    except TryLater as error:
        cause = str(error) or "It may work next time."
        _put_off(delivery, cause, now, asked=error.seconds)
    except Exception as error:
        # Only the error's type is stored, since a library's message may quote a secret.
        logger.error("%s met a %s.", delivery, type(error).__name__)
        cause = f"Unexpected {type(error).__name__}."
        _put_off(delivery, cause, now)
    if delivery.status == Status.FAILED and delivery.invoice_id and delivery.attempts > 1:
        delivery.last_error += (
            f" An earlier try may have arrived: look for {delivery.key} before you enter it by hand."
        )
    _save(delivery, now)
    return cause.replace("\0", "")[:900]


@transaction.atomic
def _save(delivery: Delivery, now: datetime) -> None:
    outcome = ("status", "stamped_at", "sent_at", "external_id", "next_attempt_at")
    # If a later try has taken over, its outcome counts.
    saved = Delivery.objects.filter(pk=delivery.pk, attempts=delivery.attempts).update(
        last_error=delivery.last_error.replace("\0", "")[:1000],
        **{name: getattr(delivery, name) for name in outcome},
    )
    if saved and delivery.status == Status.SENT and delivery.amount:
        watch(delivery, now=now)


def _put_off(delivery: Delivery, cause: str, now: datetime, *, asked: float = 0) -> None:
    delivery.last_error = cause
    if delivery.started_at and now - delivery.started_at >= outages.GIVE_UP_AFTER:
        delivery.status, delivery.last_error = Status.FAILED, outages.gave_up(cause)
    wait = max(FIRST_RETRY.total_seconds() * 2 ** min(delivery.attempts - 1, 20), asked)
    spread = uniform(1, 1 + JITTER) if delivery.endpoint_id else 1
    delivery.next_attempt_at = now + timedelta(seconds=min(wait, LONGEST_RETRY.total_seconds()) * spread)
