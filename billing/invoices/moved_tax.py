"""Keeping a contract's tax true over all its documents.

Each line is taxed by its own day. `pricing.tax_bounds` then says what should stand at each rate, and a document
that corrects anything moves the difference from what does stand there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, QuerySet, Sum

from billing.invoices.lines import Draft, Line, read_lines
from billing.invoices.rebilled import taxing_lines
from billing.models import Charge, Invoice, InvoiceLine
from billing.models.charge import Subject
from billing.models.contract import WATERLINE
from billing.models.tax_line import TaxKey, TaxLine
from customers.common.bulk import among
from customers.common.money import round_money
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO
from pricing.latest_first import take_off
from pricing.tax_bounds import Sale, within_bounds

Stage, Kind = Invoice.Stage, Charge.Kind
Bases = defaultdict[TaxTerms, Decimal]
# A day, a subject or the kind `closing`, and their taxes.
_Key = tuple[date, str, TaxTerms]
_SALES = (Kind.DAY, Kind.EXTRA)
_ALIKE = ("contract_id", "stage", "tax_engine", "tax_rate", "tax_note", "stored_taxes")


def is_correction(line: Line) -> bool:
    return line.billed < 0 or line.kind not in _SALES


class Billed:
    """The earlier documents of those contracts that `drafts` correct. The drafts' lines have their taxes."""

    def __init__(self, drafts: Sequence[Draft]) -> None:
        correcting = {draft.invoice.contract_id for draft in drafts if _corrects(draft)}
        self._printed: dict[int, dict[TaxKey, TaxLine]] = {key: {} for key in correcting}
        self._documents: dict[int, list[Draft]] = {}
        self._idle: set[int] = set()
        if not correcting:
            return
        others = Invoice.objects.filter(contract__in=among(correcting), issuer=WATERLINE).exclude(
            pk__in=among(invoice.pk for invoice, _ in drafts if invoice.pk)
        )
        # Most contracts have had one set of taxes throughout. Nothing can move there, so no line is read.
        sets, by_engine = defaultdict[int, set[frozenset[TaxKey]]](set), set()
        used = {(invoice.contract_id, line.tax) for invoice, lines in drafts for line in lines if line.tax}
        for key, terms in used | _terms_of_deferred(others):
            sets[key].add(frozenset(tax.key for tax in TaxLine.all_under(terms)))
        alike: Any = others.values(*_ALIKE)
        for row in alike.annotate(base=Sum("subtotal"), amount=Sum("tax"), count=Count("id")):
            one = Invoice(**{name: row[name] for name in _ALIKE}, subtotal=row["base"], tax=row["amount"])
            taxes = [tax for tax in _printed(one) if tax.base]
            if one.tax_engine:
                by_engine.add(one.contract_id)
            if one.moved or len({tax.base for tax in taxes}) > 1 or sum(not t.additional for t in taxes) > 1:
                sets[one.contract_id].add(frozenset())
            if taxes:
                sets[one.contract_id].add(frozenset(tax.key for tax in taxes))
            if one.stage not in (Stage.VOID, Stage.DRAFT):
                self._count(one.contract_id, taxes, times=row["count"] if one.stored_taxes else 1)
        # An engine's tax need not follow from a rate.
        for key in by_engine:
            del self._printed[key]
        self._documents = {key: [] for key in self._printed if len(sets[key]) > 1}
        if self._documents:
            self._idle = _idle_postings(self._documents)
            for document in read_lines(
                list(others.filter(contract__in=among(self._documents)).order_by("id"))
            ):
                self._documents[document.invoice.contract_id].append(document)

    def moves_for(self, draft: Draft) -> dict[TaxTerms, Decimal]:
        """What this document must add at each rate, beside its lines. The sums come to nothing."""
        invoice = draft.invoice
        if invoice.contract_id not in self._documents or not _corrects(draft):
            return {}
        earlier = [
            document
            for document in self._documents[invoice.contract_id]
            if document.invoice.stage != Stage.DRAFT or _waits_before(document, draft)
        ]
        invoice.stored_taxes = {}
        return _moves([*earlier, draft], self._idle)

    def evened_out(self, invoice: Invoice, taxes: Iterable[TaxLine]) -> Iterator[TaxLine]:
        """Documents are rounded one by one. Still, a refund gives back no more than was charged, and the last all."""
        printed = self._printed.get(invoice.contract_id, {})
        for tax in taxes:
            before = printed.get(tax.key)
            if not before or tax.base >= 0 or (left := before.base + tax.base) < 0:
                yield tax
            else:
                yield tax._replace(
                    amount=max(tax.amount, ZERO - before.amount) if left else ZERO - before.amount
                )

    def add(self, draft: Draft) -> None:
        """The contract's next draft comes after this one."""
        if draft.invoice.contract_id in self._printed:
            self._count(draft.invoice.contract_id, _printed(draft.invoice))
        self._documents.get(draft.invoice.contract_id, []).append(draft)

    def _count(self, contract_id: int, taxes: Iterable[TaxLine], times: int = 1) -> None:
        printed = self._printed.get(contract_id, {})
        for tax in taxes:
            _, base, amount, *_ = printed.get(tax.key, TaxLine(ZERO, ZERO, ZERO))
            printed[tax.key] = tax._replace(base=base + tax.base * times, amount=amount + tax.amount * times)


def _corrects(draft: Draft) -> bool:
    return not draft.lines or bool(draft.invoice.replaces_id) or any(map(is_correction, draft.lines))


def _waits_before(other: Draft, draft: Draft) -> bool:
    return bool(draft.lines) and other.lines[0].sequence < draft.lines[0].sequence


def _printed(invoice: Invoice) -> list[TaxLine]:
    if invoice.stored_taxes:
        return invoice.taxes
    return [TaxLine.under(_plain_terms(invoice), invoice.subtotal, invoice.tax)]


def _plain_terms(invoice: Invoice) -> TaxTerms:
    """Of a document with one rate, and of the lines of release 1.0.0."""
    return TaxTerms(invoice.tax_rate, tax_note=invoice.tax_note).applied()


def _terms_of_deferred(documents: QuerySet[Invoice]) -> set[tuple[int, TaxTerms]]:
    """With the contract's id. A document that defers all of its list price prints no taxes, but its lines have them."""
    deferring = documents.filter(subtotal=0, list_total__gt=0)
    lines = InvoiceLine.objects.filter(invoice__in=deferring)
    rows = lines.values_list("invoice__contract", "tax_rate", "tax_terms").distinct()
    return {(key, TaxTerms.read(rate, rest)) for key, rate, rest in rows if rate is not None}


def _idle_postings(contract_ids: Iterable[int]) -> set[int]:
    """Those that leave their day with no usage and no fee."""
    unused = Charge.objects.filter(
        contract__in=among(contract_ids), kind__in=Charge.PRICED, usage={}, list_costs={}
    )
    return {
        key
        for key, prices in unused.values_list("pk", "price_list_version__prices")
        if not any(Decimal((prices or {}).get(name, 0)) for name in ("daily_fee", "fee", "minimum"))
    }


def _left_on_idle_days(lines: Iterable[tuple[_Key, Line]], idle: set[int]) -> Iterator[tuple[_Key, Decimal]]:
    """What to add to days' costs, so that none stays on a day that was mended to nothing.

    A monthly list corrects the month as a whole. Two days at one peak cost 50 and 0, and still do once the first is
    mended to nothing. The 50 then belong to the month's last day in use.
    """
    listed, in_use, keys = defaultdict[date, Decimal](Decimal), {}, {}
    for key, line in sorted(lines, key=lambda pair: pair[1].sequence):
        listed[line.day] += line.list_amount
        in_use[line.day] = line.charge_id not in idle
        if line.kind == Kind.DAY and line.tax:
            keys[line.day] = key
    last_in_use = {day.replace(day=1): day for day in sorted(in_use) if in_use[day]}
    for day, left in listed.items():
        if left and not in_use[day] and (other := last_in_use.get(day.replace(day=1))):
            yield from ((keys[one], part) for one, part in ((day, -left), (other, left)) if one in keys)


def _costs(lines: Sequence[tuple[_Key, Line]], idle: set[int], currency: str) -> dict[_Key, Decimal]:
    """What each would bill if nothing had been forgiven.

    A day's cost includes what it deferred. Closing lines and settlements only move the time of payment, so they
    keep no tax standing once all days at their taxes are mended to nothing.
    """
    costs, listed = defaultdict[_Key, Decimal](Decimal), defaultdict[_Key, Decimal](Decimal)
    for key, line in lines:
        costs[key] += ZERO if line.kind == Kind.OFFSET else line.billed
    priced = [(key, line) for key, line in lines if line.kind in Charge.PRICED]
    # Release 1.0.0 kept no taxes for a day that was charged nothing.
    taxed = [(key, line) for key, line in priced if line.tax or line.billed]
    for key, line in taxed:
        listed[key] += line.list_amount
    for key, list_price in listed.items():
        costs[key] = max(costs[key], round_money(list_price, currency))
    for key, left in _left_on_idle_days(priced, idle):
        costs[key] += round_money(left, currency)
        listed[key] += left
    in_use = {terms for (*_, terms), list_price in listed.items() if list_price > 0}
    # A settlement is taxed by its own day, even if no day ever had those taxes.
    mended = {terms for (*_, terms), line in taxed if line.list_amount > 0} - in_use
    for day, subject, terms in costs:
        if (subject == Kind.CLOSING and terms not in in_use) or (
            subject == Subject.SETTLEMENTS and terms in mended
        ):
            costs[day, subject, terms] = ZERO
    return costs


def _with_closing_shared(
    lines: Sequence[tuple[_Key, Line]], deferred: dict[TaxTerms, Decimal]
) -> Iterator[tuple[_Key, Line]]:
    """One document's lines. A closing line defers at the taxes of the days beside it, and repays at the same.

    `deferred` is what earlier documents have left at each, and is kept up to date.
    """
    yield from lines
    closings = [(key, line) for key, line in lines if line.kind == Kind.CLOSING]
    if not closings:
        return
    (day, subject, own), line = closings[-1]
    if (amount := sum((line.billed for _, line in closings), ZERO)) > 0:
        parts = take_off(deferred, amount, {own: amount})
    else:
        days = defaultdict[TaxTerms, Decimal](Decimal)
        for (_, of, terms), one in sorted(lines, key=lambda pair: pair[1].day):
            days[terms] += one.billed if of == Subject.DAYS else ZERO
        parts = {terms: -part for terms, part in take_off(days, -amount, {own: -amount}).items()}
        for terms, part in parts.items():
            deferred[terms] = deferred.pop(terms, ZERO) - part
    for terms, part in parts.items():
        yield (day, subject, own), replace(line, billed=-part)
        yield (day, subject, terms), replace(line, billed=part)


def _moves(documents: Sequence[Draft], idle: set[int]) -> dict[TaxTerms, Decimal]:
    """What should stand at each rate, less what these documents have there."""
    reissued = {invoice.replaces_id for invoice, _ in documents if invoice.replaces_id}
    documents = [document for document in documents if document.invoice.pk not in reissued]
    of_day = {day: line.tax for day, (_, line) in taxing_lines(documents).items()}
    billed, sales = defaultdict[_Key, Decimal](Decimal), []
    every_line: list[tuple[_Key, Line]] = []
    deferred: dict[TaxTerms, Decimal] = {}
    bases: dict[int | None, Bases] = {}
    moved_on, last_day = set(), date.min
    for invoice, lines in documents:
        stands, own = invoice.stage != Stage.VOID, bases.setdefault(invoice.pk, defaultdict(Decimal))
        keyed = []
        for line in lines:
            terms = line.tax or _plain_terms(invoice)
            # A reissue or a reinstatement may have taxed the day anew, and its corrections follow it.
            follows = of_day.get(line.day) if line.tax and line.subject == Subject.DAYS else None
            subject = line.kind if line.kind == Kind.CLOSING else line.subject
            keyed.append(((line.day, subject, follows or terms), line))
            own[terms] += line.billed if stands else ZERO
            last_day = max(last_day, line.day)
        if stands:
            # A credit of it all forgives what it deferred, and what it repaid is owed again.
            forgiven = invoice.credited and invoice.credited == invoice.total
            keyed = list(_with_closing_shared(keyed, deferred.copy() if forgiven else deferred))
            for key, line in keyed:
                billed[key] += line.billed
        every_line += keyed
        if stands and invoice.moved:
            moved_on.add(last_day)
            for terms, base in invoice.moved:
                own[terms] += base
        if stands and invoice.corrects_id:
            for terms, base in _credited(invoice, bases[invoice.corrects_id]):
                own[terms] += base
                sales.append(Sale(invoice.last_day, terms, base, cancelled=max(base, ZERO)))
    costs = _costs(every_line, idle, documents[0].invoice.currency)
    sales += [Sale(key[0], key[2], billed[key], cost) for key, cost in costs.items()]
    moves = defaultdict(Decimal, within_bounds(sales, moved_on, lambda terms: terms.bears_tax))
    for own in bases.values():
        for terms, base in own.items():
            moves[terms] -= base
    return {terms: base for terms, base in moves.items() if base}


def _credited(note: Invoice, of_invoice: Bases) -> Iterator[tuple[TaxTerms, Decimal]]:
    """A credit note prints each tax, but not which shared a sale. Its invoice's lines say that."""
    for tax in _printed(note):
        if tax.additional:
            continue
        alike = {terms: base for terms, base in of_invoice.items() if TaxLine.under(terms).key == tax.key}
        if not sum(alike.values()):
            alike = {TaxTerms(tax.rate, tax.name, (), tax.treatment, tax.note): tax.base}
        left, whole = tax.base, sum(alike.values(), ZERO)
        for terms, base in alike.items():
            share = round_money(left * base / whole, note.currency) if whole else ZERO
            yield terms, share
            left, whole = left - share, whole - base
