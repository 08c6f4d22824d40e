"""A delivery as a connector sees it."""

from datetime import datetime

from billing.connectors import Item
from billing.models.outbox import Delivery
from billing.words.invoices import period_of


def item_of(delivery: Delivery, now: datetime) -> Item:
    invoice = delivery.invoice
    assert invoice is not None
    return Item(
        key=str(delivery.key),
        account=invoice.issuer_reference,
        amount=delivery.amount,
        currency=invoice.currency,
        description=f"{'Usage' if delivery.amount > 0 else 'Credit'}, {period_of(invoice)}",
        starts_at=invoice.starts_at,
        ends_at=invoice.ends_at,
        stamped_at=delivery.stamped_at or now,
    )
