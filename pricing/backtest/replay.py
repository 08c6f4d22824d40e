"""Bill a history day by day, with the same policy and charge function that bill real customers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache

import numpy as np

from pricing.charge import Charged, Posting, charge
from pricing.costs_first import Closing
from pricing.errors import NotEnoughHistory
from pricing.exact import ZERO, Usage
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.policy import Plan, plan
from pricing.revenue import MIN_FIT_DAYS, RevenueFunction
from pricing.revenue.fitting import cautious_fits
from pricing.schedule import Schedule
from pricing.terms import Terms


@dataclass(frozen=True)
class Replay:
    postings: tuple[Posting, ...]  # one for each day
    limits: tuple[Decimal | None, ...]  # the limit in force on each day
    plans: Mapping[int, Plan]  # by the position of the first day that each priced
    # The balances settled for dormancy, by the position of the day whose charge each followed.
    settlements: Mapping[int, Decimal] = field(default_factory=dict)
    closings: Mapping[int, Closing] = field(default_factory=dict)  # under `costs_first`, by the closing day


def replay(
    *,
    history: History,
    usage: Sequence[Usage],
    list_costs: Sequence[Mapping[str, Decimal] | None],
    earned: Sequence[Decimal | None],
    list_price: ListPrice,
    revenue: RevenueFunction | None,
    terms: Terms,
    list_amounts: Sequence[Decimal] | None = None,
) -> Replay:
    """Each schedule sees only the days before its first, and goes live as if it had been approved."""
    postings, limits, plans, settlements = [], [], {}, {}
    dates, month = history.days, None
    schedule: Schedule | None = None
    balance, idle, dormant, due = ZERO, 0, False, terms.min_history_days
    window = cache(lambda day: history.slice(max(0, day - terms.window_days), day))
    refitted = revenue.form == "fit" if revenue else terms.basis == "usage"
    fits = _coming_fits(window, range(due, len(history), terms.recompute_days)) if refitted else {}
    for day, (quantities, costs) in enumerate(zip(usage, list_costs, strict=True)):
        if day >= due and not dormant:
            planned = _recompute(window(day), list_price, revenue, terms, balance, schedule, fits.get(day))
            if planned:
                plans[day], schedule, due = planned, planned.schedule, day + terms.recompute_days
                if refitted and due not in fits:  # a late start, or dormancy, has moved the days
                    fits |= _coming_fits(window, range(due, len(history), terms.recompute_days))
        posting = charge(
            schedule=schedule,
            list_price=list_price,
            usage=quantities,
            balance=balance,
            list_costs=costs,
            revenue=earned[day],
            list_amount=None if list_amounts is None else list_amounts[day],
            _month=(month := None if dates[day].day == 1 else month),
        )
        if list_price.period == "month":
            month = (month or Charged()).plus(posting.list_amount, posting.amount)
        balance = posting.balance_after
        postings.append(posting)
        limits.append(schedule.limit if schedule else None)

        used = any(quantities.values()) or bool(costs and any(costs.values()))
        idle = 0 if used or earned[day] else idle + 1
        if schedule and terms.settle and terms.dormant_days and idle >= terms.dormant_days:
            settlements[day], balance, schedule, dormant = balance, ZERO, None, True
        elif dormant and used:
            dormant, due = False, day + 1
    return Replay(tuple(postings), tuple(limits), plans, settlements)


def _coming_fits(window: Callable[[int], History], days: range) -> dict[int, RevenueFunction | None]:
    """For each day on which a schedule will be due. A fit rests on its window alone, and not on the balance."""
    return dict(zip(days, cautious_fits([window(day) for day in days]), strict=True))


def _recompute(
    window: History,
    list_price: ListPrice,
    report: RevenueFunction | None,
    terms: Terms,
    balance: Decimal,
    previous: Schedule | None,
    fitted: RevenueFunction | None,
) -> Plan | None:
    if report is None and terms.basis == "usage":
        # The last fit stands in for a report. Before the first, days stay at list until there is revenue.
        report = previous.revenue if previous else None
        if report is None and np.count_nonzero(~np.isnan(window.revenue)) < MIN_FIT_DAYS:
            return None
    try:
        return plan(
            history=window,
            list_price=list_price,
            revenue=report,
            terms=terms,
            balance=balance,
            previous=previous,
            fitted=fitted,
        )
    except NotEnoughHistory:
        return None
