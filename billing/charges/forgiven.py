"""Keeping the books true to what was forgiven.

Days are charged and corrected as if nothing had been forgiven. Then offsets make up the difference between what
is on the bill and what each pool is owed for.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import ROUND_DOWN, Decimal

from billing.charges.ledger import Ledger
from billing.charges.pools import Pool, Posted, Postings, key_of
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import Subject
from customers.common.money import decimals
from customers.days import DAY
from pricing.exact import ZERO

_SHARED = ("contract_id", "cause", "document_id", "write_off_id", "promotion_id", "subject", "days")


def undo(rows: Iterable[Forgiveness], *, restore: bool = False, now: datetime) -> None:
    """From now on these count as never forgiven. With `restore`, what they took off the bill is due again too."""
    # The largest first, so that a promotion never seems overdrawn.
    rows = sorted(rows, key=lambda row: -row.forgiven)
    contracts = Contract.objects.filter(pk__in={row.contract_id for row in rows})
    sequences = dict(contracts.values_list("id", "last_sequence"))
    Forgiveness.objects.bulk_create(
        Forgiveness(
            **{name: getattr(row, name) for name in _SHARED},
            after_sequence=sequences[row.contract_id],
            removed=-row.removed if restore else ZERO,
            forgiven=-row.forgiven,
            deferred=-row.deferred,
            reinstates=row,
            created_at=now,
        )
        for row in rows
    )


def post_offsets(
    ledger: Ledger, pools: Sequence[Pool], stored: Sequence[Posted], *, settling: bool, mend: bool
) -> None:
    """An inherited pool gets no offset unless staff `mend` it, except that no settlement counts its balance."""
    by_key, last_stored = defaultdict(list), stored[-1].sequence if stored else 0
    everything: Postings = [*stored, *ledger.charges]
    for posted in everything:
        by_key[key_of(posted)].append(posted)
    for pool in pools:
        postings = [posted for key in pool.keys for posted in by_key[key]]
        latest = max(pool.rows, key=lambda row: row.pk, default=None)
        causes = _causes(pool, ledger, since=last_stored)
        for covered in (*pool.parts, pool):
            _give_back_to_promotions(covered, pool, postings, ledger)
        list_amount, amount = pool.shortfall(postings)
        if pool.inherited(postings) and not mend:
            list_amount, amount = list_amount - amount if settling else ZERO, ZERO
        about = {"against": pool.subject, "description": str((latest and latest.promotion) or "")[:500]}
        # Each part stands on the day that called for it, so that the two carry one tax and share an invoice.
        *others, (last_day, _) = causes.items() or [(_any_day(pool, latest, ledger), ZERO)]
        for day, cause in others:
            if cause * amount < 0:
                part = min(-cause, amount, key=abs)
                ledger.post_sum(Charge.Kind.OFFSET, day, list_amount=part, amount=part, **about)
                list_amount, amount = list_amount - part, amount - part
        if list_amount or amount:
            ledger.post_sum(Charge.Kind.OFFSET, last_day, list_amount=list_amount, amount=amount, **about)


def _causes(pool: Pool, ledger: Ledger, *, since: int) -> dict[date, Decimal]:
    """By day, what has just been put on the bill beyond what may be owed, or taken off it."""
    causes: defaultdict[date, Decimal] = defaultdict(Decimal)
    for row in pool.rows:
        if row.after_sequence >= since and row.days:
            causes[min(row.days)] += row.forgiven - row.removed
    for posted in ledger.charges:
        if pool.holds(posted):
            causes[posted.day] += posted.amount
    return {day: amount for day, amount in causes.items() if amount} or causes


def _any_day(pool: Pool, latest: Forgiveness | None, ledger: Ledger) -> date:
    return min(latest.days if latest else pool.days, default=ledger.contract.next_day - DAY)


def _give_back_to_promotions(covered: Pool, pool: Pool, postings: Postings, ledger: Ledger) -> None:
    """What a lower cost no longer needs, latest first. `covered` is the pool or one of its parts."""
    if not any(row.promotion_id for row in covered.rows):
        return
    contract = ledger.contract
    spare = covered.owed(postings) - covered.cost(postings) + sum(row.forgiven for row in covered.rows)
    spare = spare.quantize(Decimal(1).scaleb(-decimals(contract.customer.currency)), ROUND_DOWN)
    shares = defaultdict(list)
    for row in sorted(covered.rows, key=lambda row: -row.pk):
        if row.promotion_id:
            shares[row.promotion_id, *row.days].append(row)
    for rows in shares.values():
        if (back := min(spare, sum((row.forgiven for row in rows), ZERO))) > 0:
            fields = {name: getattr(rows[0], name) for name in _SHARED}
            given = Forgiveness.objects.create(
                **fields, forgiven=-back, after_sequence=contract.last_sequence, created_at=ledger.now
            )
            for holder in (pool, *pool.parts):
                if rows[0] in holder.rows:
                    holder.rows.append(given)
            spare -= back


def strays(pools: Sequence[Pool], postings: Sequence[Posted]) -> list[Pool]:
    """Days that have offsets, but have left their pool since their list stopped being monthly."""
    days = {posted.day for posted in postings if posted.against == Subject.DAYS}
    days = days.difference(*(pool.days for pool in pools if pool.subject == Subject.DAYS))
    return [Pool(Subject.DAYS, {day}) for day in sorted(days)]
