"""The one path for a day that now costs something else: its usage, revenue, prices or contract's end changed."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from billing.charges.dormancy import note_late_activity
from billing.charges.inputs import inputs_now, rests_on_revenue
from billing.charges.ledger import Ledger
from billing.models import Contract
from customers.days import days_between, month_of
from customers.usage import DayUsage


@dataclass
class Changes:
    """The days of one customer that were written to."""

    usage: set[date] = field(default_factory=set)
    revenue: set[date] = field(default_factory=set)


def take_days_to_adjust(contract: Contract, changes: Changes) -> list[date]:
    """The charged days to look at. Back-dated changes go a month a pass, which bounds memory and each commit."""
    days = changes.usage | changes.revenue
    if not days and not contract.reprice_from:
        return []
    if first := contract.reprice_from:
        end = month_of(first)[1]
        days |= set(days_between(first, end))
        contract.reprice_from = end if end < contract.next_day else None
    charged = sorted(day for day in days if contract.starts_on <= day < contract.next_day)
    end = contract.ends_on or date.max
    # Cancelled days go first, so that the month's last day takes up what they leave of its price.
    return [day for day in reversed(charged) if day >= end] + [day for day in charged if day < end]


def adjust_days(
    ledger: Ledger,
    days: list[date],
    changes: Changes,
    usage: defaultdict[tuple[int, date], DayUsage],
    revenue: Mapping[tuple[int, date], Decimal],
) -> None:
    contract = ledger.contract
    for day in days:
        charged, key = ledger.days[day], (contract.customer_id, day)
        before, earned = charged.inputs, None
        if rests_on_revenue(charged.first.schedule):
            earned = revenue.get(key) if before.version_id is None else before.revenue
        inputs = inputs_now(contract, day, usage[key], lists=ledger.lists, revenue=earned, before=before)
        ledger.adjust_day(day, inputs)
        if inputs.version_id is None:
            continue
        # Apart from the rest, since the limit treats a customer's own figure more strictly.
        if day in changes.revenue and rests_on_revenue(charged.first.schedule):
            ledger.adjust_day(day, inputs._replace(revenue=revenue.get(key)))
        note_late_activity(contract, day, usage[key], revenue.get(key))
