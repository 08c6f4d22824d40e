"""Keeping the books true to what was forgiven.

Days are charged and corrected as if nothing had been forgiven. Then, for each pool of days that has a void or
a credit, an offset makes up the difference to the rule:

    billed       = max(0, what the days cost now - forgiven)
    once settled = max(0, their list price - forgiven - forgiven of what they had deferred)
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.db.models import Count, Q, Sum

from billing.charges.ledger import Ledger
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import RULES, Subject
from billing.price_book import PriceBook
from customers.common.bulk import among
from customers.days import DAY, days_between, month_of
from pricing.exact import ZERO

Kind = Charge.Kind


@dataclass(slots=True)
class Totals:
    """A contract's postings of one kind, for one day."""

    kind: str
    subject: str
    day: date
    list_amount: Decimal
    amount: Decimal
    billed: Decimal
    # Some were made under today's rules.
    recent: bool


def read_totals(contract_ids: Sequence[int]) -> defaultdict[int, list[Totals]]:
    totals = defaultdict(list)
    charges = (
        Charge.objects.filter(contract__in=among(contract_ids)) if contract_ids else Charge.objects.none()
    )
    rows = charges.values_list("contract", "kind", "against", "day").annotate(
        Sum("list_amount"), Sum("amount"), Sum("billed"), recent=Count("id", filter=Q(rules=RULES))
    )
    for key, kind, against, day, list_amount, amount, billed, recent in rows.order_by():
        subject = Charge.subject_of(kind, against)
        totals[key].append(Totals(kind, subject, day, list_amount, amount, billed, bool(recent)))
    return totals


def totals_of(charges: Iterable[Charge]) -> list[Totals]:
    return [Totals(c.kind, c.subject, c.day, c.list_amount, c.amount, c.billed, True) for c in charges]


@dataclass(eq=False)
class Pool:
    """Days that share what was forgiven: an invoice's, or a month's on a monthly list. Or all settlements,
    or all extras.
    """

    subject: str
    days: set[date] = field(default_factory=set)
    rows: list[Forgiveness] = field(default_factory=list)

    def holds(self, posted: Totals | Charge) -> bool:
        return posted.subject == self.subject and (self.subject != Subject.DAYS or posted.day in self.days)

    def still_billed(self, totals: Sequence[Totals]) -> Decimal:
        printed = sum((total.billed for total in totals if self.holds(total)), ZERO)
        return printed - sum(row.removed for row in self.rows)

    def inherited(self, totals: Sequence[Totals]) -> bool:
        """Release 1.0.0 forgave it, and nothing has corrected it since. Only staff may mend what is wrong."""
        corrected = any(t.recent and t.kind == Kind.ADJUSTMENT and self.holds(t) for t in totals)
        return bool(self.rows) and not corrected and all(row.rules == 1 for row in self.rows)

    def shortfall(self, totals: Sequence[Totals]) -> tuple[Decimal, Decimal]:
        """The list amount and the amount that the postings lack, for the rule to hold."""
        own = [total for total in totals if self.holds(total)]
        cost = sum((total.amount for total in own if total.kind != Kind.OFFSET), ZERO)
        listed = sum((total.list_amount for total in own if total.kind != Kind.OFFSET), ZERO)
        forgiven, removed = sum(row.forgiven for row in self.rows), sum(row.removed for row in self.rows)
        amount = _less(cost, forgiven) + removed - sum(total.amount for total in own)
        if self.subject != Subject.DAYS:
            return amount, amount
        settled = _less(listed, forgiven + sum(row.deferred for row in self.rows))
        return settled + removed - sum(total.list_amount for total in own), amount


def _less(cost: Decimal, forgiven: Decimal | int) -> Decimal:
    # A cost export's negative day stays negative.
    return cost - min(forgiven, max(cost, ZERO))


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
    ledger: Ledger, pools: Sequence[Pool], stored: Sequence[Totals], *, settling: bool, mend: bool
) -> None:
    """An inherited pool gets no offset unless staff `mend` it, except that no settlement counts its balance."""
    totals = [*stored, *totals_of(ledger.charges)]
    for pool in pools:
        list_amount, amount = pool.shortfall(totals)
        if pool.inherited(totals) and not mend:
            list_amount, amount = list_amount - amount if settling else ZERO, ZERO
        if list_amount or amount:
            day = _day_for(pool, ledger)
            ledger.post_sum(Kind.OFFSET, day, list_amount=list_amount, amount=amount, against=pool.subject)


def strays(pools: Sequence[Pool], totals: Sequence[Totals]) -> list[Pool]:
    """Days that have offsets, but have left their pool since their list stopped being monthly."""
    offsets = (total for total in totals if total.kind == Kind.OFFSET and total.subject == Subject.DAYS)
    days = {total.day for total in offsets if not any(pool.holds(total) for pool in pools)}
    return [Pool(Subject.DAYS, {day}) for day in sorted(days)]


def _day_for(pool: Pool, ledger: Ledger) -> date:
    """The day of what called for the offset, so that both carry one tax rate."""
    if causes := [posted.day for posted in ledger.charges if pool.holds(posted)]:
        return causes[-1]
    latest = max(pool.rows, key=lambda row: row.pk).days if pool.rows else pool.days
    return min(latest, default=ledger.contract.next_day - DAY)
