"""Which days a void or a credit forgives, and how much of an invoice is left to forgive."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import ROUND_UP, Decimal
from typing import Any

from billing.forgiveness.fellows import fellow_days
from billing.forgiveness.pools import Pool, Posted, pools_of, read_postings
from billing.invoices.lines import Line, read_lines
from billing.models import Charge, Forgiveness, Invoice
from billing.models.charge import Subject
from billing.prices.lookup import PriceLists
from customers.common.money import decimals
from pricing.exact import ZERO


@dataclass
class _Part:
    """An invoice's lines for the days of one invoice, its own or an earlier one. Or its settlements, or its extras."""

    row: Forgiveness
    own: bool
    billed: Decimal
    # Below 0 where its days paid ahead.
    deferred: Decimal
    # Some of its days were closed on another invoice. What that deferred stays owed, even if it billed nothing.
    closed_before: bool = False
    # Its extras that were withdrawn after it was issued.
    withdrawn: Decimal = ZERO
    # What is still billed here, as far as this invoice has not been credited for it.
    left: Decimal = ZERO
    # What rounding has not billed yet, where `left` is the last of it.
    remainder: Decimal = ZERO


class Forgivable:
    """Make it under the customer's lock, once waiting corrections are posted: they decide what is left."""

    def __init__(self, invoice: Invoice, *, now: datetime) -> None:
        self._invoice, self._now = invoice, now
        self._step, contract = Decimal(1).scaleb(-decimals(invoice.currency)), invoice.contract
        contract.refresh_from_db(fields=["last_sequence"])
        self._postings = read_postings([contract.pk])[contract.pk]
        self._rows = list(contract.forgiveness.select_related("document").order_by("id"))
        self._parts = [self._part(*key, lines) for key, lines in _lines_by_days(invoice, self._postings)]
        pools = pools_of(
            contract, [*self._rows, *(part.row for part in self._parts)], PriceLists.of([contract])
        )
        for pool in pools:
            self._share_what_is_left(pool)

    def _part(self, subject: str, days: tuple[date, ...], lines: list[Line]) -> _Part:
        row = Forgiveness(
            contract=self._invoice.contract, subject=subject, days=list(days), created_at=self._now
        )
        row.after_sequence = self._invoice.contract.last_sequence
        of_days = (posted for posted in self._postings if posted.subject == subject == Subject.DAYS)
        priced = [posted for posted in of_days if posted.day in days and not posted.against]
        own = {line.day for line in lines if line.kind == Charge.Kind.DAY}
        shown = {line.sequence for line in lines}
        # Of another invoice's days, only what these corrections deferred. An offset defers nothing.
        deferred = _deferred(posted for posted in priced if posted.day in own or posted.sequence in shown)
        earlier = [one for one in self._rows if priced and set(one.days) <= set(days)]
        if own:
            deferred -= sum(one.deferred for one in earlier if own.intersection(one.days))
        else:
            deferred = min(deferred, _deferred(priced) - sum(one.deferred for one in earlier))
        part = _Part(row, bool(own), sum((line.billed for line in lines), ZERO), deferred)
        part.closed_before = any(p.kind == Charge.Kind.CLOSING and p.day not in own for p in priced)
        if subject == Subject.EXTRAS:
            gone = (p for p in self._postings if p.withdraws in shown and p.sequence not in shown)
            part.withdrawn = -sum((posted.billed for posted in gone), ZERO)
        return part

    def _share_what_is_left(self, pool: Pool) -> None:
        postings = [posted for posted in self._postings if pool.holds(posted)]
        in_all = pool.on_the_bill(postings, "billed")
        for own in pool.parts or [pool]:
            printed, exact = own.owed(postings, "billed") if pool.parts else in_all, own.owed(postings)
            # A line that stands for the exact sum may have been rounded up.
            left = max(printed, exact.quantize(self._step, ROUND_UP)) if pool.parts else printed
            for part in (part for part in self._parts if any(row is part.row for row in own.rows)):
                part.left = max(
                    min(part.billed - part.withdrawn - self._taken_off(part.row), left, in_all), ZERO
                )
                left, printed, in_all = left - part.left, printed - part.left, in_all - part.left
                if printed <= 0 and (part.own or part.left) and own.days == set(part.row.days):
                    # Nothing else bills these days, so not even a fraction of a cent may be left of them.
                    part.remainder = max(exact - part.left, ZERO)
                    if own.subject == Subject.DAYS and not part.closed_before:
                        part.deferred = own.owed(postings, "list_amount") - exact

    def _taken_off(self, like: Forgiveness) -> Decimal:
        """By this invoice's earlier credits and write-offs."""
        same = (row for row in self._rows if (row.subject, row.days) == (like.subject, like.days))
        ids = {each.pk for each in self._invoice.lineage}
        own = (row for row in same if row.document and ids & {row.document_id, row.document.corrects_id})
        return sum((row.removed for row in own), ZERO)

    @property
    def left(self) -> Decimal:
        """Before tax."""
        return sum((part.left for part in self._parts), ZERO)

    @property
    def whole(self) -> bool:
        """All that the invoice bills is still billed."""
        return all(part.left >= part.billed for part in self._parts)

    @property
    def left_of_extras(self) -> Decimal:
        return sum((part.left for part in self._parts if part.row.subject == Subject.EXTRAS), ZERO)

    def void(self, uncovered: Sequence[Charge] = (), **about: Any) -> None:
        """Takes every line off the bill, whether or not it is still billed.

        `uncovered` are the postings that have just given its promotions back. Their sums are forgiven too.
        """
        for part in self._parts:
            part.row.removed, part.row.forgiven = part.billed, max(part.billed, ZERO)
        for line in uncovered:
            part = next(p for p in self._parts if p.row.subject == line.subject and line.day in p.row.days)
            part.row.forgiven += line.amount
            part.deferred += line.list_amount - line.amount
            part.row.after_sequence = line.sequence
        self._save(self._invoice, deferred_too=True, **about)

    def forgive(self, amount: Decimal, document: Invoice, *, deferred_too: bool) -> None:
        """At most `left`, from the invoice's own days first."""
        for part in self._parts:
            part.row.removed = part.row.forgiven = min(amount, part.left)
            amount -= part.row.removed
        self._save(document, deferred_too=deferred_too)

    def _save(self, document: Invoice, *, deferred_too: bool, **about: Any) -> None:
        for part in self._parts:
            for name, value in {"document": document, **about}.items():
                setattr(part.row, name, value)
            if deferred_too and (part.billed >= 0 or self._invoice.period_start in part.row.days):
                part.row.deferred = max(part.deferred, ZERO)
            if deferred_too and part.row.forgiven >= part.left:
                part.row.forgiven += part.remainder
        Forgiveness.objects.bulk_create(
            part.row for part in self._parts if part.row.removed or part.row.forgiven or part.row.deferred
        )

    def count_settlements_once(self) -> None:
        """Call once the offsets are posted.

        Say a settlement of 60 was credited, and now the lean day that deferred those 60 is voided. They are
        forgiven on the day, so the credit of the settlement must stop counting.
        """
        if not (like := next((part.row for part in self._parts if part.row.deferred), None)):
            return
        contract, lists = self._invoice.contract, PriceLists([])
        rows = list(contract.forgiveness.filter(subject=Subject.SETTLEMENTS).order_by("id"))
        postings = read_postings([contract.pk] if rows else [])[contract.pk]
        for pool in pools_of(contract, rows, lists):
            earlier = Pool(pool.subject, pool.days, [row for row in pool.rows if row in self._rows])
            if (twice := pool.set_off(postings) - earlier.set_off(self._postings)) > 0:
                Forgiveness.objects.create(
                    contract=contract,
                    cause=like.cause,
                    document=like.document,
                    subject=pool.subject,
                    days=list(pool.days),
                    after_sequence=postings[-1].sequence,
                    forgiven=-twice,
                    created_at=self._now,
                )


def _deferred(postings: Iterable[Posted]) -> Decimal:
    return sum((posted.list_amount - posted.amount for posted in postings), ZERO)


def _lines_by_days(
    invoice: Invoice, postings: Sequence[Posted]
) -> list[tuple[tuple[str, tuple[date, ...]], list[Line]]]:
    """Its own days come first. A correction belongs with the days of the invoice that first billed its day."""
    ((_, lines),) = read_lines([invoice])
    fellows = fellow_days(invoice, lines, postings)
    if first := next((line for line in lines if line.kind == Charge.Kind.DAY), None):
        # Corrections that its closing line has deferred are one part with its own days.
        fellows |= dict.fromkeys(fellows[first.day], fellows[first.day])
    # The refund of another invoice's extra is a part of its own, so that a void does not lose it.
    here = {line.sequence for line in lines}
    foreign = {
        p.sequence
        for p in postings
        if p.subject == Subject.EXTRAS and p.billed < 0 and p.withdraws not in here
    }
    parts = defaultdict(list)
    for line in sorted(lines, key=lambda line: line.kind != Charge.Kind.DAY):
        days = fellows.get(line.day, (line.day,)) if line.subject == Subject.DAYS else (line.day,)
        parts[line.subject, () if line.subject == Subject.EXTRAS else days, line.sequence in foreign].append(
            line
        )
    return [((subject, days), own) for (subject, days, _), own in parts.items()]
