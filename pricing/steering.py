"""What the policies of both bases share: how they forecast, and how they ease off before the limit."""

import math
from functools import lru_cache

import numpy as np

from pricing.arrays import Floats, least, most
from pricing.terms import Terms


def period_of(terms: Terms) -> int:
    """The days between recomputes, in whole weeks, so that no weekday counts for more than another."""
    return 7 * math.ceil(terms.recompute_days / 7)


@lru_cache
def recent_weights(days: int, period: int, decay: float) -> Floats:
    """A weight for each day, summing to 1. Each period weighs `decay` times the one after it."""
    weights = decay ** np.minimum(np.arange(days - 1, -1, -1) // period, 12)
    shares = np.asarray(weights / weights.sum())
    shares.flags.writeable = False  # every caller gets this one array
    return shares


def within_reach(anchor: float, revenue: Floats, mean_list: float) -> float:
    """An anchor that no day comes near is left from a collapse, or from figures that were since corrected."""
    return min(max(anchor, min(0.0, least(revenue) - mean_list)), most(revenue))


def within_room(extra: float, balance: float, limit: float, days: float) -> float:
    """Bend a daily charge above list (or below it) so that it could go on for `days` inside the limit."""
    lowest, highest = (balance - limit) / days, (balance + limit) / days
    room = highest if extra > 0 else lowest
    if room * extra > 0:
        extra = room * math.tanh(extra / room)
    return min(max(extra, lowest), highest)
