"""The charging sweep: adjust days whose usage changed, charge days that have closed, settle at the end."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

from django.db.models import Exists, F, OuterRef, Q

from billing.announce import announce
from billing.charges.ledger import Ledger, schedule_on
from billing.contracts.holds import billable, held_customers
from billing.models import Charge, Contract, Schedule
from billing.price_lists import PriceBook
from billing.schedules.activate import retire_schedules
from customers.common.bulk import among, insert_all, reserve_ids, update_all
from customers.days import DAY, days_between
from customers.models import UsageChange
from customers.usage import Span, read_usage

# Bounds the memory of one pass after a long outage or a backdated start.
MAX_DAYS_A_PASS = 31
_PROGRESS = (
    "next_day",
    "next_close_at",
    "last_sequence",
    "charged_total",
    "balance",
    "limit",
    "next_invoice_on",
)


def charging_due(now: datetime) -> Q:
    return Q(next_close_at__lte=now) | Q(next_close_at__isnull=False, ends_on=F("next_day"))


def customers_with_changes() -> set[int]:
    changes = UsageChange.objects.exclude(customer_id__in=held_customers())
    return set(changes.values_list("customer_id", flat=True).distinct())


def charge_customers(customer_ids: Sequence[int], now: datetime) -> int:
    """One pass, under the customers' lock. It stops short of a day before which a recompute is due."""
    changes = UsageChange.objects.filter(customer_id__in=among(customer_ids)).exclude(
        customer_id__in=held_customers()
    )
    # Read before the usage: see UsageChange.
    change_ids = list(changes.values_list("id", flat=True))
    changed_days = _charges_on_changed_days(change_ids)
    contracts = list(
        billable()
        .filter(charging_due(now) | Q(pk__in=list(changed_days)), customer_id__in=among(customer_ids))
        .select_related("customer")
    )
    ledgers = _post_all(contracts, changed_days, now) if contracts else []
    if change_ids:
        UsageChange.objects.filter(pk__in=among(change_ids)).delete()
    return sum(len(ledger.charges) for ledger in ledgers)


def _post_all(
    contracts: list[Contract], changed_days: dict[int, dict[date, list[Charge]]], now: datetime
) -> list[Ledger]:
    closed = {contract.pk: _closed_span(contract, now) for contract in contracts}
    changed = [Span(c.customer_id, day, day + DAY) for c in contracts for day in changed_days.get(c.pk, ())]
    usage = read_usage([*closed.values(), *changed])
    schedules = _schedules_from_next_day(contracts)
    book = PriceBook.of(contracts)
    far_from_limit = [contract for contract in contracts if not contract.near_limit]
    running = [contract for contract in contracts if not contract.ended]

    ledgers = [Ledger(contract, book=book, now=now) for contract in contracts]
    for ledger in ledgers:
        contract, span = ledger.contract, closed[ledger.contract.pk]
        for day, earlier in changed_days.get(contract.pk, {}).items():
            ledger.adjust_day(earlier, usage[contract.customer_id, day])
        for day in days_between(span.start, span.end):
            ledger.charge_day(day, usage[contract.customer_id, day], schedule_on(day, schedules[contract.pk]))
        contract.next_day = span.end
        if contract.next_day == contract.ends_on:
            _finish(ledger)
        else:
            contract.next_close_at = contract.closes_at(contract.next_day)

    charges = [posted for ledger in ledgers for posted in ledger.charges]
    reserve_ids(charges)
    insert_all(charges)
    update_all(contracts, _PROGRESS)
    retire_schedules([contract for contract in running if contract.ended])
    announce("charge.posted", charges, now=now)
    announce("balance.near_limit", [contract for contract in far_from_limit if contract.near_limit], now=now)
    return ledgers


def _closed_span(contract: Contract, now: datetime) -> Span:
    end = min(
        contract.first_open_day(now),
        contract.ends_on or date.max,
        contract.recompute_on or date.max,
        contract.next_day + DAY * MAX_DAYS_A_PASS,
    )
    return Span(contract.customer_id, contract.next_day, max(end, contract.next_day))


def _finish(ledger: Ledger) -> None:
    """Also runs after an adjustment to an ended contract, so the customer has again paid exactly list."""
    contract = ledger.contract
    if contract.balance and _agreed_to_settle(contract):
        ledger.settle()
    contract.next_close_at = None
    contract.next_invoice_on = min(contract.next_invoice_on or date.max, contract.next_day)


def _agreed_to_settle(contract: Contract) -> bool:
    # The term as the customer last accepted it, not a change that they have yet to see.
    agreed = contract.schedules.exclude(starts_on=None).order_by("version").last()
    return agreed.terms.settle if agreed else contract.settle


def _charges_on_changed_days(change_ids: list[int]) -> dict[int, dict[date, list[Charge]]]:
    """By contract and day, in order."""
    days: dict[int, dict[date, list[Charge]]] = {}
    if change_ids:
        changes = UsageChange.objects.filter(
            pk__in=among(change_ids), customer=OuterRef("customer"), day=OuterRef("day")
        )
        charges = Charge.objects.filter(Exists(changes)).exclude(kind=Charge.Kind.SETTLEMENT)
        for posted in charges.prefetch_related("schedule").order_by("day", "sequence"):
            days.setdefault(posted.contract_id, {}).setdefault(posted.day, []).append(posted)
    return days


def _schedules_from_next_day(contracts: list[Contract]) -> defaultdict[int, list[Schedule]]:
    first_day = min(contract.next_day for contract in contracts)
    started = Schedule.objects.filter(
        contract__in=among(contract.pk for contract in contracts), starts_on__isnull=False
    ).only("contract_id", "starts_on", "ends_on", "parameters")
    schedules = defaultdict(list)
    # With an OR in place of the union, Postgres reads every schedule that the contract ever had.
    for schedule in started.filter(ends_on=None).union(started.filter(ends_on__gt=first_day), all=True):
        schedules[schedule.contract_id].append(schedule)
    return schedules
