"""The recompute sweep.

A routine recompute belongs to a day of the ledger, not to the clock: it runs just before that day is charged,
on the days before it. So an outage changes no price, and billing agrees with the backtest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import numpy as np
from django.db.models import F, OuterRef, Q, Subquery

from billing.announce import announce
from billing.contracts.holds import billable
from billing.models import Contract, Schedule
from billing.price_lists import PriceBook
from billing.schedules.activate import plan_next_recompute, put_in_force
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.days import DAY
from customers.history import Records, read_records
from customers.models import RevenueReport
from customers.usage import Span
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan

Status = Schedule.Status


def recompute_due(now: datetime) -> Q:
    routine = Q(recompute_on__lte=F("next_day"))
    asked = Q(recompute_requested=True) | Q(revenue_version__lt=F("customer__revenue_version"))
    running = Q(next_close_at__isnull=False) & (Q(ends_on=None) | Q(ends_on__gt=F("next_day")))
    return running & (routine | (asked & Q(next_close_at__gt=now)))


@dataclass
class _Work:
    contract: Contract
    last_version: int
    report: RevenueReport | None = None
    active: Schedule | None = None
    pending: Schedule | None = None

    @property
    def asked(self) -> bool:
        contract = self.contract
        return contract.recompute_requested or contract.revenue_version < contract.customer.revenue_version


def recompute_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many schedules it made."""
    due = _load(customer_ids, now)
    if not due:
        return 0
    contracts = [work.contract for work in due]
    book = PriceBook.of(contracts)
    ready = [work for work in due if not _put_off(work, book, now)]
    windows = read_records([window_of(work.contract, now) for work in ready])
    made = [_propose(work, records, book, now) for work, records in zip(ready, windows, strict=True)]

    schedules = [schedule for schedule in made if schedule]
    replaced = [old for work in ready for old in (work.active, work.pending) if old]
    update_all([old for old in replaced if old.status == Status.SUPERSEDED], ("status", "ends_on"))
    reserve_ids(schedules)
    insert_all(schedules)
    update_all(contracts, ("recompute_on", "recompute_requested", "revenue_version"))
    announce("schedule.proposed", [new for new in schedules if new.status == Status.PROPOSED], now=now)
    announce("schedule.activated", [new for new in schedules if new.status == Status.ACTIVE], now=now)
    return len(schedules)


def window_of(contract: Contract, now: datetime) -> Span:
    end = min(contract.next_day, contract.first_open_day(now))
    return Span(contract.customer_id, end - DAY * contract.window_days, end)


def _load(customer_ids: Sequence[int], now: datetime) -> list[_Work]:
    versions = Schedule.objects.filter(contract=OuterRef("pk")).order_by("-version").values("version")
    reports = RevenueReport.objects.filter(customer=OuterRef("customer")).order_by("-version").values("pk")
    contracts = list(
        billable()
        .filter(recompute_due(now), customer_id__in=among(customer_ids))
        .select_related("customer")
        .order_by("id")
        .annotate(last_version=Subquery(versions[:1]), report_id=Subquery(reports[:1]))
    )
    if not contracts:
        return []
    latest = (
        RevenueReport.objects.filter(pk__in=among(c.report_id for c in contracts if c.report_id))
        .only("parameters")
        .in_bulk()
    )
    due = {c.pk: _Work(c, c.last_version or 0, latest.get(c.report_id)) for c in contracts}
    live = Schedule.objects.filter(
        contract__in=among(due), ends_on=None, status__in=[Status.ACTIVE, Status.PROPOSED]
    )
    for schedule in live.defer("stored_summary", "review_reasons"):
        setattr(
            due[schedule.contract_id], "active" if schedule.status == Status.ACTIVE else "pending", schedule
        )
    return list(due.values())


def _behind(contract: Contract, now: datetime) -> bool:
    return contract.next_close_at is not None and contract.next_close_at <= now


def _put_off(work: _Work, book: PriceBook, now: datetime) -> bool:
    """Reschedule a recompute that cannot run, or should not yet."""
    contract = work.contract
    if work.report is None:
        contract.recompute_on, contract.recompute_requested = None, False
    elif _behind(contract, now) and (work.active is None or work.active.terms != contract.terms):
        # A person will read this one, so it should rest on the latest days.
        contract.recompute_on = (
            None if work.active is None else contract.next_day + DAY * contract.recompute_days
        )
        contract.recompute_requested = work.asked or work.pending is None
    elif work.pending and work.pending.needs_acceptance and not work.asked:
        # Replacing it would undo an approval or an acceptance.
        plan_next_recompute(contract, after=contract.next_day, book=book)
    else:
        return False
    return True


def _propose(work: _Work, records: Records, book: PriceBook, now: datetime) -> Schedule | None:
    contract, active, terms = work.contract, work.active, work.contract.terms
    assert work.report is not None
    start = contract.next_day
    if not _behind(contract, now):
        start = contract.first_changeable_day(now) if work.asked else start
        contract.recompute_requested, contract.revenue_version = False, contract.customer.revenue_version
    if records.length < terms.min_history_days:
        contract.recompute_on = start + DAY
        return None
    if work.pending:
        work.pending.status = Status.SUPERSEDED

    version = book.version_for(contract, start)
    list_price = book.list_price(version.pk)
    history = records.history(list_price)
    stored_terms = terms.to_json()
    # What the policy has learned of the customer's profit holds while the report and the prices do.
    same_basis = active and (active.revenue_report_id, active.price_list_version_id) == (
        work.report.pk,
        version.pk,
    )
    planned = plan(
        history=history,
        list_price=list_price,
        revenue=work.report.function,
        terms=terms,
        balance=contract.balance,
        previous=active.pricing if active and same_basis else None,
    )
    schedule = Schedule(
        contract=contract,
        customer=contract.customer,
        version=work.last_version + 1,
        created_at=now,
        parameters=planned.schedule.to_json(),
        stored_terms=stored_terms,
        stored_summary=planned.summary.to_json(),
        revenue_report_id=work.report.pk,
        price_list_version_id=version.pk,
        window_start=records.start,
        window_end=records.start + DAY * records.length,
        balance=contract.balance,
        price_move=_price_move(active, planned, history, list_price) if active else None,
        needs_acceptance=active is None or (active.stored_terms != stored_terms and active.terms != terms),
    )
    schedule.review_reasons = _review_reasons(schedule, planned, first=active is None)
    _route(schedule, active, start, book)
    return schedule


def _route(schedule: Schedule, active: Schedule | None, start: date, book: PriceBook) -> None:
    if not schedule.review_reasons:
        put_in_force(schedule, replacing=active, start=start, book=book)
    elif active:
        plan_next_recompute(schedule.contract, after=start, book=book)
    else:
        schedule.contract.recompute_on = None


def _price_move(active: Schedule, planned: Plan, history: History, list_price: ListPrice) -> float:
    moved = np.abs(
        planned.schedule.prices(history, list_price) - active.pricing.prices(history, list_price)
    ).sum()
    listed = history.list_price.sum()
    return float(moved / listed) if listed > 0 else float(moved > 0)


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
