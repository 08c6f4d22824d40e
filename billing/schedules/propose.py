"""The recompute sweep.

A routine recompute belongs to a day of the ledger, not to the clock: it runs just before that day is charged,
on the days before it. So an outage changes no price, and billing agrees with the backtest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import numpy as np

import pricing.schedule
from billing.models import Contract, PriceListVersion, Schedule
from billing.prices.lookup import PriceLists
from billing.queues.announce import announce
from billing.queues.notices import tell_of_schedules
from billing.schedules.activate import plan_next_recompute, put_in_force
from billing.schedules.due import Work, load_due
from customers.common.bulk import insert_all, reserve_ids, update_all
from customers.common.pipeline import pipeline
from customers.days import DAY
from customers.history import Records, ask_for_records
from customers.usage import Span
from pricing.costs_first import needs_history, plan_costs_first
from pricing.errors import NotEnoughHistory
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan
from pricing.revenue import RevenueFunction
from pricing.revenue.fitting import cautious_fits
from pricing.terms import COSTS_FIRST, FORMAT, Terms

Status = Schedule.Status
_PART = 64
_PLANNED = ("recompute_on", "recompute_requested", "revenue_version", "closed_until")


@dataclass
class _Draft:
    """What one schedule is computed from."""

    work: Work
    start: date
    terms: Terms
    version: PriceListVersion
    list_price: ListPrice
    history: History
    revenue: RevenueFunction | None
    previous: pricing.schedule.Schedule | None
    fitted: RevenueFunction | None = None

    @property
    def is_refitted(self) -> bool:
        return self.terms.scheme != COSTS_FIRST and self.revenue is not None and self.revenue.form == "fit"


def recompute_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many schedules it made."""
    due = load_due(customer_ids, now)
    if not due:
        return 0
    lists = PriceLists.of(work.contract for work in due)
    ready: list[Work] = []
    done: list[Work] = []
    for work in due:
        (done if _put_off(work, lists) else ready).append(work)

    schedules = []
    with pipeline():  # Postgres stores the last part and reads the next, while Python solves this one
        for part, windows in _with_windows(ready):
            _save(done)
            schedules += _compute(part, windows, lists, now)
            done = part
        _save(done)
    reserve_ids(schedules)
    insert_all(schedules)
    announce("schedule.proposed", [new for new in schedules if new.status == Status.PROPOSED], now=now)
    announce("schedule.activated", [new for new in schedules if new.status == Status.ACTIVE], now=now)
    tell_of_schedules(schedules, now=now)
    return len(schedules)


def _with_windows(ready: list[Work]) -> Iterator[tuple[list[Work], list[Records]]]:
    """In parts. Each comes once the query for the next has been sent."""
    parts = [ready[first : first + _PART] for first in range(0, len(ready), _PART)]
    asked = (ask_for_records([_window_of(work) for work in part]) for part in parts)
    answer = next(asked, list)
    for part in parts:
        windows, answer = answer(), next(asked, list)
        yield part, windows


def _compute(part: list[Work], windows: list[Records], lists: PriceLists, now: datetime) -> list[Schedule]:
    """Each step is taken for all before the next, which keeps its code in the processor's cache."""
    drafts = [_draft(work, records, lists) for work, records in zip(part, windows, strict=True)]
    refitted = [draft for draft in drafts if draft and draft.is_refitted]
    for draft, fitted in zip(refitted, cautious_fits([each.history for each in refitted]), strict=True):
        draft.fitted = fitted
    plans = [(draft, planned) for draft in drafts if draft and (planned := _plan(draft))]
    moves = [_price_move(draft, planned) for draft, planned in plans]
    return [_propose(*each, move, lists, now) for each, move in zip(plans, moves, strict=True)]


def _save(done: list[Work]) -> None:
    earlier = (old for work in done for old in (work.active, work.pending) if old)
    update_all([old for old in earlier if old.status == Status.SUPERSEDED], ("status", "ends_on"))
    update_all([work.contract for work in done], _PLANNED)


def _window_of(work: Work) -> Span:
    """Long enough to tell whether there is enough history, even where the window itself is shorter."""
    contract = work.contract
    end = min(contract.next_day, contract.first_open_day(work.at))
    return Span(contract.customer_id, end - DAY * max(contract.window_days, contract.min_history_days), end)


def _put_off(work: Work, lists: PriceLists) -> bool:
    """Reschedule a recompute that cannot run, or should not yet."""
    contract, reported = work.contract, work.contract.customer.revenue_version
    lacks_report = not reported and contract.rests_on_a_report
    if lacks_report or contract.scheme == Contract.Scheme.LIST or contract.dormant_since:
        contract.recompute_on, contract.recompute_requested, contract.revenue_version = None, False, reported
    elif work.behind and (work.agreed is None or work.agreed.terms != contract.terms):
        # A person will read this one, so it should rest on the latest days.
        contract.recompute_on = (
            None if work.active is None else contract.next_day + DAY * contract.recompute_days
        )
        contract.recompute_requested |= contract.revenue_version < reported or work.pending is None
        contract.revenue_version = reported
    elif work.pending and work.pending.needs_acceptance and not work.asked:
        # Replacing it would undo an approval or an acceptance.
        plan_next_recompute(contract, after=contract.next_day, lists=lists)
    else:
        return False
    return True


def _draft(work: Work, records: Records, lists: PriceLists) -> _Draft | None:
    """Also marks the recompute as done, to be tried again the next day unless a schedule comes of it."""
    contract, active, terms = work.contract, work.active, work.contract.terms
    start = contract.first_changeable_day(work.at) if work.asked else contract.next_day
    if work.report:
        contract.revenue_version = work.report.version
    if not work.behind:
        contract.recompute_requested = False
    contract.recompute_on = start + DAY
    if records.length < terms.min_history_days and (terms.scheme != COSTS_FIRST or needs_history(terms)):
        return None

    version, list_price = lists.version_for(contract, start), lists.list_price_for(contract, start)
    history = records.history(list_price).slice(-terms.window_days, None)
    # What the policy has learned of the customer's profit holds while the report and the prices do.
    same_basis = (
        active is not None
        and (active.price_list_version_id, active.discount_percent)
        == (version.pk, contract.discount_on(start))
        and active.pricing.basis == terms.basis
        and (active.revenue_report_id == work.report_id or terms.basis == Contract.Basis.REVENUE)
    )
    revenue = work.report.function if work.report else None
    previous = active.pricing if active and same_basis else None
    return _Draft(work, start, terms, version, list_price, history, revenue, previous)


def _plan(draft: _Draft) -> Plan | None:
    try:
        if draft.terms.scheme == COSTS_FIRST:
            return plan_costs_first(draft.history, draft.list_price, draft.terms)
        return plan(
            history=draft.history,
            list_price=draft.list_price,
            revenue=draft.revenue,
            terms=draft.terms,
            balance=draft.work.contract.balance,
            previous=draft.previous,
            fitted=draft.fitted,
        )
    except NotEnoughHistory:
        return None


def _price_move(draft: _Draft, planned: Plan) -> float | None:
    """How far the window's prices move from those of the schedule in force, as a share of list price."""
    if draft.work.active is None or planned.schedule.scheme == COSTS_FIRST:
        return None
    new, old = (
        each.prices(draft.history, draft.list_price) for each in (planned.schedule, draft.work.active.pricing)
    )
    moved, listed = np.abs(new - old).sum(), draft.history.list_price.sum()
    return float(moved / listed) if listed > 0 else float(moved > 0)


def _propose(draft: _Draft, planned: Plan, move: float | None, lists: PriceLists, now: datetime) -> Schedule:
    work, terms, history = draft.work, draft.terms, draft.history
    contract, agreed, stored_terms = work.contract, work.agreed, {"format": FORMAT, **terms.to_json()}
    if work.pending:
        work.pending.status = Status.SUPERSEDED
    schedule = Schedule(
        contract=contract,
        customer=contract.customer,
        version=work.last_version + 1,
        created_at=now,
        parameters=planned.schedule.to_json(),
        stored_terms=stored_terms,
        stored_summary=planned.summary.to_json(),
        revenue_report_id=work.report_id,
        price_list_version_id=draft.version.pk,
        discount_percent=contract.discount_on(draft.start),
        window_start=history.start,
        window_end=history.start + DAY * len(history),
        balance=contract.balance,
        price_move=move,
        needs_acceptance=agreed is None or (agreed.stored_terms != stored_terms and agreed.terms != terms),
    )
    schedule.review_reasons = _review_reasons(schedule, planned, first=agreed is None)
    _route(schedule, work.active, draft.start, lists)
    return schedule


def _route(schedule: Schedule, active: Schedule | None, start: date, lists: PriceLists) -> None:
    if not schedule.review_reasons:
        put_in_force(schedule, replacing=active, start=start, lists=lists)
    elif active:
        plan_next_recompute(schedule.contract, after=start, lists=lists)
    else:
        schedule.contract.recompute_on = None


def _review_reasons(schedule: Schedule, planned: Plan, *, first: bool) -> list[str]:
    reasons = []
    if schedule.needs_acceptance:
        reasons.append("It is the contract's first schedule." if first else "The pricing terms have changed.")
    if not planned.summary.risk_free:
        reasons.append("It is not risk-free: the customer would make a loss on some days.")
    move, threshold = schedule.price_move, schedule.contract.review_threshold
    if move is not None and threshold is not None and Decimal(move) > threshold:
        reasons.append(f"It moves prices by {move:.0%} of list price, past the threshold of {threshold:.0%}.")
    return reasons
