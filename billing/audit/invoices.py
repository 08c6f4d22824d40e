"""Checking invoices against their charges, payments and credit notes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from billing.audit.compare import differences
from billing.audit.tax import LineTax, check_credited_taxes, check_tax
from billing.invoices.lines import period_covering
from billing.invoices.numbers import format_number
from billing.models import Charge, Contract, Invoice
from billing.models.audit_run import CustomerCheckpoint
from billing.models.contract import WATERLINE
from billing.models.outbox import Delivery
from customers.common.money import round_money
from pricing.exact import ZERO

Stage = Invoice.Stage


def check_invoices(
    contract: Contract,
    charges: Sequence[Charge],
    invoices: Sequence[Invoice],
    lines: Mapping[int, dict[int, LineTax]],
    paid: Mapping[int, Decimal],
) -> Iterator[str]:
    """`lines` holds the taxes by charge id, and `paid` the sum of payments, by invoice id."""
    by_id = {charge.pk: charge for charge in charges}
    notes = defaultdict(list)
    for invoice in invoices:
        notes[invoice.corrects_id].append(invoice)
    for invoice in invoices:
        yield from _check_heading(invoice, contract)
        yield from differences(invoice, paid=paid.get(invoice.pk, ZERO))
        yield from _check_credits(invoice, notes[invoice.pk])
        if invoice.corrects_id:
            continue
        if invoice.only_moves_tax and not lines[invoice.pk]:
            yield from differences(invoice, subtotal=ZERO)
            yield from check_tax(invoice, [], {})
        elif not lines[invoice.pk] or not by_id.keys() >= set(lines[invoice.pk]):
            yield f"{invoice}: it has no lines, or a line of another contract."
        else:
            own = [by_id[key] for key in lines[invoice.pk]]
            yield from _check_sums(invoice, own)
            yield from check_tax(invoice, own, lines[invoice.pk])

    replaced = {invoice.replaces_id for invoice in invoices}
    counted = [
        invoice for invoice in invoices if not (invoice.stage == Stage.VOID and invoice.pk in replaced)
    ]
    times = Counter(key for invoice in counted for key in lines[invoice.pk])
    for charge in charges:
        if times[charge.pk] > 1 or (not times[charge.pk] and charge.sequence <= contract.invoiced_sequence):
            yield f"{charge}: it is on {times[charge.pk]} invoices."


def _check_heading(invoice: Invoice, contract: Contract) -> Iterator[str]:
    # Tax with no number is for `check_tax_refunds` to report.
    if invoice.books_nothing or (not invoice.total and invoice.stage == Stage.NOTHING_DUE):
        stage = Stage.NOTHING_DUE
    elif invoice.stage == Stage.DRAFT:
        stage = Stage.DRAFT
    elif invoice.issuer != WATERLINE:
        stage = Stage.FORWARDED
    else:
        stage = Stage.VOID if invoice.voided_at else Stage.ISSUED
    numbered = stage in (Stage.ISSUED, Stage.VOID)
    yield from differences(
        invoice,
        customer_id=contract.customer_id,
        currency=contract.customer.currency,
        kind=Invoice.Kind.CREDIT_NOTE if invoice.total < 0 else Invoice.Kind.INVOICE,
        stage=stage,
        number=format_number(invoice.series, invoice.sequence or 0) if numbered else "",
        total=invoice.subtotal + invoice.tax,
    )


def _check_sums(invoice: Invoice, charges: Sequence[Charge]) -> Iterator[str]:
    start, end = period_covering(charges)
    yield from differences(
        invoice,
        period_start=start,
        period_end=end,
        subtotal=sum((charge.billed for charge in charges), ZERO),
        list_total=round_money(sum((charge.list_amount for charge in charges), ZERO), invoice.currency),
    )


def _check_credits(invoice: Invoice, notes: Sequence[Invoice]) -> Iterator[str]:
    credited = -sum((note.total for note in notes), ZERO)
    yield from differences(invoice, credited=credited)
    if notes and not 0 < credited <= invoice.total:
        yield f"{invoice}: it is credited for more than was invoiced."
    elif notes:
        yield from check_credited_taxes(invoice, notes)


def check_deliveries(
    invoices: Sequence[Invoice], deliveries: Mapping[int | None, Delivery], since: CustomerCheckpoint | None
) -> Iterator[str]:
    """Each forwarded invoice is queued for its own platform, for its total and what was carried, and no other is.

    `invoices` are one customer's, and `deliveries` are by invoice id.
    """
    for invoice in invoices:
        if invoice.stage == Stage.FORWARDED and invoice.pk not in deliveries:
            yield f"{invoice}: it was never queued for {invoice.issuer}."
    queued = {deliveries[one.pk].pk: one for one in invoices if one.pk in deliveries}
    carried = {name: Decimal(amount) for name, amount in since.carried.items()} if since else {}
    for key, sent in sorted(queued.items()):
        if since and key <= since.last_delivery:
            continue
        delivery = deliveries[sent.pk]
        destination = sent.issuer if sent.stage == Stage.FORWARDED else None
        yield from differences(delivery, customer_id=sent.customer_id, destination=destination)
        # A checkpoint that began in the midst of the books does not know what was carried until then.
        if delivery.destination in carried or not (since and since.last_invoice):
            before = carried.get(delivery.destination, ZERO)
            yield from differences(delivery, amount=sent.total + before - delivery.carried)
        carried[delivery.destination] = delivery.carried
