"""Which taxes each line carries, and the tax that follows. It is rounded once for each tax and rate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import reduce
from operator import or_

from django.db.models import OuterRef, Q, Subquery
from django.utils.module_loading import import_string

from billing.invoices.lines import Draft, Line, read_lines
from billing.invoices.moved_tax import Billed
from billing.invoices.rebilled import taxing_lines
from billing.invoices.taken_back import read_taken_back
from billing.invoices.tax import TaxEngine
from billing.invoices.tax_moves import Bases
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.charge import FIRST_RULES, Subject
from billing.models.contract import WATERLINE
from billing.models.invoice import BOUNDED_TAX
from billing.models.tax_line import TaxLine
from customers.common.bulk import among
from customers.common.money import round_money
from customers.common.options import options
from customers.models import AuditEntry
from customers.tax_terms import TAXED, Periods, TaxTerms, terms_on
from pricing.exact import ZERO

Stage = Invoice.Stage
_NO_TAX = TaxLine(ZERO, ZERO, ZERO)
_TermsByDay = dict[tuple[int, date], TaxTerms | None]


def add_tax(drafts: Sequence[Draft], *, now: datetime) -> None:
    """A correction carries the taxes with which its day was invoiced, and all else those in force on its day.

    A day whose invoice is void is taxed anew when it is billed again.
    A host's engine is asked about the whole subtotal, since its tax need not follow from a rate.
    """
    path = options().TAX_ENGINE
    # Another platform works out its own tax.
    ours = [draft for draft in drafts if draft.invoice.issuer == WATERLINE]
    if path:
        for invoice, lines in ours:
            _ask_engine(invoice, lines, path, now)
    else:
        invoiced_at, withdrawn = _terms_of_corrected_days(ours), _terms_of_withdrawn_extras(ours)
        for draft in ours:
            _tax_each_line(draft, invoiced_at, withdrawn)
        billed = Billed(ours)
        for draft in ours:
            _add_up_taxes(draft, billed)
    for invoice, _ in drafts:
        invoice.tax_rules = BOUNDED_TAX
        invoice.total = invoice.subtotal + invoice.tax
        invoice.kind = Invoice.Kind.CREDIT_NOTE if invoice.total < 0 else Invoice.Kind.INVOICE


def _ask_engine(invoice: Invoice, lines: Sequence[Line], path: str, now: datetime) -> None:
    customer, terms = invoice.customer, None
    invoice.tax_note, invoice.tax_engine, invoice.taxes = "", "", [_NO_TAX]
    if subtotal := sum((line.billed for line in lines), ZERO):
        engine: TaxEngine = import_string(path)
        tax = engine(customer=customer, subtotal=subtotal, day=customer.calendar.day_of(now))
        terms, amount = TaxTerms(Decimal(str(tax.rate))), round_money(ZERO + tax.amount, invoice.currency)
        # The engine says how much. Where that is nothing, the customer's treatment says why.
        chosen = customer.tax_on(invoice.last_day)
        if not amount and not terms.tax_rate and chosen.tax_treatment != TAXED:
            terms = chosen.applied()
        invoice.tax_note, invoice.tax_engine = _joined([terms.tax_note, tax.note]), path
        invoice.taxes = [TaxLine.under(terms, subtotal, amount)]
    for line in lines:
        line.tax = terms


def _tax_each_line(draft: Draft, invoiced_at: _TermsByDay, withdrawn: Mapping[int, TaxTerms]) -> None:
    invoice, lines = draft
    periods = invoice.customer.tax_periods
    own_days = {line.day for line in lines if line.kind == Charge.Kind.DAY} if invoiced_at else ()
    for line in lines:
        earlier = invoiced_at and _corrects_a_day(line) and line.day not in own_days
        carried = invoiced_at.get((invoice.contract_id, line.day)) if earlier else None
        line.tax = carried or withdrawn.get(line.charge_id) or terms_on(periods, line.day).applied()


def _add_up_taxes(draft: Draft, billed: Billed) -> None:
    (invoice, lines), moved = draft, billed.moves_for(draft)
    bases: Bases = defaultdict(Decimal)
    for terms, base in (*((line.tax, line.billed) for line in lines), *moved.items()):
        assert terms
        bases[terms] += base
    invoice.taxes = list(billed.evened_out(invoice, _tax_lines(bases, invoice.currency)))
    invoice.moved = list(moved.items())
    invoice.tax_note, invoice.tax_engine = _notes(lines, bases, invoice.customer.tax_periods), ""
    billed.add(draft)


def _tax_lines(bases: Mapping[TaxTerms, Decimal], currency: str) -> list[TaxLine]:
    by_tax: defaultdict[TaxLine, Decimal] = defaultdict(Decimal)
    for terms, base in bases.items():
        for tax in TaxLine.all_under(terms):
            by_tax[tax] += base
    taxes = [
        TaxLine(tax.rate, base, round_money(base * tax.rate / 100, currency), *tax[3:])
        for tax, base in by_tax.items()
        if base
    ]
    if all(tax.additional for tax in taxes):
        taxes.append(_NO_TAX)
    return sorted(taxes, key=lambda tax: (tax.additional, tax.key))


def _notes(lines: Sequence[Line], bases: Mapping[TaxTerms, Decimal], periods: Periods) -> str:
    """The grounds for charging no tax, and the customer's note of each day that is taxed as its terms say."""
    notes = [terms.tax_note for terms, base in bases.items() if base]
    if any(terms.tax_note for terms in periods.values()):
        for line in lines:
            terms = terms_on(periods, line.day)
            if line.tax == (applied := terms.applied()) and bases[applied]:
                notes.append(terms.tax_note)
    return _joined(notes)


def _joined(notes: Iterable[str]) -> str:
    return "\n".join(dict.fromkeys(filter(None, notes)))


def _corrects_a_day(line: Line) -> bool:
    return line.kind != Charge.Kind.DAY and line.subject == Subject.DAYS


def _days_of_other_invoices(lines: Sequence[Line]) -> set[date]:
    corrected = {line.day for line in lines if _corrects_a_day(line)}
    return corrected and corrected - {line.day for line in lines if line.kind == Charge.Kind.DAY}


def _terms_of_corrected_days(drafts: Sequence[Draft]) -> _TermsByDay:
    corrected = [
        Q(charge__customer=invoice.customer_id, charge__contract=invoice.contract_id, charge__day__in=days)
        for invoice, lines in drafts
        if (days := _days_of_other_invoices(lines))
    ]
    if not corrected:
        return {}
    invoiced = InvoiceLine.objects.filter(
        reduce(or_, corrected), charge__kind=Charge.Kind.DAY, invoice__issuer=WATERLINE
    ).exclude(invoice__stage=Stage.DRAFT)
    found: _TermsByDay = {}
    stages = {}
    for contract_id, day, rules, rate, rest, stage, of_invoice, note, customer_id, at in invoiced.order_by(
        "revision"
    ).values_list(
        *("charge__contract", "charge__day", "charge__rules", "tax_rate", "tax_terms", "invoice__stage"),
        *("invoice__tax_rate", "invoice__tax_note", "invoice__customer", "invoice__issued_at"),
    ):
        stages[contract_id, day] = stage
        if rate is None and stage != Stage.NOTHING_DUE:
            found[contract_id, day] = TaxTerms(of_invoice, tax_note=note).applied()
            continue
        if rate is None and rules == FIRST_RULES:
            rate = _rate_before_the_next_change(customer_id, at)
        found[contract_id, day] = None if rate is None else TaxTerms.read(rate, rest)
    return found | _terms_of_void_days(drafts, {key for key, stage in stages.items() if stage == Stage.VOID})


def _terms_of_void_days(drafts: Sequence[Draft], days: set[tuple[int, date]]) -> _TermsByDay:
    """Of those that were billed again. None where one of `drafts` does that."""
    if not days:
        return {}
    lines = InvoiceLine.objects.filter(
        charge__contract__in=among(key for key, _ in days), charge__day__in={day for _, day in days}
    )
    issued = Invoice.objects.filter(pk__in=lines.values("invoice"), issuer=WATERLINE)
    documents, voids = defaultdict(list), read_taken_back(key for key, _ in days).voids
    for document in (*read_lines(list(issued.exclude(stage=Stage.DRAFT))), *drafts):
        documents[document.invoice.contract_id].append(document)
    return {
        (key, day): None if invoice.stage == Stage.DRAFT else line.tax
        for key, own in documents.items()
        for day, (invoice, line) in taxing_lines(own, voids).items()
        if (key, day) in days and line.kind != Charge.Kind.DAY
    }


def _terms_of_withdrawn_extras(drafts: Sequence[Draft]) -> dict[int, TaxTerms]:
    """By the id of each withdrawal, the taxes with which its extra stands on an invoice."""
    ids = [
        line.charge_id
        for _, lines in drafts
        for line in lines
        if line.billed < 0 and line.kind == Charge.Kind.EXTRA
    ]
    if not ids:
        return {}
    issued = InvoiceLine.objects.filter(
        charge__contract=OuterRef("contract"), charge__sequence=OuterRef("withdraws"), tax_rate__isnull=False
    ).exclude(invoice__stage__in=[Stage.DRAFT, Stage.VOID])
    found = Charge.objects.filter(pk__in=ids).values_list(
        "pk", Subquery(issued.values("tax_rate")[:1]), Subquery(issued.values("tax_terms")[:1])
    )
    return {key: TaxTerms.read(rate, rest) for key, rate, rest in found if rate is not None}


def _rate_before_the_next_change(customer_id: int, moment: datetime) -> Decimal | None:
    """Release 1.0.0 kept no rate for a period that cost nothing, but the audit record has it."""
    changes = AuditEntry.objects.filter(customer=customer_id, action="customer.changed", at__gte=moment)
    change = changes.filter(details__changes__has_key="tax_rate").order_by("id").first()
    return Decimal(change.details["changes"]["tax_rate"][0]) if change else None
