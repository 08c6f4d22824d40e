import doctest
import random
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from pricing import PricingError, list_price, month, revenue
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.month import (
    FEE,
    MINIMUM,
    ListedDay,
    day_parts,
    day_prices,
    day_shares,
    month_prices,
    shared_resources,
)
from pricing.policy import plan
from pricing.terms import Terms
from tests.pricing.price_lists import (
    CASES,
    CODES,
    NOVEMBER,
    length_of,
    monthly,
    per_unit,
    period_price,
    random_list,
    random_usage,
    tiered,
)


def days_of(*stretches, start=NOVEMBER, closes=False):
    """Each stretch is a list's JSON and the gb of each of its days."""
    days = []
    for prices, quantities in stretches:
        parsed = ListPrice.from_json(prices)
        for quantity in quantities:
            days.append(ListedDay(start + timedelta(len(days)), parsed, {"gb": Decimal(quantity)}))
    return [*days[:-1], days[-1]._replace(closes=closes)]


@pytest.mark.parametrize("module", [list_price, month])
def test_the_examples(module):
    assert doctest.testmod(module) == (0, 1 if module is list_price else 3)


@pytest.mark.parametrize(("prices", "start", "usage", "right"), CASES.values(), ids=CASES)
def test_a_month_costs_the_published_price(prices, start, usage, right):
    assert sum(day_prices(days_of((prices, usage), start=start))) == Decimal(right)
    assert ListPrice.from_json(prices).prices(["gb"], usage, start=start).sum() == pytest.approx(float(right))


def test_any_month_sums_to_a_second_formula():
    rng = random.Random(1)
    for _ in range(400):
        prices, discount = random_list(rng), rng.choice([0, 0, Decimal("12.5"), 100])
        start = date(rng.choice([2024, 2025]), rng.randint(1, 12), 1)
        length = length_of(start)
        first, last = rng.choice([(0, length), sorted(rng.sample(range(length + 1), 2))])
        parsed = ListPrice.from_json(prices).discounted(Decimal(discount))
        days = [
            ListedDay(start + timedelta(n), parsed, random_usage(rng), closes=n + 1 == last < length)
            for n in range(first, last)
        ]
        added = day_prices(days)
        assert sum(added) == period_price(prices, [day.usage for day in days], length, discount)
        assert [sum(parts.values()) for parts in day_parts(days)] == added
        cut = rng.randint(0, len(days))
        assert day_prices(days[:cut]) == added[:cut]


def test_any_daily_list_agrees_with_the_second_formula():
    rng = random.Random(2)
    for _ in range(400):
        prices, usage = random_list(rng, "day"), random_usage(rng)
        parsed = ListPrice.from_json(prices)
        assert parsed.price(usage) == period_price(prices, [usage], 1)
        assert sum(day_parts([ListedDay(NOVEMBER, parsed, usage)])[0].values()) == parsed.price(usage)
        assert ListPrice.from_json(parsed.to_json()) == parsed


@pytest.mark.parametrize("period", ["day", "month"])
def test_floats_agree_with_decimals_over_several_months(period):
    rng = random.Random(3)
    for _ in range(60):
        parsed = ListPrice.from_json(random_list(rng, period)).discounted(Decimal(rng.choice([0, 10])))
        start = date(2024, 1, rng.randint(1, 31))
        days = [
            ListedDay(
                start + timedelta(n),
                parsed,
                random_usage(rng),
                {"cpu": Decimal(rng.randint(-5, 20))} if rng.random() < 0.1 else {},
            )
            for n in range(70)
        ]
        usage = [[float(day.usage.get(code, 0)) for code in CODES] for day in days]
        costs = [[float(day.list_costs.get(code, "nan")) for code in CODES] for day in days]
        exact = np.array(month_prices(days), dtype=float)
        assert parsed.prices(CODES, usage, costs, start=start) == pytest.approx(exact, abs=1e-8)
        alone = [float(parsed.price(day.usage, day.list_costs)) for day in days]
        assert parsed.prices(CODES, usage, costs) == pytest.approx(alone, abs=1e-8)
        if period == "day":
            assert parsed.spread(CODES, usage, costs) == pytest.approx(alone, abs=1e-8)


def test_a_part_month_has_a_part_of_the_fee_and_minimum_but_the_whole_allowance():
    prices = monthly(fee="30", minimum="60", gb=per_unit("1", included="100"))
    parts = day_parts(days_of((prices, [10] * 10), start=date(2025, 11, 11), closes=True))
    assert parts == [{"gb": 0, FEE: 1}] * 9 + [{"gb": 0, FEE: 1, MINIMUM: 10}]


def test_at_a_volume_tier_a_day_adds_less_than_nothing():
    prices = monthly(gb=tiered("volume", ("100", "2"), (None, "1")))
    assert day_prices(days_of((prices, [100, 10]))) == [200, -90]


@pytest.mark.parametrize(
    ("old", "new", "added"),
    [
        (per_unit("1", included="15"), per_unit("2", included="15"), [0, 5, 20, 20]),
        (per_unit("1"), per_unit("1", included="35"), [10, 10, 0, 5]),
        (per_unit("1", cap="25"), per_unit("0.4", cap="25"), [10, 10, 4, 1]),
        (per_unit("1", cap="25"), per_unit("3", cap="25"), [10, 10, 5, 0]),
        (per_unit("1", cap="15"), per_unit("1", cap="100"), [10, 5, 10, 10]),
        (per_unit("1"), per_unit("1", cap="5"), [10, 10, 0, 0]),
        (per_unit("1", measure="peak"), per_unit("9", measure="peak"), [10, 0, 0, 0]),
        (per_unit("0.1"), tiered("volume", ("20", "9"), (None, "1")), [1, 1, -2, 0]),
    ],
)
def test_a_new_version_prices_only_what_its_days_add(old, new, added):
    days = days_of((monthly(gb=old), [10, 10]), (monthly(gb=new), [10, 10]))
    assert day_prices(days, sharing=False) == added
    assert (day_prices(days) == added) == (new["model"] != "volume" and "measure" not in new)


def test_versions_share_a_volume_or_peak_resource_by_a_second_formula():
    rng, shared = random.Random(5), 0
    for _ in range(300):
        lists = [monthly(gb=random_list(rng)["rates"]["gb"]) for _ in range(rng.randint(2, 3))]
        used = [[rng.choice([0, 3, 20, 90]) for _ in range(rng.randint(1, 10))] for _ in lists]
        days = days_of(*zip(lists, used, strict=True))
        rates = [prices["rates"]["gb"] for prices in lists]
        by_days = any(rate["measure"] == "peak" for rate in rates)
        weights = [len(own) if by_days else sum(own) for own in used]
        volume = any(rate["model"] == "volume" and n for rate, n in zip(rates, weights, strict=True))
        if not (by_days or volume):
            assert day_prices(days) == day_prices(days, sharing=False)
            continue
        alone = [period_price(prices, [day.usage for day in days], 30) for prices in lists]
        right = sum(price * n for price, n in zip(alone, weights, strict=True)) / sum(weights)
        assert abs(sum(day_prices(days)) - right) < Decimal("2e-12")
        assert day_prices(days[:5]) == day_prices(days)[:5]
        if codes := shared_resources(days):
            shared += 1
            assert abs(sum(own["gb"].amount for own in day_shares(days, codes) if own) - right) < Decimal(
                "2e-12"
            )
    assert shared > 100


def test_fees_and_minimums_of_two_versions_count_by_the_day():
    halves = (monthly(fee="30", minimum="90"), [0] * 10), (monthly(fee="60", minimum="120"), [0] * 20)
    assert day_prices(days_of(*halves)) == [1] * 10 + [2] * 19 + [2 + (30 + 80) - 50]


def test_a_day_on_a_daily_list_stands_alone():
    daily, by_month = {"rates": {"gb": per_unit("1")}}, monthly(gb=per_unit("2", included="15"))
    assert day_prices(days_of((daily, [10]), (by_month, [10, 10]), (daily, [10]))) == [10, 0, 10, 10]


def test_with_any_versions_a_month_is_never_below_zero_and_an_equal_version_changes_nothing():
    rng = random.Random(4)
    for _ in range(100):
        lists = [random_list(rng, rng.choice(["month", "month", "day"])) for _ in range(4)]
        parsed = [ListPrice.from_json(prices) for prices in lists]
        days = [ListedDay(NOVEMBER + timedelta(n), parsed[n // 8], random_usage(rng)) for n in range(30)]
        added = day_prices(days)
        assert min(np.cumsum(added)) >= 0
        again = [day._replace(list_price=ListPrice.from_json(lists[n // 8])) for n, day in enumerate(days)]
        assert day_prices(again) == added


def test_days_must_follow_each_other_in_one_month_and_usage_needs_a_rate():
    days = days_of((monthly(gb=per_unit("1")), [1] * 31))
    for wrong in (days, days[:9:2]):
        with pytest.raises(PricingError, match="consecutive days of one month"):
            day_prices(wrong)
    with pytest.raises(PricingError, match="no rate for the resource 'gb'"):
        day_prices(days_of((monthly(), [0, 1])))


def test_a_list_with_nothing_new_is_written_in_format_1():
    given = {"period": "day", "minimum": 0, "rates": {"gb": per_unit("1", included="0", measure="sum")}}
    assert ListPrice.from_json(given).to_json() == {"daily_fee": "0", "rates": {"gb": per_unit("1")}}


def test_a_discount_takes_list_costs_too_and_is_not_stored():
    parsed = ListPrice.per_unit({"gb": Decimal(2)}, 10).discounted(Decimal(25))
    assert parsed.price({"gb": Decimal(5)}, {"cpu": Decimal(20)}) == 30
    with pytest.raises(PricingError, match="is discounted"):
        parsed.to_json()
    with pytest.raises(PricingError, match="discount_percent: must be at most 100"):
        parsed.discounted(Decimal(101))


@pytest.mark.parametrize(
    ("rate", "month_price"),
    [
        (per_unit("0.01", included="1000"), 20.4375),
        (per_unit("1", cap="6"), 6),
        (per_unit("0.023", measure="mean"), 2.3),
        (per_unit("15", measure="peak"), 1500),
        ({"model": "package", "size": "1000", "rate": "5"}, 20),
    ],
)
@pytest.mark.parametrize("days", [1, 20, 90])
def test_steady_usage_is_spread_evenly(rate, month_price, days):
    spread = ListPrice.from_json(monthly(fee="49", gb=rate)).spread(["gb"], [100] * days)
    assert spread == pytest.approx([(49 + month_price) / 30.4375] * days)


def test_the_spread_follows_usage_but_not_under_the_minimum():
    prices = ListPrice.from_json(monthly(minimum="304.375", gb=per_unit("1")))
    assert prices.spread(["gb"], [2, 4] * 14 + [20, 40] * 14) == pytest.approx([10] * 28 + [20, 40] * 14)


@pytest.mark.parametrize(
    "prices",
    [
        monthly(gb=per_unit("0.01", included="2000")),
        monthly(gb=per_unit("1", cap="500")),
        monthly(gb=per_unit("1", measure="peak")),
        monthly(gb=tiered("volume", ("2000", "2"), (None, "1"))),
        monthly(minimum="100", gb=per_unit("0.001")),
    ],
)
def test_the_policy_aims_at_the_same_price_on_every_day_of_the_month(prices):
    parsed, usage = ListPrice.from_json(prices), np.tile([60.0, 80, 100, 100, 100, 120, 140], 53)
    listed = parsed.prices(["gb"], usage, start=NOVEMBER)
    history = History(NOVEMBER, ("gb",), usage, listed, 30 * usage)
    report = revenue.from_json({"form": "rates", "base": "0", "rates": {"gb": "30"}})
    same = {"list_price": parsed, "revenue": report, "terms": Terms(window_days=84), "balance": Decimal(0)}
    targets = [plan(history=history.slice(0, end), **same).summary.target for end in range(120, 151)]
    assert targets == pytest.approx([listed[:365].mean()] * 31, rel=0.01)
    assert np.ptp(targets) < 1e-6
