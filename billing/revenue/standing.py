"""For staff: who on costs first has not said what they earned, and who has stood at the limit for long."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from itertools import takewhile

from django.db.models import Exists, F, OuterRef, Subquery

from billing.models import Charge, Contract, Schedule
from billing.models.contract import NEAR_LIMIT
from billing.models.workings import Workings
from billing.revenue.totals import awaited
from customers.days import DAY
from pricing.terms import COSTS_FIRST

AT_LIMIT_DAYS = 90


@dataclass
class Standing:
    contract: Contract
    # The period that has no revenue, end excluded, and whether its invoice still waits.
    unanswered: tuple[date, date] | None = None
    waits: bool = False
    at_limit_since: date | None = None


def standings_to_check(*, now: datetime) -> list[Standing]:
    """The largest balance comes first. Four queries, however many customers."""
    in_force = Schedule.objects.filter(
        contract=OuterRef("pk"), ends_on=None, status=Schedule.Status.ACTIVE, stored_terms__scheme=COSTS_FIRST
    )
    running = Contract.objects.filter(Exists(in_force), closed_until__isnull=False).exclude(
        next_close_at=None
    )
    closings = Charge.objects.filter(kind=Charge.Kind.CLOSING)
    last = closings.filter(
        customer=OuterRef("customer"), contract=OuterRef("pk"), day=OuterRef("closed_until") - DAY
    ).order_by("-sequence")
    contracts = list(
        running.select_related("customer").annotate(last=Subquery(last.values("stored_workings")[:1]))
    )
    found = {contract.pk: Standing(contract) for contract in contracts}

    for contract in contracts:
        if contract.last and (closed := Workings.from_json(contract.last)).applies and closed.revenue is None:
            found[contract.pk].unanswered = closed.since, closed.until
    for period in reversed(awaited(contracts)):
        standing = found[period.contract.pk]
        standing.unanswered, standing.waits = (period.since, period.until), True

    near = running.filter(limit__gt=0, balance__gte=F("limit") * NEAR_LIMIT)
    periods: defaultdict[int, dict[date, Workings]] = defaultdict(dict)
    for key, day, stored in (
        closings.filter(contract__in=near)
        .order_by("day", "sequence")
        .values_list("contract", "day", "stored_workings")
    ):
        periods[key][day] = Workings.from_json(stored)
    for key in periods.keys() & found.keys():
        found[key].at_limit_since = _at_limit_since(found[key].contract, list(periods[key].values()), now)
    concerns = (one for one in found.values() if one.unanswered or one.at_limit_since)
    return sorted(concerns, key=lambda one: -one.contract.balance)


def _at_limit_since(contract: Contract, periods: list[Workings], now: datetime) -> date | None:
    def at_limit(one: Workings) -> bool:
        limit = contract.limit if one.in_arrears else one.limit
        return one.applies and bool(limit) and one.left_for_later >= (limit or 0)

    run = list(takewhile(at_limit, reversed(periods)))
    long_ago = contract.customer.calendar.day_of(now) - DAY * AT_LIMIT_DAYS
    return run[-1].until if run and run[-1].until <= long_ago else None
