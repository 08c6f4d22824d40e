"""The policy on the revenue basis, where a day costs its own revenue above a level."""

import math
from decimal import Decimal

import numpy as np

from pricing.cap import Cap, fill_to_caps
from pricing.errors import NotEnoughHistory
from pricing.exact import amount, from_float
from pricing.history import History
from pricing.revenue.function import LARGEST
from pricing.schedule import Schedule
from pricing.summary import Summary
from pricing.terms import Terms

LEAST_DAYS = 14  # of revenue in the window, or half of a window shorter than twice this


def schedule_on_revenue(
    window: History,
    terms: Terms,
    balance: float,
    limit: Decimal | None,
    cap: Cap | None,
    previous: Schedule | None,
) -> tuple[Schedule, Summary]:
    """The schedule for the days after `window`, with no report. Days with no revenue are left out."""
    known = ~np.isnan(window.revenue)
    days, needed = int(known.sum()), min(LEAST_DAYS, math.ceil(len(window) / 2))
    if days < needed:
        raise NotEnoughHistory(
            "revenue",
            f"is known for {days} of the last {len(window)} days, and a price on revenue needs {needed}",
        )
    earned, listed = window.revenue[known].clip(-float(LARGEST), float(LARGEST)), window.list_price[known]
    weights = np.full(days, 1 / days)
    target = max(0.0, float(listed.mean()) + (balance / terms.carry_days if terms.carry else 0.0))
    prices, level = fill_to_caps(earned, weights, target, cap.over(listed) if cap else None)
    used = tuple(sorted(code for code, x in zip(window.resources, window.usage.T, strict=True) if x.any()))
    schedule = Schedule("steady", None, used, limit, amount(from_float(level)), basis="revenue", cap=cap)
    return schedule, Summary.of(
        target=target, prices=prices, list_price=listed, revenue=earned, probability=weights
    )
