"""Daily usage and revenue for the sample. A day's figures depend only on its place in the series."""

import csv
import math
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files
from random import Random
from typing import NamedTuple


class Day(NamedTuple):
    usage: dict[str, Decimal]
    revenue: Decimal


# Given the number of days since the series began, and the date.
Series = Callable[[int, date], Day]
YEAR_OF_WEEKS = 364


@cache
def cdnow_days() -> list[Day]:
    """Real purchases of 1997 and 1998. The file credits its source."""
    lines = (files(__package__) / "cdnow_days.csv").read_text().splitlines()
    return [
        Day({"orders": Decimal(row["orders"]), "items": Decimal(row["cds"])}, Decimal(row["revenue"]))
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    ]


def cdnow(index: int, day: date) -> Day:
    """Past its end, for a demo that is started again on a later day, its last year repeats."""
    days = cdnow_days()
    return days[index if index < len(days) else (index - len(days)) % YEAR_OF_WEEKS - YEAR_OF_WEEKS]


def coin(index: int, day: date) -> Day:
    """The paper's example: one toss a day, and a head earns 3. Any two days hold one head, as E[v] assumes."""
    heads = Decimal(int(Random(f"coin {index // 2}").random() < 0.5) ^ (index % 2))
    return Day({"heads": heads}, 3 * heads)


def always_on(index: int, day: date) -> Day:
    """Made-up bookings on servers that run the same whatever is sold, so usage says nothing of revenue."""
    random = Random(f"always on {index}")
    usage = {
        "cpu": Decimal(round(4000 * random.lognormvariate(0, 0.04))),
        "storage": Decimal(30000 + 20 * index),
    }
    trade = (0.75 if day.weekday() >= 5 else 1) * (1 + 0.1 * math.sin(index / 9))
    return Day(usage, Decimal(round(950 * trade * random.lognormvariate(0, 0.16))))


def lean_spell(index: int, day: date) -> Day:
    """A made-up bakery. Roadworks keep its customers away for six weeks, and its costs go on."""
    random = Random(f"lean spell {index}")
    takings = (280 if 45 <= index < 87 else 430) * random.lognormvariate(0, 0.1)
    return Day({"cpu": Decimal(round(2000 * random.lognormvariate(0, 0.05)))}, Decimal(round(takings)))


def seeded(seed: str, *, usual: Mapping[str, int], earns: Mapping[str, str], weekend: float) -> Series:
    """Made-up trade, with a weekly rhythm, a slow swell, noise and the odd very good day."""

    def series(index: int, day: date) -> Day:
        random = Random(f"{seed} {index}")
        trade = (weekend if day.weekday() >= 5 else 1) * (1 + 0.15 * math.sin(index / 11 + len(seed)))
        trade *= random.lognormvariate(0, 0.18) * (1.6 if random.random() < 0.04 else 1)
        usage = {
            # What earns nothing, such as storage, costs the same on a lean day.
            code: Decimal(round(size * (trade if code in earns else 1) * random.lognormvariate(0, 0.05)))
            for code, size in usual.items()
        }
        revenue = sum(float(rate) * float(usage[code]) for code, rate in earns.items())
        return Day(usage, Decimal(round(revenue * random.lognormvariate(0, 0.03))))

    return series
