"""The days whose revenue a customer should send, or can still change."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import connection, models
from django.db.models import Exists, OuterRef, Q, QuerySet

from billing.models import Contract, Schedule
from customers.days import DAY
from customers.models import Customer
from customers.revenue import RESTATE_DAYS
from customers.usage import Span, span_columns

# A contract's terms count before any schedule does, since the first one needs revenue to rest on.
_QUERY = """
    SELECT span.customer, days.day, earned.amount, coalesce(posted.estimate, false), posted.billed
    FROM unnest(%s::bigint[], %s::date[], %s::date[]) span(customer, first, until)
    JOIN waterline_billing_contract contract ON contract.customer_id = span.customer
    CROSS JOIN LATERAL (
        SELECT span.first + n AS day FROM generate_series(0, span.until - span.first - 1) n
    ) days
    LEFT JOIN LATERAL (
        SELECT amount FROM waterline_customers_dailyrevenue
        WHERE customer_id = span.customer AND day = days.day OFFSET 0
    ) earned ON true
    LEFT JOIN LATERAL (
        SELECT bool_or(estimate) AS estimate, sum(billed) AS billed FROM waterline_billing_charge
        WHERE customer_id = span.customer AND day = days.day AND contract_id = contract.id
        AND kind IN ('day', 'adjustment')
    ) posted ON true
    WHERE daterange(contract.starts_on, least(contract.ends_on, contract.dormant_since)) @> days.day
    AND (earned.amount IS NULL OR NOT %s)
    AND (contract.basis = 'revenue' AND contract.scheme <> 'list' OR EXISTS (
        SELECT FROM waterline_billing_schedule
        WHERE contract_id = contract.id AND starts_on <= days.day AND (ends_on IS NULL OR ends_on > days.day)
        AND stored_terms ->> 'basis' = 'revenue'
    ))
    ORDER BY days.day DESC
"""


class Status(models.TextChoices):
    REPORTED = "reported"
    ESTIMATED = "estimated"  # no revenue, and so charged by an estimate
    MISSING = "missing"  # no revenue, and not yet charged, or charged with no schedule on revenue


@dataclass(frozen=True)
class RevenueDay:
    day: date
    status: str
    revenue: Decimal | None
    charged: Decimal | None  # with its adjustments so far
    currency: str

    @property
    def changeable_until(self) -> date:
        """The last of the customer's days on which a new figure still changes this day's price."""
        return self.day + DAY * RESTATE_DAYS


def owing_revenue() -> QuerySet[Contract]:
    """The contracts that are running and awake, and whose terms or schedule in force rest on revenue."""
    in_force = Schedule.objects.filter(
        contract=OuterRef("pk"), ends_on=None, status=Schedule.Status.ACTIVE, stored_terms__basis="revenue"
    )
    by_terms = Q(basis=Contract.Basis.REVENUE) & ~Q(scheme=Contract.Scheme.LIST)
    return Contract.objects.filter(
        by_terms | Exists(in_force), next_close_at__isnull=False, dormant_since=None
    )


def revenue_days(
    customers: Sequence[Customer], *, now: datetime, only_missing: bool = False
) -> defaultdict[int, list[RevenueDay]]:
    """By customer id, newest first, in one query: the finished days on the revenue basis that can still change."""
    todays = {customer.pk: customer.calendar.day_of(now) for customer in customers}
    spans = [Span(key, today - DAY * RESTATE_DAYS, today) for key, today in todays.items()]
    currencies, found = {customer.pk: customer.currency for customer in customers}, defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_QUERY, [*span_columns(spans), only_missing])
        for customer_id, day, revenue, estimate, charged in cursor.fetchall():
            unreported = Status.ESTIMATED if estimate else Status.MISSING
            status = unreported if revenue is None else Status.REPORTED
            found[customer_id].append(RevenueDay(day, status, revenue, charged, currencies[customer_id]))
    return found
