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
from billing.price_book import PriceBook
from billing.schedules.activate import plan_next_recompute, put_in_force
from billing.schedules.late_reports import is_behind, late_reports
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.days import DAY
from customers.history import Records, read_records
from customers.models import RevenueReport
from customers.usage import Span
from pricing.errors import NotEnoughHistory
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan

Status = Schedule.Status


def recompute_due(now: datetime) -> Q:
    routine = Q(recompute_on__lte=F("next_day"))
    reported = Q(revenue_version__lt=F("customer__revenue_version"))
    asked = (Q(recompute_requested=True) | reported) & Q(next_close_at__gt=now)
    running = Q(next_close_at__isnull=False) & (Q(ends_on=None) | Q(ends_on__gt=F("next_day")))
    return running & Q(reprice_from=None) & (routine | asked | (reported & Q(recompute_on__isnull=False)))


@dataclass
class _Work:
    contract: Contract
    last_version: int
    # When the recompute would have run, had billing never been behind.
    at: datetime
    asked: bool = False
    report: RevenueReport | None = None
    active: Schedule | None = None
    pending: Schedule | None = None
    # The schedule whose terms the customer is bound by: the active one, or the last before an interruption.
    agreed: Schedule | None = None


def recompute_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. Returns how many schedules it made."""
    due = _load(customer_ids, now)
    if not due:
        return 0
    contracts = [work.contract for work in due]
    book = PriceBook.of(contracts)
    ready = [work for work in due if not _put_off(work, book, now)]
    windows = read_records([_window_of(work) for work in ready])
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


def _window_of(work: _Work) -> Span:
    """Long enough to tell whether there is enough history, even where the window itself is shorter."""
    contract = work.contract
    end = min(contract.next_day, contract.first_open_day(work.at))
    return Span(contract.customer_id, end - DAY * max(contract.window_days, contract.min_history_days), end)


def _load(customer_ids: Sequence[int], now: datetime) -> list[_Work]:
    versions = Schedule.objects.filter(contract=OuterRef("pk")).order_by("-version").values("version")
    reports = RevenueReport.objects.filter(customer=OuterRef("customer")).order_by("-version").values("pk")
    contracts = list(
        billable()
        .filter(recompute_due(now), customer_id__in=among(customer_ids))
        .select_related("customer")
        .order_by("id")
        .annotate(
            last_version=Subquery(versions[:1]),
            latest_report=Subquery(reports[:1]),
            seen_report=Subquery(reports.filter(version=OuterRef("revenue_version"))),
        )
    )
    if not contracts:
        return []
    late, due, report_ids = late_reports(contracts, now), {}, {}
    for contract in contracts:
        work, report = _Work(contract, contract.last_version or 0, now), late.get(contract.pk)
        if not is_behind(contract, now):
            reported = contract.revenue_version < contract.customer.revenue_version
            work.asked, report_ids[contract.pk] = (
                contract.recompute_requested or reported,
                contract.latest_report,
            )
        elif contract.recompute_on and contract.recompute_on <= contract.next_day:
            report_ids[contract.pk] = contract.seen_report
        elif report and not is_behind(contract, report.created_at):
            work.at, work.asked, report_ids[contract.pk] = report.created_at, True, report.pk
        else:
            continue
        due[contract.pk] = work
    found = RevenueReport.objects.filter(pk__in=among(filter(None, report_ids.values())))
    by_id = found.only("parameters", "version").in_bulk()
    for key, work in due.items():
        work.report = by_id.get(report_ids[key])
    _load_schedules(due)
    return list(due.values())


def _load_schedules(due: dict[int, _Work]) -> None:
    schedules = Schedule.objects.defer("stored_summary", "review_reasons")
    live = schedules.filter(
        contract__in=among(due), ends_on=None, status__in=[Status.ACTIVE, Status.PROPOSED]
    )
    for schedule in live:
        work = due[schedule.contract_id]
        if schedule.status == Status.ACTIVE:
            work.active = work.agreed = schedule
        else:
            work.pending = schedule
    if resuming := [key for key, work in due.items() if work.contract.resuming and not work.active]:
        started = schedules.filter(contract__in=resuming, starts_on__isnull=False)
        for schedule in started.order_by("contract", "-version").distinct("contract"):
            due[schedule.contract_id].agreed = schedule


def _put_off(work: _Work, book: PriceBook, now: datetime) -> bool:
    """Reschedule a recompute that cannot run, or should not yet."""
    contract, reported = work.contract, work.contract.customer.revenue_version
    lacks_report = not reported and contract.basis == Contract.Basis.USAGE
    if lacks_report or contract.scheme == Contract.Scheme.LIST or contract.dormant_since:
        contract.recompute_on, contract.recompute_requested, contract.revenue_version = None, False, reported
    elif is_behind(contract, now) and (work.agreed is None or work.agreed.terms != contract.terms):
        # A person will read this one, so it should rest on the latest days.
        contract.recompute_on = (
            None if work.active is None else contract.next_day + DAY * contract.recompute_days
        )
        contract.recompute_requested |= contract.revenue_version < reported or work.pending is None
        contract.revenue_version = reported
    elif work.pending and work.pending.needs_acceptance and not work.asked:
        # Replacing it would undo an approval or an acceptance.
        plan_next_recompute(contract, after=contract.next_day, book=book)
    else:
        return False
    return True


def _propose(work: _Work, records: Records, book: PriceBook, now: datetime) -> Schedule | None:
    contract, active, agreed, terms = work.contract, work.active, work.agreed, work.contract.terms
    start = contract.first_changeable_day(work.at) if work.asked else contract.next_day
    if work.report:
        contract.revenue_version = work.report.version
    if not is_behind(contract, now):
        contract.recompute_requested = False
    contract.recompute_on = start + DAY
    if records.length < terms.min_history_days:
        return None

    version, list_price = book.version_for(contract, start), book.list_price_for(contract, start)
    history = records.history(list_price).slice(-terms.window_days, None)
    report_id, stored_terms = work.report.pk if work.report else None, terms.to_json()
    # What the policy has learned of the customer's profit holds while the report and the prices do.
    same_basis = (
        active is not None
        and (active.price_list_version_id, active.discount_percent)
        == (version.pk, contract.discount_on(start))
        and active.pricing.basis == terms.basis
        and (active.revenue_report_id == report_id or terms.basis == Contract.Basis.REVENUE)
    )
    try:
        planned = plan(
            history=history,
            list_price=list_price,
            revenue=work.report.function if work.report else None,
            terms=terms,
            balance=contract.balance,
            previous=active.pricing if active and same_basis else None,
        )
    except NotEnoughHistory:
        return None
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
        revenue_report_id=report_id,
        price_list_version_id=version.pk,
        discount_percent=contract.discount_on(start),
        window_start=history.start,
        window_end=history.start + DAY * len(history),
        balance=contract.balance,
        price_move=_price_move(active, planned, history, list_price) if active else None,
        needs_acceptance=agreed is None or (agreed.stored_terms != stored_terms and agreed.terms != terms),
    )
    schedule.review_reasons = _review_reasons(schedule, planned, first=agreed is None)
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
