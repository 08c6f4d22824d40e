"""The charging sweep: adjust days that now cost something else, charge days that have closed, and settle."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import F, Q, QuerySet

from billing.announce import announce
from billing.charges.adjust import Changes, adjust_days, take_days_to_adjust
from billing.charges.dormancy import is_unused, note_day
from billing.charges.inputs import inputs_now, rests_on_revenue
from billing.charges.ledger import Ledger, schedule_on
from billing.charges.records import attach_schedules, postings_in_months, schedules_from_next_day
from billing.charges.settle import square_up
from billing.contracts.holds import billable, held_customers
from billing.invoices.drafts import amend_drafts
from billing.models import Contract, Schedule
from billing.notices.dormant import tell_dormant
from billing.price_book import PriceBook
from billing.schedules.activate import retire_schedules
from billing.schedules.late_reports import late_reports
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.days import DAY, days_between
from customers.models import UsageChange
from customers.revenue import read_revenue
from customers.usage import DayUsage, Span, read_usage

# Bounds the memory of one pass after a long outage or a backdated start.
MAX_DAYS_A_PASS = 31
_PROGRESS = (
    *("next_day", "next_close_at", "last_sequence", "charged_total", "balance", "limit", "next_invoice_on"),
    *("reprice_from", "settled_until", "idle_days", "dormant_since", "resuming", "recompute_on"),
)
_CORRECTING = Q(reprice_from__isnull=False)


def charging_due(now: datetime) -> Q:
    ending = Q(next_close_at__isnull=False, ends_on__lte=F("next_day"))
    return Q(next_close_at__lte=now) | ending | _CORRECTING


def customers_with_changes() -> set[int]:
    changes = UsageChange.objects.exclude(customer_id__in=held_customers())
    return set(changes.values_list("customer_id", flat=True).distinct())


def charge_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. It stops short of a day before which a recompute is due."""
    notes = UsageChange.objects.filter(customer_id__in=among(customer_ids))
    changes = _take_changes(notes.exclude(customer_id__in=held_customers()))
    contracts = billable().filter(customer_id__in=among(customer_ids))
    return _post_all(contracts.filter(charging_due(now) | _changed(changes)), changes, now, new_days=True)


def correct_customers(
    customer_ids: Sequence[int], now: datetime, *, review: Sequence[int] = (), mend: bool = False
) -> None:
    """Post every correction that waits, and charge no new day. Call it under the customers' lock.

    `review` names contracts whose forgiven sums or settlements have changed.
    """
    changes = _take_changes(UsageChange.objects.filter(customer_id__in=among(customer_ids)))
    contracts = Contract.objects.filter(customer_id__in=among(customer_ids))
    due = contracts.filter(_CORRECTING | _changed(changes) | Q(pk__in=review))
    _post_all(due, changes, now, review=review, mend=mend)
    while contracts.filter(_CORRECTING).exists():
        _post_all(contracts.filter(_CORRECTING), {}, now)


def _take_changes(notes: QuerySet[UsageChange]) -> dict[int, Changes]:
    # Read before the usage: see UsageChange.
    rows = list(notes.values_list("id", "customer_id", "day", "revenue"))
    changes: defaultdict[int, Changes] = defaultdict(Changes)
    for _, customer_id, day, revenue in rows:
        (changes[customer_id].revenue if revenue else changes[customer_id].usage).add(day)
    if rows:
        UsageChange.objects.filter(pk__in=among(row[0] for row in rows)).delete()
    return dict(changes)


def _changed(changes: Mapping[int, Changes]) -> Q:
    first = min((day for own in changes.values() for day in own.usage | own.revenue), default=date.max)
    return Q(customer_id__in=among(changes), next_day__gt=first)


def _post_all(
    due: QuerySet[Contract],
    changes: Mapping[int, Changes],
    now: datetime,
    *,
    new_days: bool = False,
    review: Container[int] = (),
    mend: bool = False,
) -> int:
    contracts = list(due.select_related("customer").order_by("id"))
    if not contracts:
        return 0
    far_from_limit = [contract for contract in contracts if not contract.near_limit]
    awake = [contract for contract in contracts if not contract.dormant_since]
    reviewed = {contract.pk for contract in contracts if contract.reprice_from or contract.pk in review}

    ledgers = _price_days(contracts, changes, now, new_days=new_days)
    square_up(ledgers, review=reviewed, mend=review if mend else ())
    finished = [
        contract for contract in contracts if contract.charged_to_the_end and not contract.reprice_from
    ]
    dormant = [contract for contract in awake if contract.dormant_since]
    retired = [contract for contract in finished if not contract.ended] + dormant
    for contract in finished:
        contract.next_close_at = None
        contract.next_invoice_on = min(contract.next_invoice_on or date.max, contract.next_day)

    posted = save_postings(ledgers, now)
    retire_schedules(retired)
    announce("balance.near_limit", [contract for contract in far_from_limit if contract.near_limit], now=now)
    announce("account.dormant", dormant, now=now)
    tell_dormant(dormant, now=now)
    return posted


def save_postings(ledgers: Sequence[Ledger], now: datetime) -> int:
    charges = [posted for ledger in ledgers for posted in ledger.charges]
    reserve_ids(charges)
    insert_all(charges)
    update_all([ledger.contract for ledger in ledgers], _PROGRESS)
    amend_drafts(charges, now=now)
    announce("charge.posted", charges, now=now)
    return len(charges)


def _price_days(
    contracts: list[Contract], changes: Mapping[int, Changes], now: datetime, *, new_days: bool
) -> list[Ledger]:
    book, unchanged = PriceBook.of(contracts), Changes()
    old = {c: take_days_to_adjust(c, changes.get(c.customer_id, unchanged)) for c in contracts}
    new = _closed_days(contracts, now) if new_days else {c: [] for c in contracts}
    # Of the new days, only the first can have earlier ones in its month that this pass does not charge.
    monthly = {c: [day for day in new[c][:1] if book.by_the_month(c, day)] for c in contracts}
    earlier = postings_in_months({c: old[c] + monthly[c] for c in contracts})
    attach_schedules(posted for c in contracts if old[c] for posted in earlier[c.pk])
    schedules = schedules_from_next_day(contracts)

    changed = [Span(c.customer_id, day, day + DAY) for c in contracts for day in old[c]]
    closed = {c: Span(c.customer_id, days[0], days[-1] + DAY) for c, days in new.items() if days}
    usage = read_usage([*closed.values(), *changed])
    needing_revenue = [
        span
        for c, span in closed.items()
        if any(map(rests_on_revenue, schedules[c.pk]))
        or any(is_unused(usage[c.customer_id, d]) for d in new[c])
    ]
    revenue = read_revenue([*needing_revenue, *changed])

    ledgers = [Ledger(contract, book=book, earlier=earlier[contract.pk], now=now) for contract in contracts]
    for ledger in ledgers:
        contract = ledger.contract
        adjust_days(ledger, old[contract], changes.get(contract.customer_id, unchanged), usage, revenue)
        _charge_days(ledger, new[contract], schedules[contract.pk], usage, revenue)
    return ledgers


def _closed_days(contracts: list[Contract], now: datetime) -> dict[Contract, list[date]]:
    reports, days = late_reports(contracts, now), {}
    for contract in contracts:
        report = reports.get(contract.pk)
        end = min(
            contract.first_open_day(report.created_at if report else now),
            contract.ends_on or date.max,
            contract.next_day if contract.reprice_from else contract.next_day + DAY * MAX_DAYS_A_PASS,
        )
        days[contract] = list(days_between(contract.next_day, min(end, contract.recompute_on or date.max)))
    return days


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
            day, inputs_now(contract, day, usage[key], book=ledger.book, revenue=earned), schedule
        )
        contract.next_day = day + DAY
        if note_day(contract, usage[key], revenue.get(key), schedule):
            break
    if days:
        contract.next_close_at = contract.closes_at(contract.next_day)
