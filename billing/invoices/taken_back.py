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

from billing.invoices.deferred_tax import Document, Keyed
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


def read_taken_back(contract_ids: Iterable[int]) -> TakenBack:
    rows = Forgiveness.objects.filter(
        contract__in=among(contract_ids), cause=Forgiveness.Cause.DOCUMENT, reinstates=None
    )
    last, credits = {}, []
    for invoice_id, rules, *cells in rows.order_by("id").values_list(
        *(Coalesce("document__corrects", "document"), "reinstatement__rules", "document"),
        *("subject", "days", "removed", "after_sequence", "reinstatement__after_sequence"),
    ):
        last[invoice_id], row = rules, Undone(*cells)
        if rules and rules >= _RETURNING_RULES and row.note_id != invoice_id:
            credits.append(row)
    return TakenBack(
        {key for key, rules in last.items() if rules}, sorted(credits, key=lambda c: c.undone_after)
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


def at_their_notes_rates(
    documents: Sequence[Document], credits: Sequence[Undone], notes: Mapping[int, Note]
) -> list[Document]:
    """With further lines, which take what an offset bills again from its own taxes to those of the credit note."""
    offsets = [
        (index, (key, line))
        for index, (invoice, lines) in enumerate(documents)
        for key, line in lines
        if line.kind == Charge.Kind.OFFSET and invoice.stage != Invoice.Stage.VOID
    ]
    offsets.sort(key=lambda one: one[1][1].sequence)
    free = {line.sequence: line.billed for _, (_, line) in offsets}
    added = defaultdict[int, list[Keyed]](list)
    for credit in (credit for credit in credits if credit.note_id in notes):
        note = notes[credit.note_id]
        for index, (key, line), part in _billed_again(credit, offsets, free):
            added[index].append((key, replace(line, billed=-part)))
            for terms, share in note.give_back(part).items():
                added[index].append(((note.document.last_day, key[1], terms), replace(line, billed=share)))
    return [(invoice, [*lines, *added[index]]) for index, (invoice, lines) in enumerate(documents)]


def _billed_again(
    credit: Undone, offsets: Iterable[tuple[int, Keyed]], free: dict[int, Decimal]
) -> Iterator[tuple[int, Keyed, Decimal]]:
    """Up to what the credit removed. An offset that cancelled a correction meanwhile has billed some of it already."""
    # Days whose closing line deferred more than they cost are credited with a sum below 0.
    taken, (low, high) = ZERO, sorted([ZERO, credit.removed])
    for index, (key, line) in offsets:
        if taken == credit.removed and line.sequence > credit.undone_after:
            return
        if credit.offsets(line) and (part := max(min(free[line.sequence], high - taken), low - taken)):
            taken += part
            free[line.sequence] -= part
            yield index, (key, line), part
