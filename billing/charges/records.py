"""What a pass over some contracts needs to read, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

import msgspec
from django.db import connection
from django.db.models import QuerySet

from billing.charges.inputs import stored_inputs
from billing.charges.row import ChargeRow
from billing.models import Charge, Contract, Schedule
from billing.models.charge import DayInputs
from billing.prices.lookup import PriceLists
from customers.common.bulk import among, array_literal
from customers.days import month_of
from customers.usage import DayUsage

# For each contract, some days in the months that are wanted.
InMonths = Iterable[tuple[Contract, Iterable[date]]]
# OFFSET 0 keeps the planner on the index, however long the history grows.
_IN_MONTHS = """
    FROM unnest(%s::bigint[], %s::bigint[], %s::date[], %s::date[]) given(contract, customer, first, until),
    LATERAL (
        SELECT * FROM waterline_billing_charge
        WHERE customer_id = given.customer AND day >= given.first AND day < given.until OFFSET 0
    ) charge WHERE contract_id = given.contract AND kind IN ('day', 'adjustment') ORDER BY sequence
"""
_decimals = msgspec.json.Decoder(dict[str, Decimal]).decode
_lenders = msgspec.json.Decoder(dict[str, int]).decode


def postings_in_months(days: InMonths) -> defaultdict[int, list[Charge]]:
    """By contract and in order, the charges and adjustments of those months."""
    postings: defaultdict[int, list[Charge]] = defaultdict(list)
    if months := _months(days):
        for posted in Charge.objects.raw(f"SELECT charge.* {_IN_MONTHS}", months):
            postings[posted.contract_id].append(posted)
    return postings


def rows_in_months(days: InMonths, lists: PriceLists) -> defaultdict[int, list[ChargeRow]]:
    """The same postings as `postings_in_months`, with what a ledger needs of them."""
    days = list(days)
    contracts, found = (
        {contract.pk: contract for contract, _ in days},
        defaultdict[int, list[ChargeRow]](list),
    )
    if not (months := _months(days)):
        return found
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT schedule_id, contract_id, sequence, kind, day, rules, list_amount, scheduled, amount,"
            " balance_after, billed, usage::text, list_costs::text, price_list_version_id, borrowed::text,"
            f" discount_percent, closes, revenue {_IN_MONTHS}",
            months,
        )
        rows = cursor.fetchall()
    schedules = _for_pricing().in_bulk({row[0] for row in rows} - {None})
    for schedule_id, contract_id, *sums, used, costs, version_id, borrowed, discount, closes, revenue in rows:
        row, usage = ChargeRow(contracts[contract_id], *sums), DayUsage(_decimals(used), _decimals(costs))
        stored = DayInputs(usage, version_id, _lenders(borrowed), discount, closes, revenue)
        row.inputs, row.schedule = stored_inputs(stored, row.rules, lists), schedules.get(schedule_id)
        found[contract_id].append(row)
    return found


def schedules_from_next_day(contracts: Sequence[Contract]) -> defaultdict[int, list[Schedule]]:
    first_day = min(contract.next_day for contract in contracts)
    started = _for_pricing().filter(
        contract__in=among(contract.pk for contract in contracts), starts_on__isnull=False
    )
    schedules = defaultdict(list)
    # With an OR in place of the union, Postgres reads every schedule that the contract ever had.
    for schedule in started.filter(ends_on=None).union(started.filter(ends_on__gt=first_day), all=True):
        schedules[schedule.contract_id].append(schedule)
    return schedules


def _for_pricing() -> QuerySet[Schedule]:
    return Schedule.objects.only("contract_id", "starts_on", "ends_on", "parameters", "stored_terms")


def _months(days: InMonths) -> list[str]:
    """The parameters of `_IN_MONTHS`."""
    firsts = ((contract, {day.replace(day=1) for day in own}) for contract, own in days)
    months = {(c.pk, c.customer_id, *month_of(first)) for c, own in firsts for first in own}
    return [array_literal(column) for column in zip(*months, strict=True)]
