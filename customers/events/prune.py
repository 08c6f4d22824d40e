"""Deleting raw events past their retention. Their keys and the usage days stay, so no bill changes."""

from datetime import datetime, timedelta

from customers.common.options import options
from customers.models.events import EventBatch

# Each slice is a transaction of its own, so pruning never holds back vacuum or a backup for long.
SLICE = 1_000


def prune_events(*, now: datetime) -> int:
    """Returns how many batches went."""
    old = EventBatch.objects.filter(received_at__lt=now - timedelta(days=options().EVENT_RETENTION_DAYS))
    pruned = 0
    while deleted := EventBatch.objects.filter(pk__in=old.values("pk")[:SLICE]).delete()[0]:
        pruned += deleted
    return pruned
