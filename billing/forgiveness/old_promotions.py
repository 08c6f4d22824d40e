"""Release 1.1.0 stored a promotion's uses as forgiveness. They stay so, and a lower cost still gives them back."""

from collections import defaultdict
from decimal import Decimal

from billing.charges.ledger import Ledger
from billing.forgiveness.pools import Pool, Postings
from billing.forgiveness.undo import SHARED
from billing.models import Forgiveness
from pricing.exact import ZERO


def give_back_to_promotions(pool: Pool, postings: Postings, ledger: Ledger) -> None:
    """What a day's lower cost no longer needs, and then what the whole month no longer needs."""
    days = defaultdict(list)
    for row in pool.rows:
        if row.promotion_id:
            days[row.days[0]].append(row)
    for day, rows in days.items():
        _give_back(Pool(pool.subject, {day}, rows).set_off(postings), rows, pool, ledger)
    if days and pool.parts:
        spare = pool.owed(postings) - pool.sum_of_parts(postings)
        _give_back(spare, [row for row in pool.rows if row.promotion_id], pool, ledger)


def _give_back(spare: Decimal, covering: list[Forgiveness], pool: Pool, ledger: Ledger) -> None:
    """To the latest first."""
    shares = defaultdict(list)
    for row in sorted(covering, key=lambda row: -row.pk):
        shares[row.promotion_id, *row.days].append(row)
    for rows in shares.values():
        if (back := min(spare, sum((row.forgiven for row in rows), ZERO))) > 0:
            fields = {name: getattr(rows[0], name) for name in SHARED}
            given = Forgiveness.objects.create(
                **fields, forgiven=-back, after_sequence=ledger.contract.last_sequence, created_at=ledger.now
            )
            for holder in (pool, *pool.parts):
                if rows[0] in holder.rows:
                    holder.rows.append(given)
            spare -= back
