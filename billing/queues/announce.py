"""Telling the outside what happened."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from django.db import models, transaction
from django.dispatch import Signal

from billing import signals
from billing.queues.webhooks import queue_webhooks


def announce(event: str, instances: Sequence[models.Model], *, now: datetime) -> None:
    """Call inside the action's transaction. `event` is a signal's name, with a dot after its subject."""
    if not instances:
        return
    queue_webhooks(event, instances, now=now)
    signal = getattr(signals, event.replace(".", "_"))
    if signal.receivers:
        transaction.on_commit(partial(_send, signal, instances))


def _send(signal: Signal, instances: Sequence[models.Model]) -> None:
    for instance in instances:
        # A host's failing receiver is logged, and does not stop the run.
        signal.send_robust(type(instance), instance=instance)
