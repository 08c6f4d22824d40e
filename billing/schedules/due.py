"""Which contracts are due for a recompute, and what each rests on."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import F, OuterRef, Q, Subquery

from billing.charges.holds import billable
from billing.charges.late_reports import is_behind, late_reports
from billing.models import Contract, Schedule
from customers.common.bulk import among
from customers.models import RevenueReport

Status = Schedule.Status
# What a recompute reads of the schedule that it replaces.
_COMPARED = (
    *("contract_id", "status", "starts_on", "ends_on", "needs_acceptance", "parameters", "stored_terms"),
    *("price_list_version_id", "discount_percent", "revenue_report_id"),
)


def recompute_due(now: datetime) -> Q:
    routine = Q(recompute_on__lte=F("next_day"))
    reported = Q(revenue_version__lt=F("customer__revenue_version"))
    asked = (Q(recompute_requested=True) | reported) & Q(next_close_at__gt=now)
    running = Q(next_close_at__isnull=False) & (Q(ends_on=None) | Q(ends_on__gt=F("next_day")))
    return running & Q(reprice_from=None) & (routine | asked | (reported & Q(recompute_on__isnull=False)))


@dataclass
class Work:
    contract: Contract
    last_version: int
    # When the recompute would have run, had billing never been behind.
    at: datetime
    behind: bool
    asked: bool = False
    report: RevenueReport | None = None
    active: Schedule | None = None
    pending: Schedule | None = None
    # The schedule whose terms the customer is bound by: the active one, or the last before an interruption.
    agreed: Schedule | None = None

    @property
    def report_id(self) -> int | None:
        return self.report.pk if self.report else None


def load_due(customer_ids: Sequence[int], now: datetime) -> list[Work]:
    contracts = list(
        billable()
        .filter(recompute_due(now), customer_id__in=among(customer_ids))
        .select_related("customer")
        .order_by("id")
    )
    if not contracts:
        return []
    late, due, report_ids = late_reports(contracts, now), {}, {}
    latest = _latest(contracts)
    for contract in contracts:
        last_version, latest_report, seen_report = latest[contract.pk]
        work = Work(contract, last_version or 0, now, is_behind(contract, now))
        report = late.get(contract.pk)
        if not work.behind:
            reported = contract.revenue_version < contract.customer.revenue_version
            work.asked, report_ids[contract.pk] = (
                contract.recompute_requested or reported,
                latest_report,
            )
        elif contract.recompute_on and contract.recompute_on <= contract.next_day:
            report_ids[contract.pk] = seen_report
        elif report and not is_behind(contract, report.created_at):
            work.at, work.asked, report_ids[contract.pk] = report.created_at, True, report.pk
        else:
            continue
        due[contract.pk] = work
    found = RevenueReport.objects.filter(pk__in=among(filter(None, report_ids.values())))
    by_id = {report.pk: report for report in found.only("parameters", "version")}
    for key, work in due.items():
        work.report = by_id.get(report_ids[key])
    _load_schedules(due)
    return list(due.values())


def _latest(contracts: list[Contract]) -> dict[int, list[Any]]:
    """By contract: its last schedule's version, and the ids of the latest report and of the last one seen."""
    versions = Schedule.objects.filter(contract=OuterRef("pk")).order_by("-version").values("version")
    reports = RevenueReport.objects.filter(customer=OuterRef("customer")).order_by("-version").values("pk")
    rows = Contract.objects.filter(pk__in=among(each.pk for each in contracts)).values_list(
        "pk",
        Subquery(versions[:1]),
        Subquery(reports[:1]),
        Subquery(reports.filter(version=OuterRef("revenue_version"))),
    )
    return {key: rest for key, *rest in rows}


def _load_schedules(due: dict[int, Work]) -> None:
    schedules = Schedule.objects.all()
    live = schedules.filter(
        contract__in=among(due), ends_on=None, status__in=[Status.ACTIVE, Status.PROPOSED]
    )
    for schedule in live.only(*_COMPARED):
        work = due[schedule.contract_id]
        if schedule.status == Status.ACTIVE:
            work.active = work.agreed = schedule
        else:
            work.pending = schedule
    if resuming := [key for key, work in due.items() if work.contract.resuming and not work.active]:
        started = schedules.filter(contract__in=resuming, starts_on__isnull=False)
        for schedule in started.order_by("contract", "-version").distinct("contract"):
            due[schedule.contract_id].agreed = schedule
