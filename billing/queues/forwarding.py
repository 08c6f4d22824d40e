"""Queueing forwarded invoices for their platform, in the transaction that makes them."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import ROUND_FLOOR, Decimal
from uuid import NAMESPACE_URL, UUID, uuid4, uuid5

from django.core.exceptions import ImproperlyConfigured
from django.db.models import F, OuterRef, Subquery

from billing.connectors.load import load_connector
from billing.models import Charge, Contract, Invoice, InvoiceLine
from billing.models.outbox import Delivery
from customers.common.bulk import among, insert_all
from customers.common.errors import Conflict
from customers.models import Customer


def forward(invoices: Sequence[Invoice], *, now: datetime) -> None:
    if not invoices:
        return
    try:
        connectors = {name: load_connector(name) for name in {invoice.issuer for invoice in invoices}}
    except ImproperlyConfigured as error:
        raise Conflict(f"The amount cannot be forwarded. {error}") from error
    carried = {name: _carried_so_far(invoices, name) for name in connectors}
    with_days, cancelled = _with_days(invoices), _cancelled_days(invoices)
    deliveries = []
    for invoice in invoices:
        step = connectors[invoice.issuer].step(invoice.currency)
        owed = invoice.total + (carried[invoice.issuer][invoice.customer_id] or 0)
        amount = (owed / step + Decimal("0.5")).to_integral_value(ROUND_FLOOR) * step
        carried[invoice.issuer][invoice.customer_id] = owed - amount
        deliveries.append(
            Delivery(
                key=_key_of_days(invoice, cancelled) if invoice.pk in with_days else uuid4(),
                customer_id=invoice.customer_id,
                destination=invoice.issuer,
                event=f"{invoice.kind}.forwarded",
                created_at=now,
                invoice_id=invoice.pk,
                amount=amount,
                carried=owed - amount,
                next_attempt_at=now,
            )
        )
    insert_all(deliveries)


def _with_days(invoices: Sequence[Invoice]) -> set[int]:
    """Those that bill a day. Credits and corrections can rightly come twice for one day."""
    lines = InvoiceLine.objects.filter(invoice__in=among(invoice.pk for invoice in invoices))
    return set(lines.filter(charge__kind=Charge.Kind.DAY).values_list("invoice_id", flat=True))


def _cancelled_days(invoices: Sequence[Invoice]) -> list[tuple[int, int, date, date]]:
    """Contracts that charged days beyond their end, before it was back-dated."""
    contracts = Contract.objects.filter(
        customer__in=among(invoice.customer_id for invoice in invoices), next_day__gt=F("ends_on")
    )
    return list(contracts.values_list("id", "customer_id", "starts_on", "next_day"))


def _key_of_days(invoice: Invoice, cancelled: Sequence[tuple[int, int, date, date]]) -> UUID:
    """A site restored from a backup bills its lost days again. With the same key, the platform can tell.

    The customer's time of creation sets two sites apart that share a platform. Never change this formula.
    """
    customer = invoice.customer
    created = customer.created_at.astimezone(UTC).isoformat()
    name = f"waterline:{created}/{invoice.period_start}/{customer.external_id}"
    # A later contract bills a cancelled day anew, and the platform must not take that for a repeat.
    times = sum(
        key < invoice.contract_id and owner == customer.pk and first <= invoice.period_start < until
        for key, owner, first, until in cancelled
    )
    return uuid5(NAMESPACE_URL, f"{name} {times}" if times else name)


def _carried_so_far(invoices: Sequence[Invoice], destination: str) -> dict[int, Decimal]:
    earlier = Delivery.objects.filter(customer=OuterRef("pk"), destination=destination).order_by("-id")
    customers = Customer.objects.filter(pk__in=among(invoice.customer_id for invoice in invoices))
    return dict(customers.values_list("pk", Subquery(earlier.values("carried")[:1])))
