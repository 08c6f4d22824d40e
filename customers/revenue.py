"""Taking in revenue reports and daily revenue."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db import connection

import pricing.revenue
from customers.audit_record import record
from customers.common.errors import Refused, blaming, check
from customers.common.locks import locked
from customers.days import DAY
from customers.history import read_history
from customers.models import Customer, RevenueReport
from customers.usage import Number, Span, check_day, exact_number, resource_ids, span_columns
from pricing.history import History
from pricing.revenue import RevenueFunction

# A report is fitted to, and checked against, this many recent days.
RECENT_DAYS = 90
# Revenue that arrives or changes this soon after its day can still change what the day costs.
RESTATE_DAYS = 35


def draft_report(*, customer: Customer, function: Mapping[str, Any], now: datetime) -> RevenueReport:
    """The report with its warnings, unsaved. `{"form": "fit"}` is fitted to the customer's daily revenue."""
    today = customer.calendar.day_of(now)
    history = read_history(customer=customer, start=today - DAY * RECENT_DAYS, end=today)
    with blaming("function"):
        parsed = _fit(history) if function == {"form": "fit"} else pricing.revenue.from_json(function)
        warnings = pricing.revenue.warnings(parsed, history)
    resource_ids(parsed.resources, field="function")
    return RevenueReport(customer=customer, parameters=parsed.to_json(), warnings=warnings, created_at=now)


def _fit(history: History | None) -> RevenueFunction:
    if history is None:
        raise Refused(
            f"A fit needs usage and daily revenue from the last {RECENT_DAYS} days.", field="function"
        )
    return pricing.revenue.fit(history)


def report_revenue(
    *, customer: Customer, function: Mapping[str, Any], note: str = "", actor: str, now: datetime
) -> RevenueReport:
    """Store a new version. The next billing sweep recomputes the schedule from it."""
    report = draft_report(customer=customer, function=function, now=now)
    with locked([customer.pk]):
        customer.refresh_from_db(fields=["revenue_version"])
        report.version, report.note, report.created_by = customer.revenue_version + 1, note, actor
        check(report)
        report.save()
        customer.revenue_version = report.version
        customer.save(update_fields=["revenue_version"])
        record("revenue.reported", report, actor=actor, now=now)
    return report


def set_daily_revenue(*, customer: Customer, days: Iterable[tuple[date, Number]], now: datetime) -> int:
    """Set what the customer earned on each day, all or none. Returns how many days changed."""
    amounts = {}
    for day, value in days:
        check_day(day, now=now)
        if day in amounts:
            raise Refused(f"The revenue on {day} is given more than once.", field="day")
        amounts[day] = exact_number(value, name="revenue", signed=True)
    oldest = customer.calendar.day_of(now) - DAY * RESTATE_DAYS
    with connection.cursor() as cursor:
        cursor.execute(
            """
            WITH written AS (
                INSERT INTO waterline_customers_dailyrevenue AS old (customer_id, day, amount)
                SELECT %s, * FROM unnest(%s::date[], %s::numeric[]) ORDER BY 2
                ON CONFLICT (customer_id, day) DO UPDATE SET amount = excluded.amount
                WHERE old.amount <> excluded.amount
                RETURNING customer_id, day
            ), noted AS (
                INSERT INTO waterline_customers_usagechange (customer_id, day, revenue)
                SELECT customer_id, day, true FROM written WHERE day >= %s
            )
            SELECT count(*) FROM written
            """,
            [customer.pk, list(amounts), list(amounts.values()), oldest],
        )
        return int(cursor.fetchone()[0])


def read_revenue(spans: Sequence[Span]) -> dict[tuple[int, date], Decimal]:
    """Daily revenue by (customer id, day), in one query. A day that was not reported is left out."""
    if not spans:
        return {}
    with connection.cursor() as cursor:
        cursor.execute(
            """
            SELECT span.customer, earned.day, earned.amount
            FROM unnest(%s::bigint[], %s::date[], %s::date[]) span(customer, first, until), LATERAL (
                SELECT day, amount FROM waterline_customers_dailyrevenue
                WHERE customer_id = span.customer AND day >= span.first AND day < span.until OFFSET 0
            ) earned
            """,
            span_columns(spans),
        )
        return {(customer_id, day): amount for customer_id, day, amount in cursor.fetchall()}
