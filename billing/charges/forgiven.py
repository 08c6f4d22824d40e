"""Keeping the books true to what was forgiven.

Days are charged and corrected as if nothing had been forgiven. Then, for each pool of days that has a void or
a credit, an offset makes up the difference to what `_Owed` says: once for the charges, and once for the list
price, which is what the days cost when the balance is settled.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import ROUND_DOWN, Decimal
from typing import NamedTuple

from billing.charges.ledger import Ledger
from billing.models import Charge, Contract, Forgiveness, Promotion
from billing.models.charge import RULES, Subject
from billing.price_book import PriceBook
from customers.common.bulk import among
from customers.common.money import decimals
from customers.days import DAY, days_between, month_of
from pricing.exact import ZERO

Kind = Charge.Kind
_SHARED = ("contract_id", "cause", "document_id", "write_off_id", "promotion_id", "subject", "days")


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
        if amount > 0:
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
    holding: dict[date | str, Pool] = {}
    for row in rows:
        days = set(row.days)
        for month in {month_of(day) for day in days}:
            if book.by_the_month(contract, month[0]):
                days.update(days_between(*month))
        pool = Pool(row.subject, days, [row])
        keys: Iterable[date | str] = days or [row.subject]
        for other in {holding[key] for key in keys if key in holding}:
            pool = Pool(row.subject, other.days | pool.days, other.rows + pool.rows)
        holding.update(dict.fromkeys(pool.days or keys, pool))
    return list(dict.fromkeys(holding.values()))


def undo(rows: Iterable[Forgiveness], *, restore: bool = False, now: datetime) -> None:
    """From now on these count as never forgiven. With `restore`, what they took off the bill is due again too."""
    # The largest first, so that a promotion never seems overdrawn.
    Forgiveness.objects.bulk_create(
        Forgiveness(
            **{name: getattr(row, name) for name in _SHARED},
            removed=-row.removed if restore else ZERO,
            forgiven=-row.forgiven,
            deferred=-row.deferred,
            reinstates=row,
            created_at=now,
        )
        for row in sorted(rows, key=lambda row: -row.forgiven)
    )


def post_offsets(
    ledger: Ledger, pools: Sequence[Pool], stored: Sequence[Posted], *, settling: bool, mend: bool
) -> None:
    """An inherited pool gets no offset unless staff `mend` it, except that no settlement counts its balance."""
    by_day = defaultdict(list)
    everything: list[Posted | Charge] = [*stored, *ledger.charges]
    for posted in everything:
        by_day[posted.day if posted.subject == Subject.DAYS else posted.subject].append(posted)
    for pool in pools:
        keys: Iterable[date | str] = pool.days or [pool.subject]
        postings = [posted for key in keys for posted in by_day[key]]
        promotion = _give_back_to_promotions(pool, postings, ledger)
        list_amount, amount = pool.shortfall(postings)
        if pool.inherited(postings) and not mend:
            list_amount, amount = list_amount - amount if settling else ZERO, ZERO
        if list_amount or amount:
            day, about = (
                _day_for(pool, ledger),
                {"against": pool.subject, "description": str(promotion or "")[:500]},
            )
            for other_day, part in _taxed_otherwise(pool, ledger, day, amount):
                ledger.post_sum(Kind.OFFSET, other_day, list_amount=part, amount=part, **about)
                list_amount, amount = list_amount - part, amount - part
            if list_amount or amount:
                ledger.post_sum(Kind.OFFSET, day, list_amount=list_amount, amount=amount, **about)


def _taxed_otherwise(pool: Pool, ledger: Ledger, day: date, amount: Decimal) -> list[tuple[date, Decimal]]:
    """The parts of an offset that cancel new postings whose days are not taxed as `day` is."""
    customer, parts = ledger.contract.customer, []
    for posted in ledger.charges:
        opposite = pool.holds(posted) and posted.amount * amount < 0
        if opposite and customer.tax_on(posted.day).applied() != customer.tax_on(day).applied():
            part = min(-posted.amount, amount, key=abs)
            parts.append((posted.day, part))
            amount -= part
    return parts


def _give_back_to_promotions(
    pool: Pool, postings: Sequence[Posted | Charge], ledger: Ledger
) -> Promotion | None:
    """What a lower cost no longer needs. Returns the pool's promotion, where that was the last to forgive."""
    covered: defaultdict[int, Decimal] = defaultdict(Decimal)
    rows = sorted(pool.rows, key=lambda row: -row.pk)
    for row in rows:
        if row.promotion_id:
            covered[row.promotion_id] += row.forgiven
    if not covered:
        return None
    contract = ledger.contract
    cost = sum(posted.amount for posted in postings if posted.kind != Kind.OFFSET)
    spare = pool.owed(postings)[1] - (cost - sum(row.forgiven for row in rows))
    spare = spare.quantize(Decimal(1).scaleb(-decimals(contract.customer.currency)), ROUND_DOWN)
    for key, amount in covered.items():
        if (back := min(spare, amount)) > 0:
            like = next(row for row in rows if row.promotion_id == key)
            fields = {name: getattr(like, name) for name in _SHARED}
            pool.rows.append(
                Forgiveness.objects.create(
                    **fields, forgiven=-back, after_sequence=contract.last_sequence, created_at=ledger.now
                )
            )
            spare -= back
    return rows[0].promotion


def strays(pools: Sequence[Pool], postings: Sequence[Posted]) -> list[Pool]:
    """Days that have offsets, but have left their pool since their list stopped being monthly."""
    offsets = (posted for posted in postings if posted.against == Subject.DAYS)
    days = {posted.day for posted in offsets}.difference(*(pool.days for pool in pools))
    return [Pool(Subject.DAYS, {day}) for day in sorted(days)]


def _day_for(pool: Pool, ledger: Ledger) -> date:
    """The day of what called for the offset, so that both carry one tax rate."""
    if causes := [posted.day for posted in ledger.charges if pool.holds(posted)]:
        return causes[-1]
    latest = max(pool.rows, key=lambda row: row.pk).days if pool.rows else pool.days
    return min(latest, default=ledger.contract.next_day - DAY)
