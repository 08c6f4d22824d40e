"""The invoice periods of the scheme `costs_first`, and what the customer earned in each."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import takewhile

from django.db import connection
from django.db.models import Q

from billing.common.periods import open_periods
from billing.models import Contract, Schedule
from customers.common.bulk import among
from customers.days import DAY
from customers.usage import Span, span_columns
from pricing.terms import COSTS_FIRST

_REVENUE = """
    SELECT n, coalesce((
        SELECT amount FROM waterline_billing_revenuetotal total
        WHERE customer_id = span.customer AND since = span.first AND total.until = span.until
        ORDER BY id DESC LIMIT 1
    ), (
        SELECT sum(amount) FROM waterline_customers_dailyrevenue
        WHERE customer_id = span.customer AND day >= span.first AND day < span.until
        HAVING count(*) = span.until - span.first
    )) FROM unnest(%s::bigint[], %s::date[], %s::date[]) WITH ORDINALITY span(customer, first, until, n)
"""


def read_period_revenue(spans: Sequence[Span]) -> dict[Span, Decimal | None]:
    """In one query: each period's latest total, or else the sum of its days if all are in."""
    if not spans:
        return {}
    with connection.cursor() as cursor:
        cursor.execute(_REVENUE, span_columns(spans))
        return {spans[n - 1]: revenue for n, revenue in cursor.fetchall()}


@dataclass(frozen=True)
class Period:
    """An invoice period that has days under the scheme. They end before `until`."""

    contract: Contract
    schedule: Schedule
    since: date
    until: date
    # The scheme stops by the period's end, and the balance is settled or goes on under another.
    cut_short: bool

    @property
    def span(self) -> Span:
        return Span(self.contract.customer_id, self.since, self.until)

    @property
    def invoice_on(self) -> date:
        """The day on which it is invoiced, if its revenue has not come."""
        return self.until + DAY * self.schedule.terms.revenue_wait_days

    @property
    def answer_by(self) -> date:
        """The last day on which its revenue is in time."""
        return self.invoice_on - DAY


def period_under_scheme(
    contract: Contract, since: date, end: date, schedules: Sequence[Schedule]
) -> Period | None:
    """The schedule that was accepted last within a period covers all of it."""
    end = min(end, contract.ends_on or date.max)
    for schedule in reversed(schedules):
        until = min(end, schedule.ends_on or date.max)
        if max(since, schedule.starts_on or date.max) < until:
            settled = until == contract.settled_until or (until == contract.ends_on and schedule.terms.settle)
            return Period(contract, schedule, since, until, cut_short=until < end or settled)
    return None


def open_schedules(contracts: Iterable[Contract]) -> defaultdict[int, list[Schedule]]:
    """By contract and in order, those of this scheme that may cover a period that is not closed."""
    first_days = {contract.pk: contract.closed_until for contract in contracts if contract.closed_until}
    schedules = defaultdict[int, list[Schedule]](list)
    if first_days:
        found = Schedule.objects.filter(
            Q(ends_on=None) | Q(ends_on__gt=min(first_days.values())),
            contract__in=among(first_days),
            starts_on__isnull=False,
            stored_terms__scheme=COSTS_FIRST,
        )
        needed = ("contract_id", "starts_on", "ends_on", "parameters", "stored_terms")
        for schedule in found.only(*needed).order_by("version"):
            schedules[schedule.contract_id].append(schedule)
    return schedules


def periods_over(contract: Contract) -> list[tuple[date, date]]:
    """The first day and the end of those that are charged but not closed."""
    begun = takewhile(lambda period: period[0] < contract.next_day, open_periods(contract))
    return [
        (since, min(end, contract.next_day))
        for since, end in begun
        if end <= contract.next_day or contract.ended
    ]


def awaited(contracts: Sequence[Contract]) -> list[Period]:
    """The periods whose invoice waits for their revenue, oldest first. Two queries at most."""
    waiting = [contract for contract in contracts if contract.waits_until]
    schedules = open_schedules(waiting)
    found = (period_under_scheme(c, *days, schedules[c.pk]) for c in waiting for days in periods_over(c))
    periods = [period for period in found if period and not period.cut_short]
    revenue = read_period_revenue([period.span for period in periods])
    return sorted((one for one in periods if revenue[one.span] is None), key=lambda one: one.until)
