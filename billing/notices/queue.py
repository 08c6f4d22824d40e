"""Queueing notices."""

from collections.abc import Iterable
from datetime import datetime

from billing.models.notice import Notice

FORMAT = 1


def queue_notices(notices: Iterable[Notice], *, now: datetime) -> None:
    """Call inside the action's transaction, with each notice's `kind`, `key`, `customer` or `to`, and `facts`.

    It is one query, and a notice whose kind, key and address are stored already is dropped. One for a customer
    who wants no mail is stored too, since the portal may show it.
    """
    notices = list(notices)
    for notice in notices:
        notice.facts = {**notice.facts, "format": FORMAT}
        notice.created_at, notice.due_at = now, notice.due_at or now
    Notice.objects.bulk_create(notices, ignore_conflicts=True)
