"""For staff: whose daily revenue has stopped coming, or has fallen while their usage has not."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from django.db.models import OuterRef, Subquery

from billing.models import Contract
from billing.revenue.days import owing_revenue
from customers.days import DAY
from customers.history import Records, read_records
from customers.models import DailyRevenue
from customers.usage import Span

SILENT_DAYS = 3
# The last whole week, so that weekends count alike, beside the twelve before it.
RECENT_DAYS, EARLIER_DAYS = 7, 84
LEAST_RECENT, LEAST_EARLIER = 4, 14  # days with revenue
FALLEN, HELD_UP = 0.5, 0.8  # shares of the earlier mean: of revenue, and of usage


@dataclass(frozen=True)
class Concern:
    contract: Contract
    last_reported: date | None
    # The recent daily mean as a share of the earlier one. Both are None where reports have stopped.
    revenue_share: float | None = None
    usage_share: float | None = None

    @property
    def stopped(self) -> bool:
        return self.revenue_share is None


def revenue_concerns(*, now: datetime) -> list[Concern]:
    """The largest balance beside its limit comes first. Two queries, however many customers."""
    reported = DailyRevenue.objects.filter(customer=OuterRef("customer"), day__lte=now.date() + DAY)
    contracts = owing_revenue().select_related("customer").order_by("pk")
    concerns, reporting, spans = [], [], []
    for contract in contracts.annotate(last=Subquery(reported.order_by("-day").values("day")[:1])):
        today = contract.customer.calendar.day_of(now)
        since = today - DAY * SILENT_DAYS
        if contract.starts_on > since:
            continue
        if contract.last is None or contract.last < since:
            concerns.append(Concern(contract, contract.last))
        else:
            end = min(today, contract.last + DAY)
            reporting.append(contract)
            spans.append(Span(contract.customer_id, end - DAY * (RECENT_DAYS + EARLIER_DAYS), end))
    for contract, records in zip(reporting, read_records(spans), strict=True):
        if shares := _fall(records):
            concerns.append(Concern(contract, contract.last, *shares))
    return sorted(concerns, key=lambda one: -one.contract.balance / (one.contract.limit or 1))


def _fall(records: Records) -> tuple[float, float] | None:
    """Both shares are taken over the days that have revenue. Usage's is that of the median resource."""
    if not records.usage:
        return None
    history = records.history()
    known, late = ~np.isnan(history.revenue), np.arange(len(history)) >= len(history) - RECENT_DAYS
    recent, earlier = known & late, known & ~late
    if recent.sum() < LEAST_RECENT or earlier.sum() < LEAST_EARLIER:
        return None
    earned, used = history.revenue[earlier].mean(), history.usage[earlier].mean(axis=0)
    if earned <= 0 or not used.any():
        return None
    revenue = float(history.revenue[recent].mean() / earned)
    usage = float(np.median(history.usage[recent].mean(axis=0)[used > 0] / used[used > 0]))
    return (revenue, usage) if revenue < FALLEN and usage >= HELD_UP else None
