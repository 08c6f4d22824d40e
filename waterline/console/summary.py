"""Sums over all customers, worked out by a sweep so that no request has to."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet, Sum
from django.db.models.functions import Abs

from billing.contracts.unbilled import unbilled_usage
from billing.models import Charge, Contract, Invoice, Sweep
from billing.models.contract import NEAR_LIMIT
from billing.models.invoice import AMOUNT_DUE
from billing.models.notice import Notice
from billing.revenue.standing import standings_to_check
from billing.revenue.watch import revenue_concerns
from customers.days import DAY
from customers.models import Customer, UsageDay
from waterline.models.summary import DashboardSummary

FORMAT = 2
CHART_DAYS = 90
SILENT_DAYS = 3
SHOWN = 5
# Up to this many customers, a request refreshes a stale summary itself.
SMALL_SITE = 200
STALE = timedelta(seconds=30)


def running() -> QuerySet[Contract]:
    return Contract.objects.exclude(next_close_at=None)


def near_limit() -> QuerySet[Contract]:
    return running().alias(size=Abs("balance")).filter(limit__gt=0, size__gte=F("limit") * NEAR_LIMIT)


def silent(now: datetime) -> QuerySet[Contract]:
    since = now.date() - DAY * SILENT_DAYS
    recent = UsageDay.objects.filter(customer=OuterRef("customer"), day__gte=since)
    return running().filter(~Exists(recent), starts_on__lte=since, dormant_since=None)


def failing_mail() -> QuerySet[Notice]:
    return Notice.objects.filter(due_at__isnull=False).exclude(last_error="")


def current_summary(*, now: datetime) -> DashboardSummary:
    summary = DashboardSummary.objects.filter(figures__format=FORMAT).first()
    if summary is None or (
        abs(now - summary.refreshed_at) > STALE and not Customer.objects.all()[SMALL_SITE:].exists()
    ):
        return _store(now)
    return summary


def refresh_summary(*, now: datetime) -> None:
    _store(now)
    Sweep.mark("summary", now=now)


def _store(now: datetime) -> DashboardSummary:
    nearest = near_limit().order_by((Abs("balance") / F("limit")).desc())
    figures = {
        "format": FORMAT,
        "exposure": _exposure(),
        "days": _days(now),
        "silent": silent(now).count(),
        "uncovered": [found.customer.pk for found in unbilled_usage(now=now)],
        "failing_mail": failing_mail().count(),
        "revenue_concerns": len(revenue_concerns(now=now)),
        "costs_concerns": len(standings_to_check(now=now)),
        "near_limit": nearest.count(),
        "nearest": list(nearest.values_list("pk", flat=True)[:SHOWN]),
    }
    summary = DashboardSummary(pk=1, refreshed_at=now, figures=figures)
    DashboardSummary.objects.bulk_create(
        [summary], update_conflicts=True, unique_fields=["id"], update_fields=["refreshed_at", "figures"]
    )
    return summary


def _exposure() -> list[dict[str, Any]]:
    """For each currency, the one with most contracts first."""
    rows = (
        running()
        .values(currency=F("customer__currency"))
        .annotate(
            contracts=Count("pk"),
            deferred=Sum("balance", filter=Q(balance__gt=0), default=0),
            ahead=Sum(Abs("balance"), filter=Q(balance__lt=0), default=0),
        )
    )
    unpaid = dict(Invoice.objects.unpaid().values_list("currency").annotate(due=Sum(AMOUNT_DUE)))
    found: dict[str, Any] = {row["currency"]: row for row in rows}
    exposure = [
        {
            "currency": currency,
            "contracts": found.get(currency, {}).get("contracts", 0),
            **{name: str(found.get(currency, {}).get(name, 0)) for name in ("deferred", "ahead")},
            "unpaid": str(unpaid.get(currency, 0)),
        }
        for currency in sorted({*found, *unpaid})
    ]
    return sorted(exposure, key=lambda row: -row["contracts"])


def _days(now: datetime) -> dict[str, list[list[str]]]:
    """[day, charged, list price] by currency. Extras and offsets are not the price of any usage."""
    sums = (
        Charge.objects.filter(day__gte=now.date() - DAY * CHART_DAYS)
        .exclude(kind__in=[Charge.Kind.EXTRA, Charge.Kind.OFFSET])
        .values_list("customer__currency", "day")
        .annotate(Sum("amount"), Sum("list_amount"))
        .order_by("day")
    )
    days = defaultdict(list)
    for currency, *row in sums:
        days[currency].append([str(value) for value in row])
    return dict(days)
