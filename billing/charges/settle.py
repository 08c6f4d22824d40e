"""The last step of every pass over the ledgers: offsets for what was forgiven, and then settlements.

Once days are settled they stay so: whatever a later correction does to the balance is settled at once.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date

from billing.charges.forgiven import Pool, Posted, pools_of, post_offsets, read_postings, strays
from billing.charges.ledger import Ledger
from billing.models import Charge, Contract, Forgiveness
from billing.models.charge import Subject
from customers.common.bulk import among
from customers.days import DAY
from pricing.exact import ZERO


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
        pools, until = pools_of(contract, rows[contract.pk], ledger.book), _settled_until(contract)
        touched = any(
            posted.day < until or any(pool.holds(posted) for pool in pools) for posted in ledger.charges
        )
        if touched or contract.pk in review or until == date.max:
            due.append((ledger, pools, until))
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


def _only_new_days(ledger: Ledger) -> bool:
    contract, settled = ledger.contract, ledger.contract.settled_until or date.min
    return not contract.charged_to_the_end and all(
        posted.kind == Charge.Kind.DAY
        and posted.day >= settled
        and not ledger.book.by_the_month(contract, posted.day)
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
    contract = ledger.contract
    # A pool's offsets stand on any of its days, so it is settled whole or not at all.
    whole = {day for pool in pools if min(pool.days, default=until) < until for day in pool.days}
    amount = ZERO
    postings: list[Posted | Charge] = [*stored, *ledger.charges]
    for posted in postings:
        if posted.subject != Subject.DAYS or posted.day < until or posted.day in whole:
            amount += posted.list_amount - posted.amount
    if amount:
        end = contract.ends_on if until == date.max else contract.settled_until
        day = max((end or contract.next_day) - DAY, contract.starts_on)
        ledger.post_sum(Charge.Kind.SETTLEMENT, day, list_amount=ZERO, amount=amount)
