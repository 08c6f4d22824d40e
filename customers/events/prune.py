"""Deleting raw events past their retention. Keys, usage days, levels and seen values stay, so no bill changes."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import QuerySet

from customers.common.options import options
from customers.models.events import EventBatch, UnmatchedEvents

# Each slice is a transaction of its own, so pruning never holds back vacuum or a backup for long.
SLICE = 1_000


def prune_events(*, now: datetime) -> int:
    """The counts of unmatched events go too. Returns how many batches went."""
    before = now - timedelta(days=options().EVENT_RETENTION_DAYS)
    _delete(UnmatchedEvents.objects.filter(last_received_at__lt=before))
    return _delete(EventBatch.objects.filter(received_at__lt=before))


def _delete(old: QuerySet[Any]) -> int:
    pruned = 0
    while deleted := old.filter(pk__in=old.values("pk")[:SLICE]).delete()[0]:
        pruned += deleted
    return pruned
