"""Pricing a chunk of contracts' days, old and new, with a fixed number of queries. Nothing is saved here."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from billing.charges.adjust import Changes, adjust_days, take_days_to_adjust
from billing.charges.dormancy import is_unused, note_day
from billing.charges.history import read_histories
from billing.charges.inputs import inputs_now, rests_on_revenue
from billing.charges.late_reports import late_reports
from billing.charges.ledger import Ledger, schedule_on
from billing.charges.month_so_far import has_total_before
from billing.charges.records import rows_in_months, schedules_from_next_day
from billing.models import Contract, Schedule
from billing.prices.lookup import PriceLists
from customers.days import DAY, days_between
from customers.models import RevenueReport
from customers.revenue import read_revenue
from customers.usage import DayUsage, Span, read_usage

# Bounds the memory of one pass after a long outage or a backdated start.
MAX_DAYS_A_PASS = 31
_UNCHANGED = Changes()


class _Work(NamedTuple):
    contract: Contract
    changes: Changes
    # Charged days to look at again, and days that have closed.
    old: list[date]
    new: list[date]


def price_days(
    contracts: Sequence[Contract],
    changes: Mapping[int, Changes],
    now: datetime,
    *,
    new_days: bool,
    day_by_day: Container[int] = (),
) -> list[Ledger]:
    """The contracts in `day_by_day` are charged for one new day at most."""
    lists, reports, works = PriceLists.of(contracts), late_reports(contracts, now) if new_days else {}, []
    for contract in contracts:
        own = changes.get(contract.customer_id, _UNCHANGED)
        old = take_days_to_adjust(contract, own)
        new = _closed_days(contract, reports.get(contract.pk), now) if new_days else []
        works.append(_Work(contract, own, old, new[:1] if contract.pk in day_by_day else new))
    earlier = rows_in_months(((work.contract, _needing_their_months(work, lists)) for work in works), lists)
    histories = read_histories(
        {c.pk: [row.schedule for row in earlier[c.pk]] for c, _, old, _ in works if old}
    )
    schedules = schedules_from_next_day(contracts)

    changed = [span for c, _, old, _ in works for span in _spans(c.customer_id, old)]
    closed = [(c, new, Span(c.customer_id, new[0], new[-1] + DAY)) for c, _, _, new in works if new]
    usage = read_usage([*(span for _, _, span in closed), *changed])
    needing_revenue = [
        span
        for c, new, span in closed
        if any(map(rests_on_revenue, schedules[c.pk]))
        or any(is_unused(usage[c.customer_id, day]) for day in new)
    ]
    revenue = read_revenue([*needing_revenue, *changed])

    ledgers = []
    for contract, own, old, new in works:
        ledger = Ledger(
            contract, lists=lists, earlier=earlier[contract.pk], history=histories[contract.pk], now=now
        )
        ledgers.append(ledger)
        adjust_days(ledger, old, own, usage, revenue)
        _charge_days(ledger, new, schedules[contract.pk], usage, revenue)
    return ledgers


def _spans(customer_id: int, days: Iterable[date]) -> list[Span]:
    """One for each run of days."""
    spans: list[Span] = []
    for day in days:
        start = spans.pop().start if spans and spans[-1].end == day else day
        spans.append(Span(customer_id, start, day + DAY))
    return spans


def _needing_their_months(work: _Work, lists: PriceLists) -> list[date]:
    contract, _, old, new = work
    # An adjustment drops the running total.
    if not new or (not old and has_total_before(new[0], contract)):
        return old
    # Of the new days, only the first can have earlier ones in its month that this pass does not charge.
    return old + new[:1] if lists.by_the_month(contract, new[0]) else old


def _closed_days(contract: Contract, late_report: RevenueReport | None, now: datetime) -> list[date]:
    if contract.reprice_from:
        return []
    end = min(
        contract.first_open_day(late_report.created_at if late_report else now),
        contract.ends_on or date.max,
        contract.recompute_on or date.max,
        contract.next_day + DAY * MAX_DAYS_A_PASS,
    )
    return list(days_between(contract.next_day, end))


def _charge_days(
    ledger: Ledger,
    days: list[date],
    schedules: list[Schedule],
    usage: defaultdict[tuple[int, date], DayUsage],
    revenue: Mapping[tuple[int, date], Decimal],
) -> None:
    contract = ledger.contract
    for day in days:
        # Late usage may have woken the account, and so called for a recompute.
        if day == contract.recompute_on:
            break
        schedule, key = schedule_on(day, schedules), (contract.customer_id, day)
        earned = revenue.get(key) if rests_on_revenue(schedule) else None
        ledger.charge_day(
            day, inputs_now(contract, day, usage[key], lists=ledger.lists, revenue=earned), schedule
        )
        contract.next_day = day + DAY
        if note_day(contract, usage[key], revenue.get(key), schedule):
            break
    if days:
        contract.next_close_at = contract.closes_at(contract.next_day)
