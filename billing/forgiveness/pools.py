"""What days are owed for, once something has been forgiven on them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from billing.charges.row import ChargeRow
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import FIRST_RULES, Subject
from billing.prices.lookup import PriceLists
from customers.common.bulk import among
from customers.days import days_between, month_of
from pricing.exact import ZERO
from pricing.forgiven import Debt

Kind = Charge.Kind
# A subject and a day. All extras are one, with no day.
Key = tuple[str, date | None]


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
    promotion_id: int | None = None
    withdraws: int | None = None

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


AnyPosting = Posted | Charge | ChargeRow
Postings = Sequence[AnyPosting]


def key_of(posted: AnyPosting) -> Key:
    return posted.subject, None if posted.subject == Subject.EXTRAS else posted.day


@dataclass(eq=False)
class Pool:
    """What shares a forgiven sum: an invoice's days, a day's settlements, or all extras.

    On a monthly list a correction moves money between days, so the month is a pool too, and those
    above are its `parts`. Say 1 March cost 100 and was voided, and 2 March crosses a volume tier and costs -40.
    The parts alone would come to -40. The month stops at 0, so a gift is never paid out.
    """

    subject: str
    days: set[date] = field(default_factory=set)
    rows: list[Forgiveness] = field(default_factory=list)
    parts: list["Pool"] = field(default_factory=list)

    @property
    def keys(self) -> list[Key]:
        return [(self.subject, day) for day in self.days or [None]]  # type: ignore[list-item]

    def holds(self, posted: AnyPosting) -> bool:
        return posted.subject == self.subject and (not self.days or posted.day in self.days)

    def inherited(self, postings: Postings) -> bool:
        """Release 1.0.0 forgave it, and nothing has corrected it since. Only staff may mend what is wrong."""
        corrected = any(
            p.rules > FIRST_RULES and p.kind == Kind.ADJUSTMENT and self.holds(p) for p in postings
        )
        return bool(self.rows) and not corrected and all(row.rules == FIRST_RULES for row in self.rows)

    def cost(self, postings: Postings, column: str = "amount") -> Decimal:
        """Less what promotions pay."""
        return sum((getattr(p, column) for p in postings if not p.against and self.holds(p)), ZERO)

    def put_off(self, postings: Postings, column: str = "amount") -> Decimal:
        """What its closing lines deferred, as far as that is not forgiven."""
        deferred = _deferred_by(filter(self.holds, postings), column)
        return deferred and max(deferred - sum(row.deferred for row in self.rows), ZERO)

    def owed(self, postings: Postings, column: str = "amount") -> Decimal:
        """By `amount` it is what is owed now, and by `list_amount` what is owed once the balance is settled.

        A closing line that defers does not lower the price. So the rule runs without it, and what is still put off
        comes off afterwards. Days that list at 3,000, deferred it all and are mended to 2,000 stand at -1,000.
        """
        if self.parts:
            cost = self.cost(postings, column) + _deferred_by(filter(self.holds, postings), column)
            return max(self.sum_of_parts(postings, column), min(cost, ZERO) - self.put_off(postings, column))
        undone = {row.reinstates_id for row in self.rows}
        steps: list[tuple[int, int, AnyPosting | Forgiveness]] = [
            *((p.sequence, 0, p) for p in postings if not p.against and self.holds(p)),
            *(
                (r.after_sequence, r.pk, r)
                for r in self.rows
                if r.pk and r.pk not in undone and not r.reinstates_id
            ),
        ]
        # A promotion of release 1.1.0 forgave its own day alone, and a void or credit shares what that leaves.
        debt, days = Debt(), defaultdict[date, Debt](Debt)
        closings: list[AnyPosting] = []
        deferred = let_off = ZERO
        for _, _, step in sorted(steps, key=lambda step: step[:2]):
            if not isinstance(step, Forgiveness) and step.kind == Kind.CLOSING:
                closings.append(step)
                before, deferred = deferred, _deferred_by(closings, column)
                debt.correct(getattr(step, column) + deferred - before)
            elif not isinstance(step, Forgiveness):
                add = (
                    Debt.charge
                    if step.kind == Kind.DAY
                    else Debt.cover
                    if step.promotion_id
                    else Debt.correct
                )
                add(debt, add(days[step.day], getattr(step, column)))
            elif step.promotion_id:
                debt.correct(days[step.days[0]].forgive(step.forgiven))
            else:
                of_closing = max(min(step.deferred, deferred - let_off), ZERO)
                debt.forgive(step.forgiven + (step.deferred if column == "list_amount" else of_closing))
                let_off += of_closing
        if self.subject == Subject.EXTRAS:
            return debt.cost - debt.forgiven
        return debt.owed - self.put_off(closings, column)

    def without(self, rows: Sequence[Forgiveness]) -> "Pool":
        kept = [row for row in self.rows if row not in rows]
        return Pool(self.subject, self.days, kept, [part.without(rows) for part in self.parts])

    def sum_of_parts(self, postings: Postings, column: str = "amount") -> Decimal:
        less = sum(part.cost(postings, column) - part.owed(postings, column) for part in self.parts)
        return self.cost(postings, column) - less

    def set_off(self, postings: Postings) -> Decimal:
        """How much of what was forgiven has made up for a lower cost."""
        return max(self.owed(postings) - self.cost(postings) + sum(row.forgiven for row in self.rows), ZERO)

    def on_the_bill(self, postings: Postings, column: str = "amount") -> Decimal:
        posted = sum((getattr(posted, column) for posted in postings if self.holds(posted)), ZERO)
        return posted - sum(row.removed for row in self.rows)

    def shortfall(self, postings: Postings) -> tuple[Decimal, Decimal]:
        """The list amount and the amount that the postings lack."""
        amount = self.owed(postings) - self.on_the_bill(postings)
        if self.subject != Subject.DAYS:
            return amount, amount
        return self.owed(postings, "list_amount") - self.on_the_bill(postings, "list_amount"), amount


def _deferred_by(postings: Iterable[AnyPosting], column: str) -> Decimal:
    """What the closing lines among them have deferred, and no later one of them has repaid."""
    periods, deferred = defaultdict[date, Decimal](Decimal), ZERO
    for posted in postings:
        if posted.kind == Kind.CLOSING:
            periods[posted.day] += getattr(posted, column)
    for day in sorted(periods):
        deferred = max(deferred - periods[day], ZERO)
    return deferred


def pools_of(contract: Contract, rows: Iterable[Forgiveness], lists: PriceLists) -> list[Pool]:
    pools = []
    for pool in _merged(Pool(row.subject, set(row.days), [row]) for row in rows):
        months = {month_of(day) for day in pool.days} if pool.subject == Subject.DAYS else ()
        days = {
            day for month in months if lists.by_the_month(contract, month[0]) for day in days_between(*month)
        }
        pools.append(Pool(pool.subject, pool.days | days, list(pool.rows), [pool]) if days else pool)
    return _merged(pools)


def _merged(pools: Iterable[Pool]) -> list[Pool]:
    """Those that share a day become one."""
    holding: dict[Key, Pool] = {}
    for pool in pools:
        for other in dict.fromkeys(holding[key] for key in pool.keys if key in holding):
            pool = Pool(
                pool.subject, other.days | pool.days, other.rows + pool.rows, other.parts + pool.parts
            )
        holding.update(dict.fromkeys(pool.keys, pool))
    return list(dict.fromkeys(holding.values()))
