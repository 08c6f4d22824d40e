"""Keeping the books true to what was forgiven.

Days are charged and corrected as if nothing had been forgiven. Then offsets make up the difference between what
is on the bill and what each pool is owed for.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import ROUND_DOWN, Decimal

from billing.charges.ledger import Ledger
from billing.forgiveness.old_promotions import give_back_to_promotions
from billing.forgiveness.pools import Pool, Posted, Postings, key_of
from billing.models import Charge, Forgiveness
from billing.models.charge import Subject
from customers.common.money import decimals
from customers.days import DAY
from pricing.exact import ZERO


def post_offsets(
    ledger: Ledger, pools: Sequence[Pool], stored: Sequence[Posted], *, settling: bool, mend: bool
) -> None:
    """An inherited pool gets no offset unless staff `mend` it, except that no settlement counts its balance."""
    by_key, last_stored = defaultdict(list), stored[-1].sequence if stored else 0
    step = Decimal(1).scaleb(-decimals(ledger.contract.customer.currency))
    everything: Postings = [*stored, *ledger.charges]
    for posted in everything:
        by_key[key_of(posted)].append(posted)
    for pool in pools:
        postings = sorted((p for key in pool.keys for p in by_key[key]), key=lambda p: p.sequence)
        latest = max(pool.rows, key=lambda row: row.pk, default=None)
        causes = _causes(pool, postings, since=last_stored, step=step)
        give_back_to_promotions(pool, postings, ledger)
        list_amount, amount = pool.shortfall(postings)
        if pool.inherited(postings) and not mend:
            list_amount, amount = list_amount - amount if settling else ZERO, ZERO
        about = {"against": pool.subject, "description": str((latest and latest.promotion) or "")[:500]}
        parts = _spread(amount, causes, pool, step)
        last_day = next(reversed(parts or causes), None) or _any_day(pool, latest, ledger)
        for day, part in parts.items():
            if day != last_day:
                ledger.post_sum(Charge.Kind.OFFSET, day, list_amount=part, amount=part, **about)
                list_amount, amount = list_amount - part, amount - part
        if list_amount or amount:
            ledger.post_sum(Charge.Kind.OFFSET, last_day, list_amount=list_amount, amount=amount, **about)


def _causes(pool: Pool, postings: Postings, *, since: int, step: Decimal) -> dict[date, Decimal]:
    """By day, what has just been put on the bill beyond what may be owed, or taken off it."""
    causes: defaultdict[date, Decimal] = defaultdict(Decimal)
    costs: defaultdict[date, Decimal] = defaultdict(Decimal)
    for posted in postings:
        if not posted.against:
            costs[posted.day] += posted.amount
    for row in pool.rows:
        if row.after_sequence >= since and row.days:
            weights = {day: costs[day] for day in row.days if costs[day] > 0} or {min(row.days): Decimal(1)}
            for day, share in _share(row.forgiven - row.removed, weights, step).items():
                causes[day] += share
    for posted in postings:
        if posted.sequence > since:
            causes[posted.day] += posted.amount
    return {day: amount for day, amount in causes.items() if amount} or causes


def _spread(
    amount: Decimal, causes: Mapping[date, Decimal], pool: Pool, step: Decimal
) -> dict[date, Decimal]:
    """Each part stands on the day that called for it, so that the two carry one tax and share an invoice.

    Forgiven days come first, and in proportion, as a credit note shares its sum among the tax rates.
    """
    forgiven, parts = {day for row in pool.rows for day in row.days}, {}
    for first in (True, False):
        calls = {day: -c for day, c in causes.items() if c * amount < 0 and (day in forgiven) == first}
        total = min(sum(calls.values(), ZERO), amount, key=abs)
        parts.update(_share(total, calls, step))
        amount -= total
    return {day: part for day, part in parts.items() if part}


def _share(total: Decimal, weights: Mapping[date, Decimal], step: Decimal) -> dict[date, Decimal]:
    """In whole steps, except that the last day takes the rest. The weights have one sign."""
    shares, left = {}, sum(weights.values(), ZERO)
    for day, weight in weights.items():
        if total == left:
            shares[day] = weight
        else:
            shares[day] = total if weight == left else (total * weight / left).quantize(step, ROUND_DOWN)
        total, left = total - shares[day], left - weight
    return shares


def _any_day(pool: Pool, latest: Forgiveness | None, ledger: Ledger) -> date:
    return min(latest.days if latest else pool.days, default=ledger.contract.next_day - DAY)


def strays(pools: Sequence[Pool], postings: Sequence[Posted]) -> list[Pool]:
    """Days that have offsets, but have left their pool since their list stopped being monthly."""
    days = {posted.day for posted in postings if posted.against == Subject.DAYS}
    days = days.difference(*(pool.days for pool in pools if pool.subject == Subject.DAYS))
    return [Pool(Subject.DAYS, {day}) for day in sorted(days)]
