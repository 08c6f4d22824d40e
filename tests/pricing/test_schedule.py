import decimal
import json
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pricing
from pricing import PricingError, revenue
from pricing.build import build_schedule
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.schedule import Schedule
from pricing.summary import Summary

SOLVERS = {"steady": pricing.steady_profit, "linear": pricing.linear, "monotone": pricing.monotone}
CODES, SCALE = ("cpu", "bytes", "new"), np.array([1, 1e13, 1])
LIST = ListPrice.from_json(
    {
        "daily_fee": 1,
        "rates": {
            "cpu": {"model": "graduated", "tiers": [{"up_to": 5, "rate": 1}, {"rate": "0.5"}]},
            "bytes": {"model": "per_unit", "rate": "1e-13"},
            "new": {"model": "volume", "tiers": [{"up_to": 10, "rate": 2}, {"rate": 1}]},
        },
    }
)
REPORTS = {
    "rates": {"form": "rates", "base": -2, "rates": {"cpu": 3, "bytes": "2e-13"}},
    "rates with new": {"form": "rates", "rates": {"cpu": 3, "new": 7}},
    "flat": {"form": "rates", "base": 50, "rates": {}},
    "capped": {"form": "curves", "curves": {"cpu": [[0, 0], [4, 60], [5, 60]]}},
    "falling": {
        "form": "curves",
        "curves": {"cpu": [[3, 40], [6, 5], [9, 50]], "bytes": [[0, 20], [9e13, 0]]},
    },
    "table": {
        "form": "table",
        "resources": ["cpu", "bytes"],
        "points": [{"usage": [x, y * 1e13], "revenue": z} for x, y, z in [(1, 1, 30), (5, 2, 4), (7, 8, 90)]],
    },
}
each_scheme = pytest.mark.parametrize("scheme", SOLVERS)
each_report = pytest.mark.parametrize("report", REPORTS)


def history(usage):
    return History(date(2025, 1, 1), CODES, usage, LIST.prices(CODES, usage), np.full(len(usage), np.nan))


WINDOW = history(np.random.default_rng(0).integers(0, 19, (60, 3)) / 2 * SCALE * [1, 1, 0])


def build(scheme, report="rates", window=WINDOW, **more):
    function = revenue.from_json(REPORTS[report])
    return build_schedule(scheme=scheme, history=window, revenue=function, list_price=LIST, **more)


def price(schedule, row):
    return schedule.price({code: Decimal(repr(float(x))) for code, x in zip(CODES, row, strict=True)}, LIST)


@each_scheme
@each_report
def test_a_stored_schedule_gives_the_solved_prices(scheme, report):
    weights = np.arange(1.0, 61)
    built, summarise = build(scheme, report, target=9.5, weights=weights, limit=Decimal(300))
    summary = summarise()
    schedule = Schedule.from_json(json.loads(json.dumps(built.to_json(), sort_keys=True)))
    assert (schedule, schedule.limit) == (built, 300)
    assert Summary.from_json(json.loads(json.dumps(summary.to_json()))) == summary

    values = schedule.revenue.values(CODES, WINDOW.usage)
    solved = SOLVERS[scheme](WINDOW.usage, WINDOW.list_price, values, weights / weights.sum(), target=9.5)
    stored = [float(price(schedule, row)) for row in WINDOW.usage]
    assert_allclose(stored, solved.prices, atol=1e-9)
    assert np.average(stored, weights=weights) == pytest.approx(9.5, rel=1e-10)
    assert vars(summary.scheduled) == pytest.approx(vars(solved.summary.scheduled), abs=1e-9)
    assert vars(summary.list) == pytest.approx(vars(solved.summary.list))


@each_scheme
@each_report
def test_floats_agree_with_decimals_at_unseen_usage(scheme, report):
    schedule, _ = build(scheme, report)
    random = np.random.default_rng(1)
    later = history(random.uniform(0, 15, (60, 3)) * SCALE * (random.random((60, 3)) > 0.3))
    assert_allclose(
        schedule.prices(later, LIST), [float(price(schedule, row)) for row in later.usage], atol=1e-9
    )


@each_report
@pytest.mark.parametrize("target", [None, 0, 0.5])
def test_monotone_never_charges_more_for_less(report, target):
    schedule, _ = build("monotone", report, target=target)
    random = np.random.default_rng(2)
    starts = np.r_[WINDOW.usage, random.uniform(0, 12, (100, 3)) * SCALE * (random.random((100, 3)) > 0.3)]
    for row in starts:
        step = random.random(3) * SCALE * random.choice([0, 1e-6, 1, 5], 3)
        assert (
            price(schedule, (row - step).clip(min=0)) <= price(schedule, row) <= price(schedule, row + step)
        )


@each_report
@pytest.mark.parametrize("target", [None, 0])
def test_under_monotone_usage_past_the_largest_seen_is_never_free(report, target):
    schedule, _ = build("monotone", report, target=target)
    top = WINDOW.usage.max(axis=0)
    assert price(schedule, top + np.array([10, 0, 0])) >= price(schedule, top) + 5
    assert price(schedule, [0, top[1] + 1e13, 0]) >= 1
    assert price(schedule, [0, 0, 1]) >= 2


def test_a_cost_export_has_no_rates_and_its_excess_is_still_charged():
    window = History(date(2025, 1, 1), ("vm",), [[1], [3]], [4, 8], [np.nan] * 2)
    no_rates, flat = ListPrice.per_unit({}), revenue.from_json(REPORTS["flat"])
    schedule, _ = build_schedule(scheme="monotone", history=window, revenue=flat, list_price=no_rates)
    costs = {"vm": Decimal(99), "disk": Decimal(7)}
    assert schedule.price({"vm": Decimal(5), "disk": Decimal(1)}, no_rates, costs) == 6 + 2 * 3 + 7
    later = History(date(2025, 1, 3), ("vm", "disk"), [[0, 1]], [7], [np.nan])
    assert_allclose(schedule.prices(later, no_rates), [6 + 7])


@each_scheme
def test_a_resource_unused_in_the_window_is_billed_at_list(scheme):
    schedule, _ = build(scheme)
    assert price(schedule, [4, 2e13, 3]) - price(schedule, [4, 2e13, 0]) == 6
    with pytest.raises(PricingError, match="no rate for the resource 'gpu'"):
        schedule.price({"gpu": Decimal(1)}, LIST)


@pytest.mark.parametrize(("scheme", "extra"), [("steady", 21), ("monotone", 21), ("linear", 6)])
def test_a_report_that_values_an_unused_resource_is_followed(scheme, extra):
    schedule, _ = build(scheme, "rates with new")
    assert price(schedule, [9, 0, 3]) - price(schedule, [9, 0, 0]) == extra


@each_scheme
@each_report
def test_a_window_with_no_usage_charges_the_fee_and_then_list(scheme, report):
    schedule, _ = build(scheme, report, window=history(np.zeros((3, 3))))
    assert price(Schedule.from_json(schedule.to_json()), [0, 0, 0]) == 1
    assert_allclose(
        schedule.prices(history(np.array([[2.0, 0, 0]])), LIST), float(price(schedule, [2, 0, 0]))
    )
    assert price(schedule, [2, 0, 0]) >= 3


@each_scheme
@each_report
def test_the_callers_decimal_context_changes_nothing(scheme, report):
    def everything():
        schedule, _ = build(scheme, report, limit=Decimal("1234.5678"))
        stored = Schedule.from_json(schedule.to_json())
        return stored.to_json(), price(stored, [7.123, 3.3e13, 11.7]), stored.revenue.describe()

    expected = everything()
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_DOWN, traps=[decimal.Inexact]):
        assert everything() == expected


def test_format_1_is_priced_as_documented_and_with_no_solver():
    stored = {
        "format": 1,
        "scheme": "monotone",
        "revenue": {"form": "curves", "curves": {"cpu": [["1", "4"], ["2", "10"], ["3", "6"], ["4", "12"]]}},
        "resources": ["cpu"],
        "limit": None,
        "level": "6",
        "largest": {"cpu": "4"},
        "excess_rates": {"cpu": "1"},
        "envelope": {
            "points": [["1", "0"], ["2", "2"], ["3", "2"], ["4", "6"]],
            "slopes": ["4"],
            "guide": ["0", "1"],
        },
    }
    program = f"""
import sys
from decimal import Decimal
from pricing.charge import ListPrice, Schedule
schedule = Schedule.from_json({stored!r})
for cpu in "1.5", "2.5", "3.5", "6":
    print(float(schedule.price({{"cpu": Decimal(cpu)}}, ListPrice.per_unit({{}}))))
print("scipy" in sys.modules, "django" in sys.modules)"""
    folder = Path(pricing.__file__).parent.parent
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["1.5", "2.0", "4.0", "8.0", "False", "False"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"window": WINDOW.slice(0, 0)}, "history: .*no history"),
        ({"weights": np.zeros(60)}, "weights: "),
        ({"weights": [1]}, "weights: .*shape"),
        ({"limit": Decimal(-1)}, "limit: .*negative"),
        ({"target": -1.0}, "target: "),
    ],
)
def test_bad_input(more, message):
    with pytest.raises(PricingError, match=message):
        build("steady", **more)


def test_history_is_checked_and_sliced_by_day():
    part = WINDOW.slice(-29, -27)
    assert part.days == [date(2025, 2, 1), date(2025, 2, 2)]
    assert_allclose(part.usage, WINDOW.usage[31:33])
    for usage, earned, message in (
        ([[-1]], [1], "usage"),
        ([[1, 2]], [1], "usage"),
        ([[1]], [np.inf], "revenue"),
    ):
        with pytest.raises(PricingError, match=f"^{message}: "):
            History(date(2025, 1, 1), ("cpu",), usage, [1], earned)
