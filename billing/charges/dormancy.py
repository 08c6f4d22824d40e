"""A customer who has stopped using anything is settled, and pays list price until they come back."""

from datetime import date
from decimal import Decimal

from billing.models import Contract, Schedule
from customers.days import DAY
from customers.usage import DayUsage


def is_unused(usage: DayUsage) -> bool:
    return not usage.quantities and not any(usage.list_costs.values())


def note_day(contract: Contract, usage: DayUsage, revenue: Decimal | None, schedule: Schedule | None) -> bool:
    """Call when a day has been charged and `next_day` moved on. True if the account fell dormant, or woke."""
    contract.idle_days = contract.idle_days + 1 if is_unused(usage) and not revenue else 0
    if contract.dormant_since:
        return not is_unused(usage) and _wake(contract)
    # Under costs first, a business that is shut for a month is not billed everything.
    if not contract.idle_days or schedule is None or schedule.ends_on or schedule.costs_first:
        return False
    terms = schedule.terms
    if not terms.settle or terms.dormant_days is None or contract.idle_days < terms.dormant_days:
        return False
    contract.dormant_since = contract.settled_until = contract.next_day
    contract.recompute_on, contract.resuming = None, True
    return True


def note_late_activity(contract: Contract, day: date, usage: DayUsage, revenue: Decimal | None) -> None:
    if revenue or not is_unused(usage):
        contract.idle_days = min(contract.idle_days, (contract.next_day - DAY - day).days)
    if contract.dormant_since and day >= contract.dormant_since and not is_unused(usage):
        _wake(contract)


def _wake(contract: Contract) -> bool:
    contract.dormant_since, contract.recompute_on = None, contract.next_day
    return True
