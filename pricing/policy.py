"""The policy: which schedule to use next, given the window of history and the balance.

The schemes steady profit within one distribution of demand. Real demand drifts, and the balance is a
bounded store that can steady profit across the drift too. The policy spends that store in three steps:

1. Forecast: the coming days will look most like the latest ones.
2. Hold: keep the water level near its long-run value, the anchor, instead of following the forecast.
3. Ease off: use only part of the room that is left before the limit, so that profit never hits a wall.

With the carry off it does none of this, and the schedule is the paper's. The revenue basis takes the same
steps in its own way, in `pricing.revenue_basis`.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

import numpy as np

from pricing import parse
from pricing.arrays import Floats, mean
from pricing.build import Filled, build_schedule
from pricing.cap import Cap, fill_to_caps
from pricing.errors import NotEnoughHistory, PricingError
from pricing.exact import amount, from_float
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.revenue import MIN_FIT_DAYS, RevenueFunction
from pricing.revenue.fitting import cautious_fit
from pricing.revenue_basis import schedule_on_revenue
from pricing.schedule import Schedule
from pricing.steering import period_of, recent_weights, within_reach, within_room
from pricing.summary import Summary
from pricing.terms import AT_LIST, Terms

# docs/backtests.md says how these were chosen. Results change little near any of them.
DECAY = 1 / 3  # a week's weight in the forecast, beside the week after it
HOLD = 0.7  # the share of a departure from the anchor that the balance absorbs
ANCHOR_DAYS = 120  # how long the anchor takes to follow the level
RUNWAY = 3  # the room before the limit must last this many weeks

REFIT_DAYS = 21  # a confirmed fit is not replaced on fewer days of revenue than this


@dataclass(frozen=True)
class Plan:
    """A schedule, and what it is expected to do."""

    schedule: Schedule
    _summary: Summary | Callable[[], Summary] = field(compare=False, repr=False)

    @cached_property
    def summary(self) -> Summary:
        """Over the window, with the days weighted as in the forecast. Backtesting a book never asks for it."""
        return self._summary() if callable(self._summary) else self._summary


def plan(
    *,
    history: History,
    list_price: ListPrice,
    revenue: RevenueFunction | None,
    terms: Terms,
    balance: Decimal,
    previous: Schedule | None = None,
    fitted: RevenueFunction | None = None,
) -> Plan:
    """The schedule for the days that follow `history`, of which the last `terms.window_days` are used.

    `revenue` is the customer's report. On the usage basis, None means a fit to the history's daily revenue.
    On the revenue basis the level rests on the daily revenue, and the report, if there is one, only prices
    days whose revenue is late. `balance` is all list prices so far, minus all charges so far.

    `previous` is the schedule in force, which holds the anchor. Leave it out when the price list or the
    revenue report has changed: the anchor then starts again from the window.

    `fitted` is the window's `cautious_fit`, where the caller has worked it out.

    Raises `NotEnoughHistory` if the window has no usage, or too few days of revenue for the revenue basis,
    and `PricingError` for terms at plain list price, which have no schedule.

    >>> from datetime import date
    >>> cpu = np.tile([0.0, 200.0], 30)
    >>> planned = plan(
    ...     history=History(date(2026, 1, 1), ("cpu",), cpu, cpu / 2, 2 * cpu),
    ...     list_price=ListPrice.per_unit({"cpu": Decimal("0.5")}),
    ...     revenue=None,
    ...     terms=Terms(basis="revenue", carry=False),
    ...     balance=Decimal(0),
    ... )
    >>> int(planned.schedule.level), int(planned.schedule.limit)
    (300, 1500)
    """
    if terms.scheme == AT_LIST:
        raise PricingError("scheme", "a contract at list price has no schedule")
    window = history.slice(-terms.window_days, None) if len(history) > terms.window_days else history
    if not len(window):
        raise NotEnoughHistory("history", "is empty: there is no history to price")
    # A running contract from before the guards goes on being recomputed, as it was agreed.
    unguarded = previous and terms.basis == "usage" and terms.day_cap is None and terms.dormant_days is None
    if not (np.count_nonzero(window.usage) or window.used.any() or unguarded):
        raise NotEnoughHistory(
            "history",
            f"has no usage from {window.start} to {window.days[-1]}, so there is nothing to base a schedule on",
        )
    if list_price.period == "month":
        # What a day adds to its month depends on the date, which says nothing of the days to come.
        window = replace(
            window, list_price=list_price.spread(window.resources, window.usage, window.list_costs)
        )
    owed = parse.number(balance, "balance", signed=True, power=parse.PARAMETER)
    limit = balance_limit(window, terms)
    cap = None
    if terms.day_cap is not None and limit is not None:
        cap = Cap(terms.day_cap, amount(from_float(window.mean_list)))
    if terms.basis == "revenue":
        schedule, summary = schedule_on_revenue(window, terms, owed, limit, cap, previous)
        report = revenue and _current(revenue, window, fitted)
        return Plan(replace(schedule, revenue=report, pay_ahead=terms.pay_ahead), summary)

    revenue = _current(revenue, window, fitted)
    weights = target = anchor = filled = None
    if terms.carry:
        weights, target, anchor, filled = _steer(
            window, revenue, terms, float(owed), limit, cap, _anchor(previous, revenue)
        )
    schedule, summarise = build_schedule(
        scheme=terms.scheme,
        history=window,
        revenue=revenue,
        list_price=list_price,
        target=target,
        weights=weights,
        limit=limit,
        cap=cap,
        anchor=anchor,
        pay_ahead=terms.pay_ahead,
        filled=filled,
    )
    return Plan(schedule, summarise)


def balance_limit(window: History, terms: Terms) -> Decimal | None:
    """The limit as a sum: the fixed one, or so many days of the window's mean list price."""
    if terms.limit_amount is not None or terms.limit_days is None:
        return terms.limit_amount
    return amount(from_float(terms.limit_days * window.mean_list))


def _current(
    revenue: RevenueFunction | None, window: History, fitted: RevenueFunction | None
) -> RevenueFunction:
    if revenue is None:
        return fitted or cautious_fit(window)
    enough = max(MIN_FIT_DAYS, min(REFIT_DAYS, len(window)))
    if revenue.form == "fit" and np.count_nonzero(~np.isnan(window.revenue)) >= enough:
        with suppress(PricingError):  # revenue too large to fit must not stop billing
            return fitted or cautious_fit(window)
    return revenue


def _anchor(previous: Schedule | None, revenue: RevenueFunction) -> float | None:
    """An anchor is a profit under one revenue report, and means nothing under another."""
    if previous is None or previous.anchor is None or previous.revenue is None or previous.basis != "usage":
        return None
    same_report = previous.revenue.form == revenue.form == "fit" or previous.revenue == revenue
    return float(previous.anchor) if same_report else None


def _steer(
    window: History,
    revenue: RevenueFunction,
    terms: Terms,
    balance: float,
    limit: Decimal | None,
    cap: Cap | None,
    anchor: float | None,
) -> tuple[Floats, float, Decimal, Filled]:
    """The days' weights, the target, the anchor to store, and the steady prices that meet the target."""
    days = len(window)
    period = period_of(terms)
    weights = recent_weights(days, period, DECAY)
    values = revenue.of_checked(window.resources, window.usage)
    usual_list = window.mean_list
    expected_list, expected_revenue = float(weights @ window.list_price), float(weights @ values)
    usual_error, recent_error = _fit_errors(window, values, weights) if revenue.form == "fit" else (0.0, 0.0)

    caps = cap.over(window.list_price) if cap else None
    if anchor is None:
        anchor = fill_to_caps(values, np.full(days, 1 / days), usual_list, caps)[1] + usual_error
    if cap:
        anchor = within_reach(anchor, values + recent_error, expected_list)
    at_anchor = float(weights @ (values + (recent_error - anchor)).clip(0.0, caps))
    extra = HOLD * (at_anchor - expected_list) + balance / terms.carry_days
    if limit is not None:
        extra = within_room(extra, balance, float(limit), RUNWAY * period)

    # Charging more than the expected revenue makes a loss. Only a list price that does so may be followed.
    ceiling = expected_revenue if usual_list <= mean(values) else max(expected_revenue, expected_list)
    target = max(0.0, min(expected_list + extra, ceiling))
    filled = Filled(values, *fill_to_caps(values, weights, target, caps))
    level = filled.level + recent_error
    anchor += (level - anchor) * min(1.0, terms.recompute_days / ANCHOR_DAYS)
    return weights, target, amount(from_float(anchor)), filled


def _fit_errors(window: History, values: Floats, weights: Floats) -> tuple[float, float]:
    """How far real revenue lies above the fit, over the window and of late. A huge order counts little."""
    known = ~np.isnan(window.revenue)
    errors, weights = (window.revenue - values)[known], weights[known]
    if not len(errors):
        return 0.0, 0.0
    most = 2 * mean(np.abs(errors))
    errors = errors.clip(-most, most)
    return mean(errors), float(weights @ errors / weights.sum())
