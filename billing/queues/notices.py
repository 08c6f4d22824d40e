"""Queueing mail, and the notices that billing causes."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import msgspec
from django.db import connection

from billing.models import Contract, Schedule
from billing.models.notice import Notice

FORMAT = 1
DORMANT, PROPOSED, STARTED = "dormant", "schedule_proposed", "schedule_started"
# A run queues one for each customer, and `bulk_create` would slow it.
_INSERT = """
    INSERT INTO waterline_billing_notice
        (kind, key, customer_id, invoice_id, "to", facts, due_at, created_at, attempts, last_error)
    SELECT kind, key, customer_id, invoice_id, "to", facts, due_at, %s, 0, ''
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
            "invoice_id": notice.invoice_id,
            "to": notice.to,
            "facts": {**notice.facts, "format": FORMAT},
            "due_at": notice.due_at or now,
        }
        for notice in notices
    ]
    if rows:
        with connection.cursor() as cursor:
            cursor.execute(_INSERT, [now, msgspec.json.encode(rows).decode()])


def tell_dormant(contracts: Sequence[Contract], *, now: datetime) -> None:
    """Call in the transaction in which they fell dormant."""
    notices = (
        Notice(
            kind=DORMANT,
            key=f"{contract.pk}:{contract.dormant_since}",
            customer_id=contract.customer_id,
            facts={"contract": contract.pk, "since": str(contract.dormant_since), "days": contract.idle_days},
        )
        for contract in contracts
    )
    queue_notices(notices, now=now)


def tell_of_schedules(schedules: Sequence[Schedule], *, now: datetime) -> None:
    """Call in the transaction that made, approved or started them. It is one query at most."""
    notices = []
    for schedule in schedules:
        if schedule.status == Schedule.Status.ACTIVE:
            # Routine schedules start by themselves, often weekly. One key for the month makes that one mail.
            kind, occasion = STARTED, schedule.version if schedule.approved_at else f"{now.year}-{now.month}"
        elif schedule.approved_at and schedule.needs_acceptance and not schedule.accepted_at:
            # The version alone would not do as the key: 1.1.0 queued a notice under it before approval.
            kind, occasion = PROPOSED, f"{schedule.version}:approved"
        else:
            continue
        facts = {"contract": schedule.contract_id, "schedule": schedule.pk}
        key = f"{schedule.contract_id}:{occasion}"
        notices.append(Notice(kind=kind, key=key, customer_id=schedule.customer_id, facts=facts))
    queue_notices(notices, now=now)
