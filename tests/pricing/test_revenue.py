from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pricing import PricingError, revenue
from pricing.history import History
from pricing.revenue.fitting import cautious_fit, cautious_fits
from pricing.revenue.robust import Sample, robust

RATES = {"form": "rates", "base": "5", "rates": {"cpu": "3", "gb": "0.5"}}


def curve(*points):
    return revenue.from_json({"form": "curves", "curves": {"cpu": list(points)}})


def table(resources, *rows):
    points = [{"usage": list(row[:-1]), "revenue": row[-1]} for row in rows]
    return revenue.from_json({"form": "table", "resources": resources, "points": points})


def value(function, *quantities):
    """The exact value, once it has been seen to agree with the floats and to survive storage."""
    codes = ("cpu", "gb")[: len(quantities)]
    found = function.value({code: Decimal(str(x)) for code, x in zip(codes, quantities, strict=True)})
    assert function.values(codes, [quantities])[0] == pytest.approx(float(found), abs=1e-9)
    assert revenue.from_json(function.to_json()) == function
    return found


def history(usage, earned):
    usage = np.asarray(usage, dtype=float).reshape(len(earned), -1)
    return History(date(2025, 1, 1), ("cpu", "gb")[: usage.shape[1]], usage, usage[:, 0], earned)


def shop(seed):
    """Half a year of revenue that is 100 + 3 per cpu + 2e-9 per byte, give or take 10."""
    random = np.random.default_rng(seed)
    usage = random.uniform(50, 150, (182, 2)) * [1, 1e9]
    return usage, 100 + usage @ [3, 2e-9] + random.normal(0, 10, 182)


def test_rates():
    function = revenue.from_json(RATES)
    assert (value(function, 2, 4), value(function, 2), function.value({"other": Decimal(9)})) == (13, 11, 5)
    assert function.describe() == "Revenue is 3 per unit of cpu plus 0.5 per unit of gb, plus 5 a day."


def test_a_curve_starts_from_nothing_and_keeps_its_last_slope():
    function = curve([10, 50], [20, 70])
    assert [value(function, x) for x in (0, 4, 10, 15, 20, 30)] == [0, 20, 50, 60, 70, 90]
    assert function.describe() == "Revenue is a curve of cpu (50 at 10, 70 at 20)."


def test_a_falling_curve_levels_out():
    assert value(curve([0, 9], [2, 5]), 100) == 5


def test_curves_add_up():
    curves = {"cpu": [[0, 0], [1, 2]], "gb": [[0, 1], [10, 2]]}
    assert value(revenue.from_json({"form": "curves", "base": -1, "curves": curves}), 3, 5) == Decimal("6.5")


def test_a_table_of_one_resource_is_straight_lines():
    function = table(["cpu"], (3, 6), (1, 4), (4, 12), (2, 10))
    assert [value(function, x) for x in (1, 1.5, 2.5, 4, 5)] == [4, 7, 8, 12, 18]


def test_a_table_on_a_plane_is_that_plane():
    function = table(["cpu", "gb"], (0, 0, 1), (2, 0, 7), (0, 1e12, 5), (2, 1e12, 11))
    assert (value(function, 0.5, 2.5e11), value(function, 10, 3e12)) == (Decimal("3.5"), 43)


@pytest.mark.parametrize("seed", range(8))
def test_a_table_is_exact_at_its_points_and_continuous(seed):
    random = np.random.default_rng(seed)
    rows = random.uniform(1, 100, (seed + 1, 3)).round(2)
    if seed == 5:
        rows[:, 1] = rows[:, 0]
    function = table(["cpu", "gb"], *rows.tolist())
    for cpu, gb, earned in rows.tolist():
        assert value(function, cpu, gb) == Decimal(str(earned))
        assert float(value(function, cpu + 1e-7, gb - 1e-7)) == pytest.approx(earned, abs=1e-3)
    for cpu, gb in random.uniform(0, 200, (20, 2)).tolist():
        assert value(function, cpu, gb) >= 0
        assert abs(value(function, cpu, gb) - value(function, cpu + 1e-7, gb)) < Decimal("0.001")


def test_a_fit_recovers_exact_rates():
    usage, _ = shop(0)
    function = revenue.fit(history(usage, 100 + usage @ [3, 2e-9]))
    assert function.to_json() == {
        "form": "fit",
        "base": "100",
        "rates": {"cpu": "3", "gb": "0.000000002"},
        "quality": {"r2": 1, "typical_error": 0, "days": 182, "outliers": 0},
    }
    assert revenue.from_json(function.to_json()) == function


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "trouble", ["closed", "closed but running", "mostly closed", "refunds", "orders", "load test"]
)
def test_a_fit_is_not_thrown(trouble, seed):
    usage, earned = shop(seed)
    weekday = np.arange(182) % 7
    if trouble == "closed":
        usage[weekday > 4], earned[weekday > 4] = 0, 0
    elif trouble == "closed but running":
        earned[weekday > 4] = 0
    elif trouble == "mostly closed":
        usage[weekday > 2], earned[weekday > 2] = 0, 0
    elif trouble == "refunds":
        earned[::15] -= 5000
    elif trouble == "orders":
        earned[np.argsort(usage[:, 0])[-5:]] *= 1000
    else:
        usage[::60] *= 50
    function = revenue.refit(history(usage, earned))
    assert_allclose([float(rate) for rate in function.rates.values()], [3, 2e-9], rtol=0.08)


def test_closed_days_count_when_open_or_closed_is_all_that_usage_tells():
    usage = np.random.default_rng(0).uniform(90, 110, 70) * (np.arange(70) % 7 < 5)
    function = revenue.refit(history(usage, 1000.0 * (usage > 0)))
    assert value(function, 0) < 50
    assert 950 < value(function, 100) < 1050


@pytest.mark.parametrize("seed", range(3))
def test_a_window_has_the_same_fit_alone_and_among_others(seed):
    random, windows = np.random.default_rng(seed), []
    for _ in range(40):
        days, width = random.integers(5, 120), random.choice([1, 3, 9])
        usage = random.gamma(2, 50, (days, width))
        earned = usage @ random.uniform(0, 3, width) * random.lognormal(0, 0.3, days)
        closed = random.random(days) < random.choice([0, 0.3])
        usage[closed], earned[closed] = 0, 0
        earned[2:][random.random(days - 2) < 0.1] = np.nan
        windows.append(History(date(2024, 1, 1), tuple("abcdefghi"[:width]), usage, usage[:, 0], earned))
    assert cautious_fits(windows) == [cautious_fit(window) for window in windows]
    # To the last bit, and not only in the twelve digits that a fit keeps.
    samples = [Sample(x.usage, np.nan_to_num(x.revenue)) for x in windows if len(x.resources) == 9]
    for sample, among in zip(samples, robust(samples), strict=True):
        (alone,) = robust([sample])
        assert (alone.coefficients.tolist(), alone.outliers) == (among.coefficients.tolist(), among.outliers)


def test_a_window_that_has_no_fit_does_not_stop_the_others():
    usage = np.arange(1.0, 31)
    unknown, huge, plain = (history(usage, usage * rate) for rate in (np.nan, 1e30, 3))
    *without, found = cautious_fits([unknown, huge, plain])
    assert without == [None, None]
    assert value(found, 10) == pytest.approx(30)


def test_quality_is_measured_on_days_that_the_fit_did_not_see():
    usage, earned = shop(0)
    assert revenue.fit(history(usage, earned)).quality["r2"] == pytest.approx(
        1 - 100 / earned.var(), abs=0.005
    )
    # Two coefficients fit two days perfectly, and neither day predicts the other.
    assert revenue.fit(history([1, 2], [3, 5])).quality["r2"] < 0.6
    noise = revenue.fit(history(usage, np.random.default_rng(1).permutation(earned)))
    assert noise.quality["r2"] < 0.05
    assert "explains only" in revenue.warnings(noise, None)[0]


def test_a_fit_skips_unknown_days_and_has_no_negative_rate():
    function = revenue.fit(history([1, 2, 3, 4], [9, np.nan, 6, 3]))
    assert (function.base, function.rates, function.quality["days"]) == (6, {"cpu": 0}, 3)
    assert revenue.fit(history(np.arange(30), np.zeros(30))).describe().startswith("Revenue is 0 a day")
    with pytest.raises(PricingError, match=r"revenue: .*at least 2 days"):
        revenue.fit(history([1, 2], [np.nan, 1]))


def test_a_falling_report_is_warned_of():
    assert "from 10 to 6 as cpu rises from 2 to 3" in revenue.warnings(curve([2, 10], [3, 6]), None)[0]
    assert (
        "(cpu 1, gb 1) to (cpu 1, gb 2)"
        in revenue.warnings(table(["cpu", "gb"], (1, 1, 5), (1, 2, 4)), None)[0]
    )
    assert revenue.warnings(table(["cpu", "gb"], (2, 1, 5), (1, 2, 4)), None) == []


@pytest.mark.parametrize(
    ("base", "rates", "words"),
    [
        (100, {"cpu": 3, "gb": 2e-9}, None),
        (5000, {"cpu": 3, "gb": 2e-9}, "daily revenue averages"),
        (-900, {"cpu": 15}, "does not rise and fall"),
        (600, {"gpu": 1}, "names none of the resources"),
    ],
)
def test_a_report_that_daily_revenue_contradicts_is_warned_of(base, rates, words):
    usage, earned = shop(0)
    earned[9] *= 500
    found = revenue.warnings(
        revenue.from_json({**RATES, "base": base, "rates": rates}), history(usage, earned)
    )
    assert [words in warning for warning in found] == ([True] if words else [])
