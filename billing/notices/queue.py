"""Queueing notices."""

from collections.abc import Iterable
from datetime import datetime

import msgspec
from django.db import connection

from billing.models.notice import Notice

FORMAT = 1
# A recompute queues a notice for each customer, and `bulk_create` would slow it.
_INSERT = """
    INSERT INTO waterline_billing_notice (kind, key, customer_id, "to", facts, due_at, created_at, attempts, last_error)
    SELECT kind, key, customer_id, "to", facts, due_at, %s, 0, ''
    FROM json_populate_recordset(NULL::waterline_billing_notice, %s::json) ON CONFLICT DO NOTHING
"""


def queue_notices(notices: Iterable[Notice], *, now: datetime) -> None:
    """Call inside the action's transaction, with each notice's `kind`, `key`, `customer` or `to`, and `facts`.

    It is one query, and a notice whose kind, key and address are stored already is dropped. One for a customer
    who wants no mail is stored too, since the portal may show it.
    """
    rows = [
        {
            "kind": notice.kind,
            "key": notice.key,
            "customer_id": notice.customer_id,
            "to": notice.to,
            "facts": {**notice.facts, "format": FORMAT},
            "due_at": notice.due_at or now,
        }
        for notice in notices
    ]
    if rows:
        with connection.cursor() as cursor:
            cursor.execute(_INSERT, [now, msgspec.json.encode(rows).decode()])
