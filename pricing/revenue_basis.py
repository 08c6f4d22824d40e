"""The policy on the revenue basis, where a day costs its own revenue above a level.

The *fair level* collects list price on days like the latest ones. Following it would pass every lean and rich
spell on to profit, and ignoring it would run the balance into its limit. With the carry on, the level:

1. leans from the fair level toward the anchor, which is the fair level's own average over some months;
2. eases off where that would soon reach the limit;
3. answers the balance each day until the next recompute, so that a turn need not wait for one.

With the carry off it is the paper's level on the window's real revenue.
"""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from pricing.arrays import Floats
from pricing.cap import Cap, fill_to_caps
from pricing.errors import NotEnoughHistory
from pricing.exact import amount, from_float
from pricing.history import History
from pricing.revenue.function import LARGEST
from pricing.schedule import Schedule
from pricing.steering import period_of, recent_weights, within_reach, within_room
from pricing.summary import Summary
from pricing.terms import Terms

# docs/backtests.md says how these were chosen. Results change little near any of them.
DECAY = 0.2  # a week's weight in the forecast, beside the week after it
HOLD = 0.7  # the share of a departure from the anchor that the balance absorbs
ANCHOR_DAYS = 70  # how long the anchor takes to follow the fair level
RUNWAY = 1.5  # the room before the limit must last this many weeks
RESPONSE = 0.07  # the share of a move in the balance that each following day takes back

MOST_SLOPE = 0.25  # or one rich day among many free ones would throw the level about
LEAST_DAYS = 14  # of revenue in the window, or half of a window shorter than twice this


@dataclass(frozen=True)
class _Days:
    """The days of a window whose revenue is known, and how likely each is."""

    revenue: Floats
    list_price: Floats
    caps: Floats | None
    weights: Floats

    @property
    def mean_list(self) -> float:
        return max(0.0, float(self.weights @ self.list_price))

    def level_for(self, mean_price: float) -> float:
        return fill_to_caps(self.revenue, self.weights, max(0.0, mean_price), self.caps)[1]

    def prices(self, level: float) -> Floats:
        return np.clip(self.revenue - level, 0.0, self.caps)


def schedule_on_revenue(
    window: History,
    terms: Terms,
    balance: Decimal,
    limit: Decimal | None,
    cap: Cap | None,
    previous: Schedule | None,
) -> tuple[Schedule, Summary]:
    """The schedule for the days after `window`, with no report. Days with no revenue are left out."""
    known = ~np.isnan(window.revenue)
    count, needed = int(known.sum()), min(LEAST_DAYS, math.ceil(len(window) / 2))
    if count < needed:
        raise NotEnoughHistory(
            "revenue",
            f"is known for {count} of the last {len(window)} days, and a price on revenue needs {needed}",
        )
    earned, listed = window.revenue[known].clip(-float(LARGEST), float(LARGEST)), window.list_price[known]
    days = _Days(earned, listed, cap.over(listed) if cap else None, np.full(count, 1 / count))
    level = days.level_for(days.mean_list)
    used = tuple(sorted(code for code, x in zip(window.resources, window.usage.T, strict=True) if x.any()))
    schedule = Schedule("steady", None, used, limit, basis="revenue", cap=cap)

    if terms.carry:
        weights = recent_weights(len(window), period_of(terms), DECAY)[known]
        days = replace(days, weights=weights / weights.sum())
        kept = previous.anchor if previous and previous.basis == "revenue" else None
        level, anchor = _steer(
            days, terms, float(balance), limit, level, None if kept is None else float(kept)
        )
        schedule = replace(
            schedule, anchor=_money(anchor), slope=_slope(days, level), balance=amount(balance)
        )

    prices = days.prices(level)
    summary = Summary.of(
        target=float(days.weights @ prices),
        prices=prices,
        list_price=listed,
        revenue=earned,
        probability=days.weights,
    )
    # A day of refunds is a loss at any price. The schedule adds none as long as it takes only from revenue.
    safe = level >= -1e-12 * days.mean_list
    return replace(schedule, level=_money(level)), replace(summary, risk_free=safe)


def _steer(
    days: _Days, terms: Terms, balance: float, limit: Decimal | None, usual: float, anchor: float | None
) -> tuple[float, float]:
    """The level, and the anchor to store. `usual` is the level that is fair over the whole window."""
    fair = days.level_for(days.mean_list)
    # A level below 0 charges more than a day earns. Only a list price that usually does so may be followed.
    floor = 0.0 if usual >= 0 else min(0.0, fair)
    anchor = within_reach(usual if anchor is None else anchor, days.revenue, days.mean_list)

    extra = HOLD * (float(days.weights @ days.prices(anchor)) - days.mean_list) + balance / terms.carry_days
    if limit is not None:
        extra = within_room(extra, balance, float(limit), RUNWAY * period_of(terms))
    anchor += (max(fair, floor) - anchor) * min(1.0, terms.recompute_days / ANCHOR_DAYS)
    return max(days.level_for(days.mean_list + extra), floor), anchor


def _slope(days: _Days, level: float) -> Decimal:
    """The level moves no free day and no capped one, so it must move further where those are many."""
    prices = days.prices(level)
    moved = float(days.weights @ ((prices > 0) & (prices == days.revenue - level)))
    return from_float(RESPONSE / max(moved, RESPONSE / MOST_SLOPE), 2)


def _money(value: float) -> Decimal:
    return amount(from_float(value))
