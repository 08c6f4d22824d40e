"""A credit that is taken back returns to the tax rates that it came off.

A credit note is shared among all rates of its invoice, but forgives the invoice's own days first. So the offsets that
bill it again stand on those days, and count here at the note's rates.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models.functions import Coalesce

from billing.invoices.deferred_tax import Document, Key, Keyed
from billing.invoices.lines import Line
from billing.models import Charge, Forgiveness, Invoice
from customers.common.bulk import among
from customers.common.money import round_money
from customers.tax_terms import TaxTerms
from pricing.exact import ZERO

# What was taken back under earlier rules keeps the rates that it was billed at.
_RETURNING_RULES = 3


class Undone(NamedTuple):
    """A `Forgiveness` row of a credit note, which was taken back after the posting `undone_after`."""

    note_id: int
    subject: str
    days: list[date]
    removed: Decimal
    after_sequence: int
    undone_after: int

    def offsets(self, line: Line) -> bool:
        on_its_days = line.against == self.subject and (not self.days or line.day in self.days)
        return line.kind == Charge.Kind.OFFSET and on_its_days and line.sequence > self.after_sequence


@dataclass
class TakenBack:
    # The ids of those whose void, or whose last credit, was taken back.
    invoices: set[int] = field(default_factory=set)
    credits: list[Undone] = field(default_factory=list)
    # By the id of a void invoice, the posting after which the void was taken back.
    voids: dict[int, int] = field(default_factory=dict)


def read_taken_back(contract_ids: Iterable[int]) -> TakenBack:
    rows = Forgiveness.objects.filter(
        contract__in=among(contract_ids), cause=Forgiveness.Cause.DOCUMENT, reinstates=None
    )
    last, credits, voids = {}, [], {}
    for invoice_id, rules, *cells in rows.order_by("id").values_list(
        *(Coalesce("document__corrects", "document"), "reinstatement__rules", "document"),
        *("subject", "days", "removed", "after_sequence", "reinstatement__after_sequence"),
    ):
        last[invoice_id], row = rules, Undone(*cells)
        if rules and rules >= _RETURNING_RULES and row.note_id != invoice_id:
            credits.append(row)
        if rules and row.note_id == invoice_id:
            voids[invoice_id] = row.undone_after
    return TakenBack(
        {key for key, rules in last.items() if rules}, sorted(credits, key=lambda c: c.undone_after), voids
    )


@dataclass
class Note:
    """A credit note that stands, with what it has at each rate, and how much of it is billed again so far."""

    document: Invoice
    bases: Mapping[TaxTerms, Decimal]
    returned: Decimal = ZERO

    def give_back(self, amount: Decimal) -> dict[TaxTerms, Decimal]:
        before = self._shares()
        self.returned += amount
        return {terms: share - before[terms] for terms, share in self._shares().items()}

    def _shares(self) -> dict[TaxTerms, Decimal]:
        shares, left, whole = {}, self.returned, sum(self.bases.values(), ZERO)
        for terms, base in sorted(self.bases.items(), key=lambda item: -item[1]):
            shares[terms] = round_money(left * base / whole, self.document.currency) if whole else ZERO
            left, whole = left - shares[terms], whole - base
        return shares


@dataclass
class _Offset:
    # The place of its document. None where that is void.
    index: int | None
    key: Key
    line: Line
    # What no credit has claimed yet.
    free: Decimal
    # A void has forgiven it anew, so it returns nothing.
    forgiven: bool = False


def at_their_notes_rates(
    documents: Sequence[Document], taken_back: TakenBack, notes: Mapping[int, Note]
) -> list[Document]:
    """With further lines, which take what an offset bills again from its own taxes to those of the credit note."""
    credits = [credit for credit in taken_back.credits if credit.note_id in notes]
    offsets = sorted(_offsets(documents, taken_back) if credits else (), key=lambda one: one.line.sequence)
    places = {invoice.pk: index for index, (invoice, _) in enumerate(documents)}
    added = defaultdict[int, list[Keyed]](list)
    for note_id, offset, part in _claims(credits, offsets):
        note = notes[note_id]
        lines = added[places[note.document.pk] if offset.index is None else offset.index]
        lines.append((offset.key, replace(offset.line, billed=-part)))
        for terms, share in note.give_back(part).items():
            lines.append(((note.document.last_day, offset.key[1], terms), replace(offset.line, billed=share)))
    return [(invoice, [*lines, *added[index]]) for index, (invoice, lines) in enumerate(documents)]


def _offsets(documents: Sequence[Document], taken_back: TakenBack) -> Iterator[_Offset]:
    for index, (invoice, lines) in enumerate(documents):
        if invoice.stage == Invoice.Stage.VOID:
            yield from _of_void(lines, stands=invoice.pk not in taken_back.invoices)
        else:
            yield from (_Offset(index, key, line, line.billed) for key, line in lines if line.against)


def _of_void(lines: Sequence[Keyed], *, stands: bool) -> Iterator[_Offset]:
    """A void forgives only what a day's lines come to. The corrections among them still hold, as if offset."""
    by_key = defaultdict[Key, list[Line]](list)
    for key, line in lines:
        by_key[key].append(line)
    for key, own in by_key.items():
        offset = sum((line.billed for line in own if line.against), ZERO)
        change = sum((line.billed for line in own if not line.against), ZERO)
        holds = max(-change, min(offset, ZERO))
        last = max(own, key=lambda line: line.sequence)
        line = replace(last, kind=Charge.Kind.OFFSET, against=last.subject)
        yield _Offset(None, key, line, holds)
        # Once the void is taken back, a later offset bills the rest.
        if stands and offset > holds:
            yield _Offset(None, key, line, offset - holds, forgiven=True)


def _claims(credits: Sequence[Undone], offsets: Sequence[_Offset]) -> Iterator[tuple[int, _Offset, Decimal]]:
    """With the note's id. Each row looks on its own days first. A monthly list may bill it on another row's."""
    found, rests, days = [], [], [day for credit in credits for day in credit.days]
    for credit in credits:
        parts = list(_billed_again(credit, offsets))
        found.append((credit, parts))
        if rest := credit.removed - sum(part for _, part in parts):
            rests.append(credit._replace(days=credit.days and days, removed=rest))
    found += [(credit, list(_billed_again(credit, offsets))) for credit in rests]
    for credit, parts in found:
        yield from ((credit.note_id, offset, part) for offset, part in parts if not offset.forgiven)


def _billed_again(credit: Undone, offsets: Iterable[_Offset]) -> Iterator[tuple[_Offset, Decimal]]:
    """Up to what the credit removed. An offset that cancelled a correction meanwhile has billed some of it already."""
    # Days whose closing line deferred more than they cost are credited with a sum below 0.
    taken, offered, sign = ZERO, ZERO, -1 if credit.removed < 0 else 1
    for offset in offsets:
        if taken == credit.removed and offset.line.sequence > credit.undone_after:
            return
        if credit.offsets(offset.line):
            offered = max(offered + sign * offset.free, ZERO)
            if part := sign * min(offered, abs(credit.removed)) - taken:
                taken, offset.free = taken + part, offset.free - part
                yield offset, part
