"""Gauges read from Postgres at each scrape, so every web process gives the same answer. None holds money."""

from datetime import datetime

from django.db.models import Count, Min
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from billing.audit.future import dated_ahead
from billing.charges.holds import billable
from billing.closing.periods import INVOICING_DUE
from billing.common.clock import wrong_clock
from billing.common.pause import is_paused
from billing.models import Contract, Invoice, Schedule, Sweep
from billing.models.audit_run import AuditRun
from billing.models.outbox import Delivery
from customers.models import UsageChange
from waterline.access.stored_secrets import unreadable_secrets
from waterline.console.summary import failing_mail


def exposition(*, now: datetime) -> bytes:
    registry = CollectorRegistry()
    for name, (meaning, value) in _readings(now).items():
        Gauge(f"waterline_{name}", meaning, registry=registry).set(value)
    swept = Gauge(
        "waterline_sweep_age_seconds", "Time since each sweep last ran.", ["sweep"], registry=registry
    )
    for sweep in Sweep.objects.all():
        swept.labels(sweep.name).set((now - sweep.ran_at).total_seconds())
    return generate_latest(registry)


def _readings(now: datetime) -> dict[str, tuple[str, float]]:
    behind = (
        billable().filter(next_close_at__lte=now).aggregate(count=Count("pk"), since=Min("next_close_at"))
    )
    lag = (now - behind["since"]).total_seconds() if behind["since"] else 0
    contracts, invoices = Contract.objects, Invoice.objects
    audited = AuditRun.objects.order_by("at").last()
    failed = Delivery.objects.filter(status="failed").count()
    clock = wrong_clock()
    return {
        "paused": ("1 while nothing is billed, mailed or delivered.", is_paused()),
        "clock_error_seconds": (
            "How far a worker that refuses to work is ahead of Postgres's clock.",
            clock.seconds_ahead if clock else 0,
        ),
        "rows_dated_in_future": (
            "Invoices, closed months and charged contracts that are dated later than now.",
            sum(dated_ahead(now=now).values()),
        ),
        "forwarded_to_decide": (
            "Amounts that a platform voided, wrote off or will not collect.",
            Delivery.objects.filter(needs_staff=True).count(),
        ),
        "mail_failing": ("Mails whose last try failed.", failing_mail().count()),
        "secrets_unreadable": ("Secrets whose encryption key is missing.", unreadable_secrets()),
        "deliveries_failed": ("Deliveries to platforms and webhooks that wait for staff.", failed),
        "audit_differences": (
            "Found by the nightly audit, and not mended.",
            audited.difference_count if audited else 0,
        ),
        "audit_cycle_nights": (
            "A change to an old row is found within these.",
            audited.cycle_nights if audited else 0,
        ),
        "billing_lag_seconds": ("How long the oldest closed day has waited to be charged.", lag),
        "contracts_behind": ("Contracts with a closed day to charge.", behind["count"]),
        "contracts_to_invoice": (
            "Contracts with a period to invoice.",
            billable().filter(INVOICING_DUE).count(),
        ),
        "contracts_running": (
            "Contracts that have not ended.",
            contracts.exclude(next_close_at=None).count(),
        ),
        "accounts_held": ("Accounts that wait for staff.", contracts.exclude(held_at=None).count()),
        "usage_changes_waiting": ("Usage changes that billing has not seen.", UsageChange.objects.count()),
        "schedules_proposed": ("Schedules to decide on.", Schedule.objects.filter(status="proposed").count()),
        "invoices_draft": ("Drafts to review.", invoices.filter(stage="draft").count()),
        "invoices_overdue": (
            "Unpaid past their date.",
            invoices.with_status("overdue", today=now.date()).count(),
        ),
    }
