"""Which days a void or a credit forgives, and how much of an invoice is left to forgive."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import ROUND_UP, Decimal
from typing import Any

from billing.forgiveness.pools import Pool, Posted, pools_of, read_postings
from billing.invoices.lines import Line, read_lines
from billing.models import Charge, Forgiveness, Invoice, InvoiceLine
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
    # Its days were closed on another invoice. What that deferred stays owed, even if it billed nothing.
    closed_before: bool = False
    # What this invoice's own closing line deferred. If that includes corrections, its own days bill less than 0.
    put_off: Decimal = ZERO
    # How far its lines are below 0 by a deferral that is not `put_off` here: an end took it back.
    displaced: Decimal = ZERO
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
        own, shown = any(line.kind == Charge.Kind.DAY for line in lines), {line.sequence for line in lines}
        earlier = [one for one in self._rows if priced and set(one.days) <= set(days)]
        deferred = _deferred(priced) - sum(one.deferred for one in earlier)
        part = _Part(row, own, sum((line.billed for line in lines), ZERO), deferred)
        if own:
            part.put_off = max(min(Pool(subject, set(days), earlier).put_off(priced), deferred), ZERO)
        else:
            # Of another invoice's days, only what these corrections deferred. An offset defers nothing.
            part.deferred = min(deferred, _deferred(posted for posted in priced if posted.sequence in shown))
            part.closed_before = any(posted.kind == Charge.Kind.CLOSING for posted in priced)
        if own and not part.put_off:
            billed = part.billed - sum(one.removed for one in self._earlier(row))
            closing = sum((line.billed for line in lines if line.kind == Charge.Kind.CLOSING), ZERO)
            part.displaced = max(min(-billed, -closing), ZERO)
        if subject == Subject.EXTRAS:
            gone = (p for p in self._postings if p.withdraws in shown and p.sequence not in shown)
            part.withdrawn = -sum((posted.billed for posted in gone), ZERO)
        return part

    def _share_what_is_left(self, pool: Pool) -> None:
        postings = [posted for posted in self._postings if pool.holds(posted)]
        on_the_bill = pool.on_the_bill(postings, "billed")
        in_all = self._at_most(on_the_bill, pool.on_the_bill(postings)) if pool.parts else on_the_bill
        in_all += self._put_off_before(pool, postings)
        # Days that bill less than 0 come first, since they leave more for the corrections that they deferred.
        for own in sorted(
            pool.parts or [pool], key=lambda own: not any(p.put_off for p in self._within(own))
        ):
            printed, exact = own.owed(postings, "billed") if pool.parts else on_the_bill, own.owed(postings)
            left = self._at_most(printed, exact) if pool.parts else printed
            left += self._put_off_before(own, postings)
            for part in self._within(own):
                billed = part.billed - part.withdrawn - sum(row.removed for row in self._earlier(part.row))
                part.left = max(min(billed, left, in_all), -part.put_off if billed < 0 else ZERO)
                left, printed, in_all = left - part.left, printed - part.left, in_all - part.left
                if printed <= 0 and (part.own or part.left) and own.days == set(part.row.days):
                    # Nothing else bills these days, so not even a fraction of a cent may be left of them.
                    part.remainder = max(exact - part.left, ZERO)
                    if own.subject == Subject.DAYS and not part.closed_before:
                        part.deferred = own.owed(postings, "list_amount") - exact

    def _at_most(self, printed: Decimal, exact: Decimal) -> Decimal:
        """A line that stands for the exact sum may have been rounded up, and another line of its month down."""
        return max(printed, exact.quantize(self._step, ROUND_UP))

    def _within(self, pool: Pool) -> list[_Part]:
        return [part for part in self._parts if any(row is part.row for row in pool.rows)]

    def _put_off_before(self, pool: Pool, postings: Sequence[Posted]) -> Decimal:
        """What other invoices deferred of these days is still owed, so a correction of them can be forgiven."""
        here = sum(part.put_off for part in self._within(pool))
        return max(pool.put_off(postings) - here, ZERO).quantize(self._step, ROUND_UP)

    def _earlier(self, like: Forgiveness) -> list[Forgiveness]:
        """Of this invoice's earlier credits and write-offs."""
        same = (row for row in self._rows if (row.subject, row.days) == (like.subject, like.days))
        ids = {each.pk for each in self._invoice.lineage}
        return [row for row in same if row.document and ids & {row.document_id, row.document.corrects_id}]

    @property
    def left(self) -> Decimal:
        """Before tax."""
        return max(sum((part.left for part in self._parts), ZERO), ZERO)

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
            part.row.removed, part.row.forgiven = part.billed, max(part.billed, -part.put_off)
            if part.row.subject == Subject.EXTRAS:
                # A platform may void what was given back already. Days stop at nothing, but extras are a plain sum.
                credited = sum(row.forgiven for row in self._earlier(part.row))
                part.row.forgiven = max(part.billed - part.withdrawn - credited, ZERO)
        for line in uncovered:
            part = next(p for p in self._parts if p.row.subject == line.subject and line.day in p.row.days)
            part.row.forgiven += line.amount
            part.deferred += line.list_amount - line.amount
            part.row.after_sequence = line.sequence
        self._save(self._invoice, deferred_too=True, **about)

    def forgive(self, amount: Decimal, document: Invoice, *, deferred_too: bool) -> None:
        """At most `left`, from the invoice's own days first. Those below 0 count only once their deferral goes too."""
        # As in a void, a displaced deferral comes off the bill too, so that the corrections in it can be forgiven.
        displaced = [part for part in self._parts if deferred_too and part.displaced]
        for part in displaced:
            part.row.removed = -min(part.displaced, max(self.left - amount, ZERO))
            amount -= part.row.removed
        for part in self._parts:
            if not part.row.removed:
                left = part.left if deferred_too else max(part.left, ZERO)
                part.row.removed = part.row.forgiven = min(amount, left)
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
    of_days = InvoiceLine.objects.filter(charge__kind=Charge.Kind.DAY)
    sources = of_days.filter(
        charge__customer=invoice.customer_id,
        charge__contract=invoice.contract_id,
        charge__day__in={line.day for line in lines},
    )
    by_invoice = defaultdict(list)
    for key, day in of_days.filter(invoice__in=sources.values("invoice")).values_list(
        "invoice", "charge__day"
    ):
        by_invoice[key].append(day)
    fellows = {day: tuple(sorted(set(days))) for days in by_invoice.values() for day in days}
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
