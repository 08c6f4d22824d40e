"""Closing the periods that are over under `costs_first`, or waiting for their revenue. Part of the invoicing sweep."""

from collections.abc import MutableMapping, Sequence
from datetime import date, datetime

from billing.charges.ledger import Ledger
from billing.closing.closing_line import Lines, Posting, in_arrears, post_fee
from billing.closing.days import PROGRESS, save_charges
from billing.closing.settle import square_up
from billing.closing.waiting import Waiting, waiting_after
from billing.common.periods import next_close
from billing.models import Contract
from billing.models.notice import Notice
from billing.prices.lookup import PriceLists
from billing.queues.announce import announce
from billing.queues.notices import queue_notices
from billing.revenue.totals import (
    Period,
    open_schedules,
    period_under_scheme,
    periods_over,
    read_period_revenue,
)

ASKING = "revenue_total"
CLOSING_PROGRESS = ("closed_until", "waits_until", *PROGRESS)


def close_periods(
    contracts: Sequence[Contract],
    waiting: MutableMapping[int, list[Waiting]],
    *,
    wait: bool = True,
    now: datetime,
) -> None:
    """Under the customers' lock, in a fixed number of queries. What is posted is added to `waiting`.

    It moves each contract's `closed_until` on, as far as the first period that waits.
    The caller saves the contracts' `CLOSING_PROGRESS`, so that a close writes each contract once.
    """
    contracts = [contract for contract in contracts if contract.closed_until]
    if not contracts:
        return
    schedules = open_schedules(contracts)
    over = {
        c.pk: [(end, period_under_scheme(c, since, end, schedules[c.pk])) for since, end in periods_over(c)]
        for c in contracts
    }
    revenue = read_period_revenue([period.span for own in over.values() for _, period in own if period])
    arrears, lists = in_arrears(contracts, now), PriceLists.of(contracts)
    far_from_limit = [contract for contract in contracts if not contract.near_limit]
    before = {contract.pk: contract.last_sequence for contract in contracts}

    ledgers, asked = [], []
    for contract in contracts:
        ledgers.append(ledger := Ledger(contract, lists=lists, now=now))
        contract.waits_until = None
        for end, period in over[contract.pk]:
            if period and wait and revenue[period.span] is None and _can_wait(period):
                asked.append(period)
                # By the next close at the latest, to ask for that period's revenue too.
                later = min(period.invoice_on, next_close(contract, contract.next_day))
                contract.waits_until = contract.waits_until or later
            if contract.waits_until:
                continue
            if period:
                postings: list[Posting] = [*waiting[contract.pk], *ledger.charges]
                lines = Lines(period, postings, postings)
                workings = lines.work_out(revenue[period.span], arrears=contract.customer_id in arrears)
                lines.post(ledger, workings)
                post_fee(ledger, workings, period.schedule.terms)
            contract.closed_until = end

    queue_notices(map(_asking, asked), now=now)
    if ledgers := [ledger for ledger in ledgers if ledger.charges]:
        square_up(ledgers, review=(), mend=())
        save_charges(ledgers, now)
        for key, posted in waiting_after(before).items():
            waiting[key] += posted
        announce("balance.near_limit", [one for one in far_from_limit if one.near_limit], now=now)


def _can_wait(period: Period) -> bool:
    """Not once the contract has ended or the customer has left, since all is then due."""
    contract = period.contract
    stopped = period.cut_short or contract.ended or period.until <= (contract.settled_until or date.min)
    return not stopped and contract.next_day < period.invoice_on


def _asking(period: Period) -> Notice:
    contract = period.contract
    facts = {"contract": contract.pk, "until": str(period.until)}
    return Notice(
        kind=ASKING, key=f"{contract.pk}:{period.until}", customer_id=contract.customer_id, facts=facts
    )
