"""The last step of every pass over the ledgers: offsets for what was forgiven, and then settlements.

Once days are settled they stay so: whatever a later correction does to the balance is settled at once.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date
from decimal import Decimal

from billing.charges.ledger import Ledger
from billing.forgiveness.offsets import post_offsets, strays
from billing.forgiveness.pools import Pool, Posted, Postings, pools_of, read_postings
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import Subject
from customers.common.bulk import among
from customers.days import DAY
from pricing.exact import ZERO

# A ledger, its pools, and the day before which it is settled.
_Due = tuple[Ledger, list[Pool], date]


def square_up(ledgers: Sequence[Ledger], *, review: Container[int], mend: Container[int]) -> None:
    """The contracts in `review` are looked at even if nothing was posted to them."""
    # On an ordinary day, what was forgiven matters only to a month that is still being charged.
    ledgers = [ledger for ledger in ledgers if ledger.contract.pk in review or not _only_new_days(ledger)]
    if not ledgers:
        return
    rows, ids = defaultdict(list), among(ledger.contract.pk for ledger in ledgers)
    for row in Forgiveness.objects.filter(contract__in=ids).select_related("promotion").order_by("id"):
        rows[row.contract_id].append(row)
    due = []
    for ledger in ledgers:
        contract = ledger.contract
        pools, until = pools_of(contract, rows[contract.pk], ledger.lists), _settled_until(contract)
        touched = any(
            posted.day < until or any(pool.holds(posted) for pool in pools) for posted in ledger.charges
        )
        if touched or contract.pk in review or until == date.max:
            due.append((ledger, pools, until))
    due = _with_anything_to_square(due)
    stored = read_postings([ledger.contract.pk for ledger, _, _ in due])
    for ledger, pools, until in due:
        contract, postings = ledger.contract, stored[ledger.contract.pk]
        can_settle = contract.reprice_from is None and (until <= contract.next_day or until == date.max)
        first_time = until == contract.next_day or (until == date.max and not contract.ended)
        of_days = [pool for pool in pools if pool.subject != Subject.SETTLEMENTS] + strays(pools, postings)
        post_offsets(ledger, of_days, postings, settling=can_settle and first_time, mend=contract.pk in mend)
        if can_settle:
            _settle(ledger, until, of_days, postings)
        of_settlements = [pool for pool in pools if pool.subject == Subject.SETTLEMENTS]
        post_offsets(ledger, of_settlements, postings, settling=False, mend=contract.pk in mend)


def _with_anything_to_square(due: list[_Due]) -> list[_Due]:
    """Most contracts have never had a sum forgiven or settled, so their whole history need not be read."""
    kinds = (Charge.Kind.OFFSET, Charge.Kind.SETTLEMENT)
    plain = {
        ledger.contract.pk
        for ledger, pools, until in due
        if not pools and until == date.min and all(posted.kind not in kinds for posted in ledger.charges)
    }
    if plain:
        squared = Charge.objects.filter(contract__in=among(plain), kind__in=kinds)
        plain -= set(squared.values_list("contract", flat=True).distinct())
    return [one for one in due if one[0].contract.pk not in plain]


def _only_new_days(ledger: Ledger) -> bool:
    contract, settled = ledger.contract, ledger.contract.settled_until or date.min
    return not contract.charged_to_the_end and all(
        posted.kind == Charge.Kind.DAY
        and posted.day >= settled
        and not ledger.lists.by_the_month(contract, posted.day)
        for posted in ledger.charges
    )


def _settled_until(contract: Contract) -> date:
    if contract.charged_to_the_end and agreed_to_settle(contract):
        return date.max
    return contract.settled_until or date.min


def agreed_to_settle(contract: Contract) -> bool:
    # The term as the customer last accepted it, not a change that they have yet to see.
    agreed = contract.schedules.exclude(starts_on=None).order_by("version").last()
    return agreed.terms.settle if agreed else contract.settle


def _settle(ledger: Ledger, until: date, pools: Sequence[Pool], stored: Sequence[Posted]) -> None:
    """Each settlement's day closes a stretch of days, and corrections to those are settled on that same day."""
    contract = ledger.contract
    postings: Postings = [*stored, *ledger.charges]
    closings = sorted({posted.day for posted in postings if posted.kind == Charge.Kind.SETTLEMENT})
    # A pool's offsets stand on any of its days, so all of it counts on its first.
    # A month's pool may begin before the contract does.
    of_days = (pool for pool in pools if pool.subject == Subject.DAYS)
    first_of = {day: max(min(pool.days), contract.starts_on) for pool in of_days for day in pool.days}
    amounts: defaultdict[date | None, Decimal] = defaultdict(Decimal)
    last_day = max(min(until, contract.ends_on or date.max), contract.starts_on + DAY) - DAY
    for posted in postings:
        if posted.kind == Charge.Kind.SETTLEMENT:
            amounts[posted.day] -= posted.amount
        elif posted.subject == Subject.DAYS and (day := first_of.get(posted.day, posted.day)) < until:
            closing = next((closing for closing in closings if closing >= day), None)
            amounts[closing] += posted.list_amount - posted.amount
    for closing, amount in sorted(amounts.items(), key=lambda item: item[0] or date.max):
        if amount:
            on = closing or max([last_day, *(day + DAY for day in closings[-1:])])
            ledger.post_sum(Charge.Kind.SETTLEMENT, on, list_amount=ZERO, amount=amount)
