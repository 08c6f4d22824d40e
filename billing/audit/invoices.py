"""Checking invoices against their charges, payments and credit notes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from django.db.models import Count, Max, Min

from billing.audit.compare import differences
from billing.audit.tax import LineTax, check_credited_taxes, check_tax
from billing.invoices.lines import period_covering
from billing.invoices.numbers import format_number
from billing.models import Charge, Contract, Invoice, NumberJump, NumberSeries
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
        if not lines[invoice.pk] or not by_id.keys() >= set(lines[invoice.pk]):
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
    if invoice.stage == Stage.DRAFT or not invoice.total:
        stage = Stage.DRAFT if invoice.total else Stage.NOTHING_DUE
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
        share = round_money(invoice.tax * credited / invoice.total, invoice.currency)
        if sum(note.tax for note in notes) != -share:
            yield f"{invoice}: its credit notes do not give back their share of its tax."
        yield from check_credited_taxes(invoice, notes)


def check_deliveries(contract_ids: Sequence[int]) -> Iterator[str]:
    """Each forwarded invoice is queued for its own platform, for its total and what was carried, and no other is."""
    invoices = Invoice.objects.filter(contract__in=contract_ids)
    for invoice in invoices.filter(stage=Stage.FORWARDED, delivery=None).select_related("customer"):
        yield f"{invoice.customer.external_id}: {invoice}: it was never queued for {invoice.issuer}."
    carried: dict[tuple[int, str], Decimal] = {}
    deliveries = Delivery.objects.filter(
        customer__in=Contract.objects.filter(pk__in=contract_ids).values("customer")
    )
    for delivery in deliveries.exclude(invoice=None).select_related("invoice", "customer").order_by("id"):
        account, sent = (delivery.customer_id, delivery.destination), delivery.invoice
        assert sent is not None
        if sent.contract_id in contract_ids:
            amount = sent.total + carried.get(account, ZERO) - delivery.carried
            destination = sent.issuer if sent.stage == Stage.FORWARDED else None
            for difference in differences(delivery, amount=amount, destination=destination):
                yield f"{delivery.customer.external_id}: {difference}"
        carried[account] = delivery.carried


def check_numbers() -> Iterator[str]:
    last = dict(NumberSeries.objects.values_list("prefix", "last"))
    numbered = Invoice.objects.exclude(number="")
    used = {
        prefix: found
        for prefix, *found in numbered.values_list("series").annotate(
            Min("sequence"), Max("sequence"), Count("id")
        )
    }
    skipped: Counter[str] = Counter()
    for jump in NumberJump.objects.all():
        skipped[jump.series_id] += jump.last - jump.first + 1
        if numbered.filter(series=jump.series_id, sequence__range=(jump.first, jump.last)).exists():
            yield f"Series {jump}, but has a document with one of those numbers."
    for prefix in sorted(last.keys() | used.keys()):
        given = last.get(prefix, 0) - skipped[prefix]
        first, highest, count = used.get(prefix, (1, 0, 0))
        if first < 1 or highest > last.get(prefix, 0) or count != given:
            yield f"Series {prefix} has given {given} numbers, but has {count} documents, from {first} to {highest}."
