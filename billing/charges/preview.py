"""What a day would cost, by the code that charges it. Nothing is saved."""

from collections.abc import Mapping
from copy import copy
from datetime import date, datetime
from decimal import localcontext

from django.db.models import Q

from billing.charges.ledger import Ledger, schedule_on
from billing.models import Charge, Contract, Schedule
from billing.price_lists import PriceBook
from customers.days import DAY, days_between
from customers.events.gauges import carry_gauges
from customers.usage import DayUsage, Number, Span, exact_number, read_usage, resource_ids
from pricing.exact import CONTEXT


def price_day(
    *, contract: Contract, usage: Mapping[str, Number], schedule: Schedule | None = None, now: datetime
) -> Charge:
    """Today's charge if today's usage were `usage`, under `schedule` or else the one in force."""
    resource_ids(usage, field="usage")
    quantities = {code: exact_number(quantity, name=code) for code, quantity in usage.items()}
    used = DayUsage({code: quantity for code, quantity in quantities.items() if quantity})
    day = contract.first_changeable_day(now)
    with localcontext(CONTEXT):
        return _ledger(contract, now).charge_day(
            day, used, schedule or schedule_on(day, _schedules(contract))
        )


def running_charge(*, contract: Contract, now: datetime) -> Charge | None:
    """Today's charge on its usage so far. None where the contract does not cover today."""
    today = contract.customer.calendar.day_of(now)
    if not contract.next_day <= today < (contract.ends_on or date.max):
        return None
    carry_gauges(customer_ids=[contract.customer_id], now=now)
    usage = read_usage([Span(contract.customer_id, contract.next_day, today + DAY)])
    ledger, schedules = _ledger(contract, now), _schedules(contract)
    with localcontext(CONTEXT):
        # Yesterday may still be in its grace period, and it moves the balance first.
        for day in days_between(contract.next_day, today + DAY):
            ledger.charge_day(day, usage[contract.customer_id, day], schedule_on(day, schedules))
    return ledger.charges[-1]


def _ledger(contract: Contract, now: datetime) -> Ledger:
    return Ledger(copy(contract), book=PriceBook.of([contract]), now=now)


def _schedules(contract: Contract) -> list[Schedule]:
    return list(
        contract.schedules.filter(Q(status=Schedule.Status.ACTIVE) | Q(ends_on__gt=contract.next_day))
    )
