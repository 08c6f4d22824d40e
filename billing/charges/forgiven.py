"""Keeping the books true to what was forgiven.

Days are charged and corrected as if nothing had been forgiven. Then, for each pool of days that has a void or
a credit, an offset makes up the difference to what `_Owed` says: once for the charges, and once for the list
price, which is what the days cost when the balance is settled.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.ledger import Ledger
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import RULES, Subject
from billing.price_book import PriceBook
from customers.common.bulk import among
from customers.days import DAY, days_between, month_of
from pricing.exact import ZERO

Kind = Charge.Kind


class Posted(NamedTuple):
    """The sums of a charge, light enough to read a contract's whole history."""

    sequence: int
    kind: str
    against: str
    day: date
    list_amount: Decimal
    amount: Decimal
    billed: Decimal
    rules: int

    @property
    def subject(self) -> str:
        return Charge.subject_of(self.kind, self.against)


def read_postings(contract_ids: Sequence[int]) -> defaultdict[int, list[Posted]]:
    postings = defaultdict(list)
    if contract_ids:
        charges = Charge.objects.filter(contract__in=among(contract_ids)).order_by("sequence")
        for key, *columns in charges.values_list("contract", *Posted._fields):
            postings[key].append(Posted(*columns))
    return postings


@dataclass
class _Owed:
    """What some days cost, less what was forgiven. A correction that lowers them is first set against that.

    So with 990 of 1,000 credited, the customer owes 10 for any cost from 10 to 1,000.
    """

    cost: Decimal = ZERO
    forgiven: Decimal = ZERO
    # What was owed just after the last sum was forgiven, and for new days since.
    kept: Decimal = ZERO

    @property
    def now(self) -> Decimal:
        return max(self.cost - self.forgiven, min(self.cost, self.kept))

    def add(self, amount: Decimal, *, correction: bool) -> None:
        before = self.now
        self.cost += amount
        if not correction:
            self.kept = max(self.kept + self.now - before, ZERO)

    def forgive(self, amount: Decimal) -> None:
        if amount:
            self.kept = max(self.now - amount, ZERO)
            self.forgiven += amount


@dataclass(eq=False)
class Pool:
    """Days that share what was forgiven: an invoice's, or a month's on a monthly list. Or all settlements,
    or all extras.
    """

    subject: str
    days: set[date] = field(default_factory=set)
    rows: list[Forgiveness] = field(default_factory=list)

    def holds(self, posted: Posted | Charge) -> bool:
        return posted.subject == self.subject and (self.subject != Subject.DAYS or posted.day in self.days)

    def still_billed(self, postings: Sequence[Posted]) -> Decimal:
        printed = sum((posted.billed for posted in postings if self.holds(posted)), ZERO)
        return printed - sum(row.removed for row in self.rows)

    def inherited(self, postings: Sequence[Posted | Charge]) -> bool:
        """Release 1.0.0 forgave it, and nothing has corrected it since. Only staff may mend what is wrong."""
        corrected = any(p.rules == RULES and p.kind == Kind.ADJUSTMENT and self.holds(p) for p in postings)
        return bool(self.rows) and not corrected and all(row.rules == 1 for row in self.rows)

    def owed(self, postings: Sequence[Posted | Charge]) -> tuple[Decimal, Decimal]:
        """Once the balance is settled, and now."""
        reinstated = {row.reinstates_id for row in self.rows}
        steps: list[tuple[int, int, Posted | Charge | Forgiveness]] = [
            *((p.sequence, 0, p) for p in postings if self.holds(p) and p.kind != Kind.OFFSET),
            *(
                (r.after_sequence, r.pk, r)
                for r in self.rows
                if r.pk not in reinstated and not r.reinstates_id
            ),
        ]
        settled, billed = _Owed(), _Owed()
        for _, _, step in sorted(steps, key=lambda step: step[:2]):
            if isinstance(step, Forgiveness):
                settled.forgive(step.forgiven + step.deferred)
                billed.forgive(step.forgiven)
            else:
                settled.add(step.list_amount, correction=step.kind != Kind.DAY)
                billed.add(step.amount, correction=step.kind != Kind.DAY)
        return settled.now, billed.cost - billed.forgiven if self.subject == Subject.EXTRAS else billed.now

    def shortfall(self, postings: Sequence[Posted | Charge]) -> tuple[Decimal, Decimal]:
        """The list amount and the amount that the postings lack."""
        own = [posted for posted in postings if self.holds(posted)]
        (settled, billed), removed = self.owed(own), sum(row.removed for row in self.rows)
        amount = billed + removed - sum(posted.amount for posted in own)
        if self.subject != Subject.DAYS:
            return amount, amount
        return settled + removed - sum(posted.list_amount for posted in own), amount


def pools_of(contract: Contract, rows: Iterable[Forgiveness], book: PriceBook) -> list[Pool]:
    pools: list[Pool] = []
    for row in rows:
        pool = Pool(row.subject, set(row.days), [row])
        for month in {month_of(day) for day in row.days}:
            if book.by_the_month(contract, month[0]):
                pool.days.update(days_between(*month))
        for other in [other for other in pools if other.subject == row.subject]:
            if row.subject != Subject.DAYS or other.days & pool.days:
                pool = Pool(row.subject, other.days | pool.days, other.rows + pool.rows)
                pools.remove(other)
        pools.append(pool)
    return pools


def post_offsets(
    ledger: Ledger, pools: Sequence[Pool], stored: Sequence[Posted], *, settling: bool, mend: bool
) -> None:
    """An inherited pool gets no offset unless staff `mend` it, except that no settlement counts its balance."""
    postings = [*stored, *ledger.charges]
    for pool in pools:
        list_amount, amount = pool.shortfall(postings)
        if pool.inherited(postings) and not mend:
            list_amount, amount = list_amount - amount if settling else ZERO, ZERO
        if list_amount or amount:
            day = _day_for(pool, ledger)
            ledger.post_sum(Kind.OFFSET, day, list_amount=list_amount, amount=amount, against=pool.subject)


def strays(pools: Sequence[Pool], postings: Sequence[Posted]) -> list[Pool]:
    """Days that have offsets, but have left their pool since their list stopped being monthly."""
    offsets = (posted for posted in postings if posted.against == Subject.DAYS)
    days = {posted.day for posted in offsets if not any(pool.holds(posted) for pool in pools)}
    return [Pool(Subject.DAYS, {day}) for day in sorted(days)]


def _day_for(pool: Pool, ledger: Ledger) -> date:
    """The day of what called for the offset, so that both carry one tax rate."""
    if causes := [posted.day for posted in ledger.charges if pool.holds(posted)]:
        return causes[-1]
    latest = max(pool.rows, key=lambda row: row.pk).days if pool.rows else pool.days
    return min(latest, default=ledger.contract.next_day - DAY)
