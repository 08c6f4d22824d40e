"""Where the ticks of an axis go, and what they say."""

import math
from collections.abc import Sequence
from datetime import date

MOST_DAY_TICKS = 5  # as many as fit on a phone


def value_ticks(low: float, high: float) -> list[float]:
    """Round, evenly spaced values that cover `low` to `high`, and zero."""
    low, high = min(low, 0.0), max(high, 0.0)
    if high - low < 1e-12:
        return [0.0, 1.0]
    rough = (high - low) / 6
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [step * i for i in range(first, last + 1)]


def tick_text(value: float) -> str:
    """A tick's value in few characters: 1.5k, 20M."""
    sign, size = "\N{MINUS SIGN}" if value < 0 else "", abs(value)
    for unit, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size >= unit:
            return f"{sign}{size / unit:.4g}{suffix}"
    return f"{sign}{size:.4g}"


def day_ticks(days: Sequence[date]) -> list[tuple[int, str]]:
    """Positions in `days` and their labels: years, months or days, whichever fit."""
    firsts = [(i, day) for i, day in enumerate(days) if day.day == 1]
    years = [(i, f"{day.year}") for i, day in firsts if day.month == 1]
    if len(years) >= 3:
        ticks = years
    elif len(firsts) >= 3:
        ticks = [(i, f"{day:%b %Y}") for i, day in firsts]
    else:
        ticks = [(i, f"{day.day} {day:%b}") for i, day in enumerate(days)]
    return ticks[:: max(1, math.ceil(len(ticks) / MOST_DAY_TICKS))]
