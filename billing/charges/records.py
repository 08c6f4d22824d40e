"""What a pass over some contracts needs to read, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from django.db.models import prefetch_related_objects

from billing.models import Charge, Contract, Schedule
from customers.common.bulk import among, array_literal
from customers.days import month_of


def postings_in_months(days: Iterable[tuple[Contract, Iterable[date]]]) -> defaultdict[int, list[Charge]]:
    """By contract and in order, the charges and adjustments of each month that one of `days` is in."""
    months = {(c.pk, c.customer_id, *month_of(day)) for c, own in days for day in own}
    postings: defaultdict[int, list[Charge]] = defaultdict(list)
    if not months:
        return postings
    # OFFSET 0 keeps the planner on the index, however long the history grows.
    found = Charge.objects.raw(
        """
        SELECT charge.* FROM unnest(%s::bigint[], %s::bigint[], %s::date[], %s::date[])
        given(contract, customer, first, until), LATERAL (
            SELECT * FROM waterline_billing_charge
            WHERE customer_id = given.customer AND day >= given.first AND day < given.until OFFSET 0
        ) charge WHERE contract_id = given.contract AND kind IN ('day', 'adjustment') ORDER BY sequence
        """,
        [array_literal(column) for column in zip(*months, strict=True)],
    )
    for posted in found:
        postings[posted.contract_id].append(posted)
    return postings


def attach_schedules(postings: Iterable[Charge]) -> None:
    prefetch_related_objects(list(postings), "schedule")


def schedules_from_next_day(contracts: Sequence[Contract]) -> defaultdict[int, list[Schedule]]:
    first_day = min(contract.next_day for contract in contracts)
    started = Schedule.objects.filter(
        contract__in=among(contract.pk for contract in contracts), starts_on__isnull=False
    ).only("contract_id", "starts_on", "ends_on", "parameters", "stored_terms")
    schedules = defaultdict(list)
    # With an OR in place of the union, Postgres reads every schedule that the contract ever had.
    for schedule in started.filter(ends_on=None).union(started.filter(ends_on__gt=first_day), all=True):
        schedules[schedule.contract_id].append(schedule)
    return schedules
