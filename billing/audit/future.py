"""What is dated later than now. A wrong clock wrote it, or this one is wrong."""

from datetime import datetime

from django.db.models import F

from billing.common.clock import TOLERANCE
from billing.models import Contract, Invoice, Month
from billing.models.invoice import INVOICE_DATE
from customers.days import DAY


def dated_ahead(*, now: datetime) -> dict[str, int]:
    """Counts, by the name of what is counted. A customer's day may be one ahead of UTC's, or one behind."""
    later, today = now + TOLERANCE, now.date()
    found = {
        "invoice": Invoice.objects.alias(day=INVOICE_DATE).filter(day__gte=today - DAY, issued_at__gt=later),
        "closed month": Month.objects.filter(closed_at__gt=later),
        "charged contract": Contract.objects.filter(
            next_close_at__gt=later, next_day__gt=today + DAY, starts_on__lt=F("next_day")
        ),
    }
    return {name: count for name, rows in found.items() if (count := rows.count())}


def future_warning(*, now: datetime) -> str:
    """Empty where all is well."""
    counts = [f"{count:,} {name}{'s' * (count > 1)}" for name, count in dated_ahead(now=now).items()]
    if not counts:
        return ""
    return (
        f"Dated in the future: {', '.join(counts)}. A server's clock is wrong, or was."
        " Check the clocks, and restore a backup from before it happened."
    )
