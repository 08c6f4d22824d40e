"""A cash verdict's words. List price is 100 a day."""

from dataclasses import replace
from decimal import Decimal

import pytest

from pricing.backtest.cash_advice import more_cash
from tests.pricing.test_cash import months, run

DAYS = "days of list price"


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        ((300, 0), (200, 0), f"a reserve of 3.0 {DAYS} instead of 2.0, and no opening cash either way"),
        (
            (300, 50),
            (200, 50),
            f"a reserve of 3.0 {DAYS} instead of 2.0, and opening cash of 0.5 days either way",
        ),
        (
            (300, 200),
            (300, 0),
            f"a reserve of 3.0 {DAYS} either way, and opening cash of 2.0 days instead of 0.0",
        ),
        ((300, 52), (200, 50), "opening cash of 0.5 days, slightly more than at list price"),
        ((300, 2), (200, 0), "opening cash of under 0.1 days instead of 0.0"),
        ((0, 2), (0, 0), f"no reserve either way, and opening cash of under 0.1 {DAYS} instead of 0.0"),
        (
            (3, 0),
            (2, 0),
            f"a reserve of under 0.1 {DAYS}, slightly more than at list price, and no opening cash either way",
        ),
    ],
)
def test_equal_figures_are_said_once(ours, theirs, words):
    cash = run(months(10_000, 7_500)).options["costs_first"].cash
    needed, at_list = (
        replace(cash.needed, reserve=Decimal(reserve), opening_cash=Decimal(opening))
        for reserve, opening in (ours, theirs)
    )
    cash = replace(cash, needed=needed, at_list=at_list, list_day=type(cash.list_day)(100))
    assert f"{words}." in more_cash(cash, run(months(10_000)).costs)
