"""What a day would cost, by the code that charges it. Nothing is saved."""

from collections.abc import Mapping
from copy import copy
from datetime import date, datetime
from decimal import localcontext

from billing.charges.inputs import inputs_now, rests_on_revenue
from billing.charges.ledger import Ledger, schedule_on
from billing.charges.records import rows_in_months, schedules_from_next_day
from billing.models import Charge, Contract, Schedule
from billing.prices.lookup import PriceLists
from customers.days import DAY, days_between
from customers.events.gauges import carry_gauges
from customers.revenue import read_revenue
from customers.usage import DayUsage, Number, Span, exact_number, read_usage, resource_ids
from pricing.exact import CONTEXT


def price_day(
    *,
    contract: Contract,
    usage: Mapping[str, Number],
    revenue: Number | None = None,
    schedule: Schedule | None = None,
    now: datetime,
) -> Charge:
    """Today's charge if today's usage and revenue were these, under `schedule` or else the one in force."""
    resource_ids(usage, field="usage")
    quantities = {code: exact_number(quantity, name=code) for code, quantity in usage.items()}
    used = DayUsage({code: quantity for code, quantity in quantities.items() if quantity})
    earned = None if revenue is None else exact_number(revenue, name="revenue", signed=True)
    day = contract.first_changeable_day(now)
    schedule = schedule or schedule_on(day, schedules_from_next_day([contract])[contract.pk])
    with localcontext(CONTEXT):
        ledger = _ledger(contract, now)
        # What a day would cost is a fair question even where the contract does not cover it.
        if contract.ends_on and contract.ends_on <= day:
            ledger.contract.ends_on = None
        if ledger.lists.by_the_month(contract, day):
            _charge_until(ledger, day)
        earned = earned if rests_on_revenue(schedule) else None
        ledger.charge_day(
            day, inputs_now(ledger.contract, day, used, lists=ledger.lists, revenue=earned), schedule
        )
    return _last(ledger)


def running_charge(*, contract: Contract, now: datetime) -> Charge | None:
    """Today's charge on its usage so far. None where the contract does not cover today."""
    today = contract.customer.calendar.day_of(now)
    if not contract.next_day <= today < (contract.ends_on or date.max):
        return None
    carry_gauges(customer_ids=[contract.customer_id], now=now)
    with localcontext(CONTEXT):
        ledger = _ledger(contract, now)
        # Yesterday may still be in its grace period, and it moves the balance first.
        _charge_until(ledger, today + DAY)
    return _last(ledger)


def _last(ledger: Ledger) -> Charge:
    *earlier, last = (posted.as_charge(ledger.now) for posted in ledger.charges)
    last.preceded_by = earlier
    return last


def _ledger(contract: Contract, now: datetime) -> Ledger:
    lists, day = PriceLists.of([contract]), contract.next_day
    earlier = rows_in_months([(contract, [day] if lists.by_the_month(contract, day) else [])], lists)
    return Ledger(copy(contract), lists=lists, earlier=earlier[contract.pk], now=now)


def _charge_until(ledger: Ledger, end: date) -> None:
    contract = ledger.contract
    span, schedules = Span(contract.customer_id, contract.next_day, end), schedules_from_next_day([contract])
    usage, revenue = read_usage([span]), read_revenue([span])
    for day in days_between(span.start, span.end):
        schedule, key = schedule_on(day, schedules[contract.pk]), (contract.customer_id, day)
        earned = revenue.get(key) if rests_on_revenue(schedule) else None
        ledger.charge_day(
            day, inputs_now(contract, day, usage[key], lists=ledger.lists, revenue=earned), schedule
        )
