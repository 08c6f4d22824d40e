"""Which events become webhooks, and what they say. No payload holds a revenue figure."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from django.db import connection

from billing.models import Contract, Invoice, Schedule
from billing.models.outbox import WEBHOOK, Delivery
from customers.common.bulk import insert_all
from customers.common.money import money_text

EVENTS = (
    "schedule.proposed",
    "schedule.activated",
    "schedule.rejected",
    "invoice.issued",
    "invoice.paid",
    "invoice.overdue",
    "invoice.voided",
    "credit_note.issued",
    "account.held",
    "account.dormant",
    "balance.near_limit",
)


def queue_webhooks(event: str, instances: Sequence[Any], *, now: datetime) -> None:
    if event not in EVENTS:
        return
    with connection.cursor() as cursor:
        # Held until commit: an endpoint deleted in between would fail the billing transaction.
        cursor.execute(
            "SELECT id FROM waterline_billing_webhookendpoint"
            " WHERE enabled AND (events = '[]' OR events ? %s) FOR KEY SHARE",
            [event],
        )
        endpoint_ids = [key for (key,) in cursor.fetchall()]
    insert_all(
        [
            Delivery(
                customer_id=instance.customer_id,
                destination=WEBHOOK,
                event=event,
                created_at=now,
                endpoint_id=key,
                payload={"type": event, "timestamp": now.isoformat(), "data": _data(instance)},
                next_attempt_at=now,
            )
            for key in endpoint_ids
            for instance in instances
        ]
    )


def _data(instance: Schedule | Invoice | Contract) -> dict[str, Any]:
    currency = instance.customer.currency
    data: dict[str, Any] = {
        "id": instance.pk,
        "customer": instance.customer.external_id,
        "currency": currency,
    }
    plain: tuple[str, ...]
    if isinstance(instance, Schedule):
        plain, sums = ("contract_id", "version", "status", "starts_on", "needs_acceptance"), []
    elif isinstance(instance, Invoice):
        plain = ("contract_id", "number", "period_start", "period_end", "issued_on", "due_on", "corrects_id")
        sums = ["subtotal", "tax", "total", "amount_due"]
    else:
        plain, sums = ("held_at",), ["balance", "limit"]
    data |= {name.removesuffix("_id"): getattr(instance, name) for name in plain}
    amounts = {name: getattr(instance, name) for name in sums}
    data |= {
        name: None if amount is None else money_text(amount, currency) for name, amount in amounts.items()
    }
    return {name: value.isoformat() if hasattr(value, "isoformat") else value for name, value in data.items()}
