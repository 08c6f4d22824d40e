"""Promotions' lines: posted in the pass that charges or corrects a day, before offsets and settlements.

A line is an offset with a `promotion`. Its `list_amount` is what the promotion pays, and its `amount` the same share
of the day's charge, both below 0. So the balance keeps only what is not covered, and to all that follows a covered
day is just a cheaper day. `pricing.promotion` has the sums.

A promotion pays what has come to be owed since the last invoice. When a day's list price falls, the promotion has
the difference back before the customer has any. What the customer has had back, they pay again themselves if the
price rises again. Otherwise a mistake that is undone would pay the promotion out.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import reduce
from operator import or_
from typing import Any

from django.db.models import F, Min, OuterRef, Q, QuerySet, Subquery, Sum
from django.db.models.functions import Coalesce

from billing.charges.ledger import Ledger
from billing.charges.row import ChargeRow
from billing.forgiveness.pools import AnyPosting, Pool, Posted, Postings, pools_of, read_postings
from billing.models import Charge, Contract, Forgiveness, Invoice, Promotion
from billing.models.charge import Subject
from customers.common.bulk import among
from customers.days import month_of
from pricing.exact import ZERO
from pricing.promotion import Day, Purse, taken_off

Kind = Charge.Kind


def with_what_is_left(promotions: QuerySet[Promotion], *counted: Q) -> QuerySet[Any]:
    """`counted` narrows the uses, as by their `created_at`. Release 1.1.0 stored its uses as forgiveness."""

    def total(model: type[Charge | Forgiveness], column: str) -> Coalesce:
        uses = model.objects.filter(*counted, promotion=OuterRef("pk")).values("promotion")
        return Coalesce(Subquery(uses.annotate(sum=Sum(column)).values("sum")), ZERO)

    return promotions.annotate(
        left=F("amount") + total(Charge, "list_amount") - total(Forgiveness, "forgiven")
    )


class Promotions:
    """Those of some customers, for one pass under their lock."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        granted = Promotion.objects.filter(
            customer__in=among(c.customer_id for c in contracts), reverses=None
        )
        self._granted: defaultdict[int, dict[int, Any]] = defaultdict(dict)
        for one in with_what_is_left(granted).annotate(cancelled=F("reversal")).order_by("expires_on", "id"):
            self._granted[one.customer_id][one.pk] = one
        self._purses = {
            key: {
                one.pk: Purse(one.pk, one.left, one.expires_on or date.max)
                for one in own.values()
                if not one.cancelled
            }
            for key, own in self._granted.items()
        }

    def can_cover(self, contract: Contract, since: date) -> bool:
        purses = self._purses.get(contract.customer_id, {}).values()
        return any(purse.left > 0 and since < purse.expires_on for purse in purses)

    def post(self, ledgers: Sequence[Ledger], *, review: Container[int]) -> None:
        """The contracts in `review` are looked at even if nothing was posted to them."""
        ledgers = [
            ledger
            for ledger in ledgers
            if ledger.contract.customer_id in self._granted
            and (
                ledger.contract.pk in review
                or any(
                    posted.kind != Kind.DAY
                    or posted.list_amount < 0
                    or self.can_cover(ledger.contract, posted.day)
                    for posted in ledger.charges
                )
            )
        ]
        if not ledgers:
            return
        contracts = [ledger.contract for ledger in ledgers]
        stored, rows, waiting = read_postings([c.pk for c in contracts]), defaultdict(list), defaultdict(set)
        forgiven = Forgiveness.objects.filter(contract__in=among(stored), subject=Subject.DAYS)
        for row in forgiven.select_related("document").order_by("id"):
            rows[row.contract_id].append(row)
        latest = reduce(or_, (Q(contract=c, sequence__gt=c.invoiced_sequence) for c in contracts))
        for key, sequence in Charge.objects.filter(latest, lines=None).values_list("contract", "sequence"):
            waiting[key].add(sequence)
        refunded = _refunded(stored, rows)
        for ledger in ledgers:
            key, customer = ledger.contract.pk, ledger.contract.customer_id
            purses = self._purses[customer]
            groups = list(_groups(ledger, stored[key], rows[key], waiting[key], refunded[key], purses))
            for group in groups:
                group.give_back()
            for group in groups:
                group.draw()
            # What goes back comes first, so that no promotion ever seems overdrawn.
            for day, used, listed, amount in sorted(
                (line for group in groups for line in group.lines()), key=lambda line: line[2] < 0
            ):
                post_line(ledger, self._granted[customer][used], day, list_amount=listed, amount=amount)


def post_line(ledger: Ledger, promotion: Promotion, day: date, **sums: Any) -> ChargeRow:
    return ledger.post_sum(Kind.OFFSET, day, promotion=promotion, description=str(promotion)[:500], **sums)


def covers_of(postings: Iterable[AnyPosting]) -> dict[tuple[date, int], tuple[Decimal, Decimal]]:
    """By day and promotion: the list price that these postings cover, and what they take off the charge."""
    covers: dict[tuple[date, int], tuple[Decimal, Decimal]] = {}
    for posted in postings:
        if posted.promotion_id:
            listed, amount = covers.get((posted.day, posted.promotion_id), (ZERO, ZERO))
            covers[posted.day, posted.promotion_id] = listed - posted.list_amount, amount - posted.amount
    return covers


def _refunded(
    stored: Mapping[int, Sequence[Posted]], rows: Mapping[int, Sequence[Forgiveness]]
) -> defaultdict[int, dict[date, Decimal]]:
    """By contract and day: the list price that corrections have given the customer back, and not billed again.

    A fall that was set against a credit counts too, since the credit gave it back. One set against a void does not.
    """
    refunded: defaultdict[int, dict[date, Decimal]] = defaultdict(dict)
    lowered = {
        p.day for own in stored.values() for p in own if p.kind == Kind.ADJUSTMENT and p.list_amount < 0
    }
    if not lowered:
        return refunded
    charges = Charge.objects.filter(contract__in=among(stored), day__in=lowered, lines__isnull=False)
    # A reissue bills the same lines again.
    found = charges.annotate(invoice=Min("lines__invoice")).order_by("sequence")
    together = defaultdict(list)
    never_billed = {
        (key, day) for key, own in rows.items() for row in filter(_unbills, own) for day in row.days
    }
    for key, invoice, *columns in found.values_list("contract", "invoice", *Posted._fields):
        posted = Posted(*columns)
        if posted.subject == Subject.DAYS and (not posted.against or (key, posted.day) in never_billed):
            together[key, posted.day, invoice].append(posted)
    for (key, day, _), lines in together.items():
        if any(line.kind == Kind.ADJUSTMENT for line in lines):
            billed = sum(line.list_amount for line in lines)
            refunded[key][day] = max(refunded[key].get(day, ZERO) - billed, ZERO)
    return refunded


def _unbills(row: Forgiveness) -> bool:
    """It is of a void, or of a promotion of 1.1.0. Under a credit or a platform's void, days stay invoiced."""
    void = row.document and row.document.stage == Invoice.Stage.VOID and not row.document.corrects_id
    return bool(void or row.promotion_id)


def _groups(
    ledger: Ledger,
    stored: Sequence[Posted],
    rows: Sequence[Forgiveness],
    waiting: Collection[int],
    refunded: Mapping[date, Decimal],
    purses: Mapping[int, Purse],
) -> Iterator["_Group"]:
    """Days between which money moves: a pool, a month on a monthly list, or the new days of the next invoice."""
    contract, now = ledger.contract, {posted.sequence for posted in ledger.charges}
    pools = {day: pool for pool in pools_of(contract, rows, ledger.lists) for day in pool.days}
    everything: Postings = [*stored, *ledger.charges]
    costs = [posted for posted in everything if posted.subject == Subject.DAYS and not posted.against]
    # What a void gave back is forgiven with it, and will never be owed.
    unbilled = {p.sequence for p in costs if not p.withdraws and (p.sequence in waiting or p.sequence in now)}
    new_days = {posted.day for posted in costs if posted.kind == Kind.DAY and posted.sequence in unbilled}
    monthly = {
        month for month in {p.day.replace(day=1) for p in costs} if ledger.lists.by_the_month(contract, month)
    }

    def group_of(day: date) -> object:
        if day in pools:
            return pools[day]
        return month_of(day) if day.replace(day=1) in monthly else "new" if day in new_days else day

    grouped = defaultdict(list)
    for posted in costs:
        grouped[group_of(posted.day)].append(posted)
    for key, postings in grouped.items():
        pool = key if isinstance(key, Pool) else Pool(Subject.DAYS, {posted.day for posted in postings})
        if pool.rows or any(
            p.sequence in unbilled or (p.promotion_id and p.promotion_id not in purses) for p in postings
        ):
            yield _Group(pool, postings, unbilled, now, refunded, purses)


class _Group:
    def __init__(
        self,
        pool: Pool,
        postings: Postings,
        unbilled: Container[int],
        now: Container[int],
        refunded: Mapping[date, Decimal],
        purses: Mapping[int, Purse],
    ) -> None:
        """`unbilled` and `now` hold the sequences that are on no invoice yet, and that this pass has posted."""
        self._pool, self._postings, self._purses = pool, postings, purses
        self._invoiced = [posted for posted in postings if posted.sequence not in unbilled]
        self._days = {day: Day(day) for day in sorted({posted.day for posted in postings})}
        self._waiting = {day: -refunded.get(day, ZERO) for day in self._days}
        self._changed: dict[date, Decimal] = {}
        for posted in postings:
            if posted.kind in Charge.PRICED:
                self._days[posted.day].listed += posted.list_amount
                self._days[posted.day].charged += posted.amount
            if posted.sequence in unbilled:
                self._waiting[posted.day] += posted.list_amount
            if posted.sequence in now:
                self._changed[posted.day] = self._changed.get(posted.day, ZERO) + posted.list_amount
        self._posted = covers_of(postings)
        self._was: defaultdict[date, Decimal] = defaultdict(Decimal)
        for (day, key), (listed, _) in self._posted.items():
            self._was[day] += listed
            # A promotion that is reversed has no purse, and covers nothing.
            self._days[day].covers[key] = listed if key in purses else ZERO

    def _freed(self, day: date) -> Decimal:
        return self._was[day] - self._days[day].covered

    def _as_planned(self) -> Postings:
        """With what has gone back so far. Only the list column is true."""
        last = 1 + max([self._postings[-1].sequence, *(row.after_sequence for row in self._pool.rows)])
        freed = ((day, self._freed(day)) for day in self._days)
        lines = (Posted(last, Kind.OFFSET, "", day, part, ZERO, ZERO, 0) for day, part in freed if part)
        return [*self._postings, *lines]

    def give_back(self) -> None:
        """What a day's lower price no longer needs, and then what the days together no longer need."""
        for day, change in self._changed.items():
            one = self._days[day]
            fall = min(-change, -self._waiting[day] - self._freed(day))
            one.give_back(max(fall, one.covered - max(one.listed, ZERO)), self._purses)
        if (fall := -sum(self._changed.values(), ZERO) - sum(map(self._freed, self._days))) > 0:
            owed = self._pool.sum_of_parts if self._pool.parts else self._pool.owed
            spare = min(fall, -owed(self._as_planned(), "list_amount"))
            for one in reversed(self._days.values()):
                spare -= one.give_back(spare, self._purses)

    def draw(self) -> None:
        purses = [purse for purse in self._purses.values() if purse.left > 0]
        if not purses:
            return
        last = max((posted.sequence for posted in self._invoiced), default=0)
        undone = [
            row
            for row in self._pool.rows
            if row.reinstates_id and _unbills(row) and row.after_sequence >= last
        ]
        before = self._pool.without(undone).owed(self._invoiced, "list_amount")
        room = self._pool.owed(self._as_planned(), "list_amount") - max(before, ZERO)
        uncovered = {day for row in undone if row.promotion_id for day in row.days}
        again = self._given_back_by({row.reinstates_id for row in undone})
        for day, one in self._days.items():
            due = one.listed if day in uncovered else self._waiting[day] + self._freed(day) + again[day]
            older = sum(row.forgiven for row in self._pool.rows if row.promotion_id and day in row.days)
            room -= one.draw(min(due, room, one.listed - one.covered - older), purses)

    def _given_back_by(self, voids: Container[int | None]) -> defaultdict[date, Decimal]:
        """By day, the cover that these rows' voids withdrew, less what the day has fallen by since."""
        given, since = defaultdict[date, Decimal](Decimal), dict[date, int]()
        rows = sorted(self._pool.rows, key=lambda row: row.pk)
        for line in (posted for posted in self._invoiced if posted.withdraws):
            # A void stores its rows right after its withdrawals.
            if (
                next((r.pk for r in rows if r.after_sequence >= line.sequence and line.day in r.days), 0)
                in voids
            ):
                given[line.day] += line.list_amount
                since.setdefault(line.day, line.sequence)
        for day, first in since.items():
            later = (p for p in self._invoiced if p.day == day and p.sequence > first and not p.withdraws)
            given[day] = max(given[day] + min(sum((p.list_amount for p in later), ZERO), ZERO), ZERO)
        return given

    def lines(self) -> Iterator[tuple[date, int, Decimal, Decimal]]:
        """What is to be posted: the day, the promotion, the list amount and the amount."""
        lines, touched = [], bool(self._changed)
        for (day, key), amount in taken_off(list(self._days.values())).items():
            listed, taken = self._posted.get((day, key), (ZERO, ZERO))
            lines.append((day, key, listed - self._days[day].covers[key], taken - amount))
        if touched or any(listed for _, _, listed, _ in lines):
            yield from (line for line in lines if any(line[2:]))
