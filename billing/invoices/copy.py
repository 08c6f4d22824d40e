"""A new document for the same contract and period as an invoice."""

from datetime import datetime
from typing import Any

from billing.models import Invoice

_SHARED = (
    "contract",
    "customer",
    "issuer",
    "issuer_reference",
    "currency",
    "period_start",
    "period_end",
    "starts_at",
    "ends_at",
)


def like(invoice: Invoice, now: datetime, **fields: Any) -> Invoice:
    return Invoice(created_at=now, **{name: getattr(invoice, name) for name in _SHARED}, **fields)
