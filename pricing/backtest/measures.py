"""What a run of charges did to the customer's profit and to the provider's balance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from pricing.arrays import Floats
from pricing.charge import Posting
from pricing.exact import CONTEXT, ZERO, amount, from_float, text

WORST_SHARE = 0.05
HORIZON_DAYS, BLOCK_DAYS, PATHS = 365, 28, 2_000


@dataclass(frozen=True)
class Measures:
    """Over the measured days, before the last settlement. Profit is revenue less the charge and the fixed cost."""

    profit_mean: Decimal
    profit_deviation: Decimal
    variance_ratio: float | None  # beside list's; None if profit at list never varies
    worst_day: Decimal
    worst_days_mean: Decimal  # of the worst 5% of days
    loss_days: int
    deepest_drawdown: Decimal  # the largest fall of accumulated profit from an earlier peak
    list_total: Decimal
    collected: Decimal
    collected_ratio: float | None  # beside list; None if list adds up to 0
    largest_balance: Decimal  # the furthest from 0, with its sign
    final_balance: Decimal  # what settlement would invoice, or credit if negative
    days_at_limit: int
    chance_of_running_out: float | None  # within a year; None without starting cash

    def to_json(self) -> dict[str, Any]:
        return {name: text(x) if isinstance(x, Decimal) else x for name, x in vars(self).items()}


class Profit(NamedTuple):
    """For each day, in floats. `income` is revenue less the fixed cost. Where it is NaN, so is profit."""

    income: Floats
    charged: Floats  # after what was charged
    at_list: Floats

    @classmethod
    def of(cls, postings: Sequence[Posting], income: Floats) -> "Profit":
        charged = [float(posting.amount) for posting in postings]
        return cls(income, income - charged, income - [float(posting.list_amount) for posting in postings])


def measure(
    postings: Sequence[Posting], daily: Profit, *, starting_cash: float | None, seed: int
) -> Measures:
    known = ~np.isnan(daily.income)
    income, profit, at_list = (each[known] for each in daily)
    noise = _noise(income)
    accumulated = np.concatenate([[0.0], profit.cumsum()])
    with localcontext(CONTEXT):
        list_total = sum([posting.list_amount for posting in postings], ZERO)
        collected = sum([posting.amount for posting in postings], ZERO)
        collected_ratio = round(float(collected / list_total), 6) if list_total else None
    return Measures(
        profit_mean=money(profit.mean()),
        profit_deviation=money(profit.std()),
        variance_ratio=variance_ratio(profit, at_list, income),
        worst_day=money(profit.min()),
        worst_days_mean=money(np.sort(profit)[: math.ceil(WORST_SHARE * len(profit))].mean()),
        loss_days=int((profit < -noise).sum()),
        deepest_drawdown=money((np.maximum.accumulate(accumulated) - accumulated).max()),
        list_total=list_total,
        collected=collected,
        collected_ratio=collected_ratio,
        largest_balance=max([posting.balance_after for posting in postings], key=Decimal.copy_abs),
        final_balance=postings[-1].balance_after,
        days_at_limit=sum(posting.amount != posting.scheduled for posting in postings),
        chance_of_running_out=(
            None if starting_cash is None else chance_of_running_out(profit, starting_cash + noise, seed)
        ),
    )


def chance_of_running_out(profit: Floats, cash: float, seed: int) -> float:
    """The share of resampled years in which cash falls below 0, by a circular block bootstrap.

    Blocks of four weeks keep lean spells and the weekly pattern together. One seed picks the same days for
    every scheme, so a difference between schemes is not the luck of the draw.
    """
    days = len(profit)
    block = min(BLOCK_DAYS, max(1, days // 4))
    starts = np.random.default_rng(seed).integers(days, size=(PATHS, math.ceil(HORIZON_DAYS / block), 1))
    picked = (starts + np.arange(block)).reshape(PATHS, -1)[:, :HORIZON_DAYS] % days
    return float((profit[picked].cumsum(axis=1).min(axis=1) < -cash).mean())


def variance_ratio(profit: Floats, at_list: Floats, income: Floats) -> float | None:
    return round(float(profit.var() / at_list.var()), 6) if at_list.std() > _noise(income) else None


def _noise(income: Floats) -> float:
    """Float noise is neither a loss nor a variation."""
    return 1e-11 * float(np.abs(income).max())


def money(value: float) -> Decimal:
    return amount(from_float(float(value), 12))
