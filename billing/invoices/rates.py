"""Which tax rate each line carries, and the tax that follows. It is rounded once for each rate."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import reduce
from operator import or_

from django.db.models import Q
from django.utils.module_loading import import_string

from billing.invoices.lines import Draft, Line
from billing.invoices.tax import TaxEngine, flat_rate
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.charge import Subject
from billing.models.contract import WATERLINE
from billing.models.invoice import TaxLine
from customers.common.money import round_money
from customers.common.options import options
from customers.models import AuditEntry
from pricing.exact import ZERO

Stage = Invoice.Stage


def add_tax(drafts: Sequence[Draft], *, now: datetime) -> None:
    """A correction carries the rate at which its day was invoiced, and all else today's.

    A host's engine is asked about the whole subtotal, since its tax need not follow from a rate.
    """
    path = options().TAX_ENGINE
    engine: TaxEngine = import_string(path) if path else flat_rate
    invoiced_at = {} if path else _rates_of_corrected_days(drafts)
    for invoice, lines in drafts:
        # Another platform works out its own tax.
        if invoice.issuer == WATERLINE:
            own_days = {line.day for line in lines if line.kind == Charge.Kind.DAY}
            for line in lines:
                earlier = _corrects_a_day(line) and line.day not in own_days
                line.tax_rate = invoiced_at.get((invoice.contract_id, line.day)) if earlier else None
            _tax(invoice, lines, engine, path, now)
        invoice.total = invoice.subtotal + invoice.tax
        invoice.kind = Invoice.Kind.CREDIT_NOTE if invoice.total < 0 else Invoice.Kind.INVOICE


def _tax(invoice: Invoice, lines: Sequence[Line], engine: TaxEngine, path: str, now: datetime) -> None:
    customer, fresh = invoice.customer, [line for line in lines if line.tax_rate is None]
    bases: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
    exact: defaultdict[Decimal, Decimal] = defaultdict(Decimal)
    for line in lines:
        if line.tax_rate is not None:
            bases[line.tax_rate] += line.billed
            exact[line.tax_rate] += line.billed * line.tax_rate / 100
    rate, invoice.tax_note, invoice.tax_engine = None if path else customer.tax_rate, "", ""
    if subtotal := sum((line.billed for line in fresh), ZERO):
        tax = engine(customer=customer, subtotal=subtotal, day=customer.calendar.day_of(now))
        rate, invoice.tax_note, invoice.tax_engine = Decimal(str(tax.rate)), tax.note, path
        bases[rate] += subtotal
        exact[rate] += tax.amount
    elif bases.get(customer.tax_rate):
        invoice.tax_note = customer.tax_note
    for line in fresh:
        line.tax_rate = rate
    taxes = [TaxLine(r, bases[r], round_money(exact[r], invoice.currency)) for r in sorted(bases)]
    invoice.taxes = [tax for tax in taxes if tax.base or tax.amount] or [TaxLine(ZERO, ZERO, ZERO)]


def _corrects_a_day(line: Line) -> bool:
    return line.kind != Charge.Kind.DAY and line.subject == Subject.DAYS


def _rates_of_corrected_days(drafts: Sequence[Draft]) -> dict[tuple[int, date], Decimal | None]:
    corrected = [
        Q(charge__customer=invoice.customer_id, charge__contract=invoice.contract_id, charge__day__in=days)
        for invoice, lines in drafts
        if (days := {line.day for line in lines if _corrects_a_day(line)})
    ]
    if not corrected:
        return {}
    invoiced = InvoiceLine.objects.filter(
        reduce(or_, corrected), charge__kind=Charge.Kind.DAY, invoice__issuer=WATERLINE
    ).exclude(invoice__stage=Stage.DRAFT)
    rates = {}
    for contract_id, day, rules, rate, stage, of_invoice, customer_id, at in invoiced.order_by(
        "revision"
    ).values_list(
        *("charge__contract", "charge__day", "charge__rules", "tax_rate"),
        *("invoice__stage", "invoice__tax_rate", "invoice__customer", "invoice__issued_at"),
    ):
        if rate is None and stage != Stage.NOTHING_DUE:
            rate = of_invoice
        elif rate is None and rules == 1:
            rate = _rate_before_the_next_change(customer_id, at)
        rates[contract_id, day] = rate
    return rates


def _rate_before_the_next_change(customer_id: int, moment: datetime) -> Decimal | None:
    """Release 1.0.0 kept no rate for a period that cost nothing, but the audit record has it."""
    changes = AuditEntry.objects.filter(customer=customer_id, action="customer.changed", at__gte=moment)
    change = changes.filter(details__changes__has_key="tax_rate").order_by("id").first()
    return Decimal(change.details["changes"]["tax_rate"][0]) if change else None


def credit_taxes(invoice: Invoice, *, subtotal: Decimal, tax: Decimal) -> list[TaxLine]:
    """A credit note's sums, shared among its invoice's rates. The largest base takes the rounding."""
    *others, main = sorted(invoice.taxes, key=lambda line: abs(line.base))
    share = (subtotal + tax) / invoice.total
    taxes = [
        TaxLine(rate, *(round_money(part * share, invoice.currency) for part in (base, amount)))
        for rate, base, amount in others
    ]
    rest = TaxLine(main.rate, subtotal - sum(t.base for t in taxes), tax - sum(t.amount for t in taxes))
    return sorted([*taxes, rest])
