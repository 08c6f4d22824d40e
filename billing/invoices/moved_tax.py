"""Keeping a contract's tax true over all its documents.

Each line is taxed by its own day. `pricing.tax_bounds` then says what should stand at each rate, and a document
that corrects anything moves the difference from what does stand there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Count, Sum

from billing.invoices.lines import Draft, Line, read_lines
from billing.invoices.rebilled import taxing_lines
from billing.models import Charge, Invoice
from billing.models.charge import Subject
from billing.models.contract import WATERLINE
from billing.models.tax_line import TaxKey, TaxLine
from customers.common.bulk import among
from customers.common.money import round_money
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO
from pricing.tax_bounds import Sale, within_bounds

Stage = Invoice.Stage
Bases = defaultdict[TaxTerms, Decimal]
_SALES = (Charge.Kind.DAY, Charge.Kind.EXTRA)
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
        for invoice, lines in drafts:
            for terms in {line.tax for line in lines if line.tax}:
                sets[invoice.contract_id].add(frozenset(tax.key for tax in TaxLine.all_under(terms)))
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


def _left_on_idle_days(lines: Iterable[Line], idle: set[int]) -> Iterator[tuple[date, Decimal]]:
    """What to add to days' costs, so that none stays on a day that was mended to nothing.

    A monthly list corrects the month as a whole. Two days at one peak cost 50 and 0, and still do once the first is
    mended to nothing. The 50 then belong to the month's last day in use.
    """
    listed, in_use = defaultdict[date, Decimal](Decimal), {}
    for line in sorted(
        (line for line in lines if line.kind in Charge.PRICED), key=lambda line: line.sequence
    ):
        listed[line.day] += line.list_amount
        in_use[line.day] = line.charge_id not in idle
    last_in_use = {day.replace(day=1): day for day in sorted(in_use) if in_use[day]}
    for day, left in listed.items():
        if left and not in_use[day] and (other := last_in_use.get(day.replace(day=1))):
            yield from ((day, -left), (other, left))


def _moves(documents: Sequence[Draft], idle: set[int]) -> dict[TaxTerms, Decimal]:
    """What should stand at each rate, less what these documents have there."""
    reissued = {invoice.replaces_id for invoice, _ in documents if invoice.replaces_id}
    documents = [document for document in documents if document.invoice.pk not in reissued]
    of_day = {day: line.tax for day, (_, line) in taxing_lines(documents).items()}
    billed = defaultdict[tuple[date, str, TaxTerms], Decimal](Decimal)
    costs, sales = billed.copy(), []
    bases: dict[int | None, Bases] = {}
    moved_on, last_day = set(), date.min
    for invoice, lines in documents:
        stands, own = invoice.stage != Stage.VOID, bases.setdefault(invoice.pk, defaultdict(Decimal))
        for line in lines:
            terms = line.tax or _plain_terms(invoice)
            # A reissue or a reinstatement may have taxed the day anew, and its corrections follow it.
            follows = of_day.get(line.day) if line.tax and line.subject == Subject.DAYS else None
            key, last_day = (line.day, line.subject, follows or terms), max(last_day, line.day)
            costs[key] += ZERO if line.kind == Charge.Kind.OFFSET else line.billed
            if stands:
                billed[key] += line.billed
                own[terms] += line.billed
        if stands and invoice.moved:
            moved_on.add(last_day)
            for terms, base in invoice.moved:
                own[terms] += base
        if stands and invoice.corrects_id:
            for terms, base in _credited(invoice, bases[invoice.corrects_id]):
                own[terms] += base
                sales.append(Sale(invoice.last_day, terms, base, cancelled=max(base, ZERO)))
    for day, left in _left_on_idle_days((line for _, lines in documents for line in lines), idle):
        if terms_of_day := of_day.get(day):
            costs[day, Subject.DAYS, terms_of_day] += round_money(left, documents[0].invoice.currency)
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
