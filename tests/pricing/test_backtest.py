import json
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
import pytest

from pricing import PricingError
from pricing.backtest import backtest
from pricing.backtest.advice import recommend
from pricing.backtest.measures import Profit, chance_of_running_out, measure
from pricing.charge import Posting
from pricing.list_price import ListPrice
from pricing.terms import SCHEMES, Terms
from tests.pricing.histories import UNIT_PRICE, business, history_of, rates


def run(history, **arguments):
    return backtest(history=history, **{"list_price": UNIT_PRICE, **arguments})


@pytest.fixture(scope="module")
def result():
    return run(business())


@pytest.mark.parametrize("cut", [56, 63, 100, 199])
def test_later_rows_change_no_earlier_charge_and_a_days_revenue_not_its_own(result, cut):
    history = business()
    usage, earned = history.usage.copy(), history.revenue.copy()
    usage[cut + 1 :] *= 7
    earned[cut:] = earned[cut:][::-1] * 50
    for other in (history_of(usage, earned), history.slice(0, cut + 1)):
        changed = run(other)
        for scheme in SCHEMES:
            assert changed.outcomes[scheme].postings[: cut + 1] == result.outcomes[scheme].postings[: cut + 1]


def test_days_are_at_list_until_there_is_history_and_then_schedules_come_weekly(result):
    steady = result.outcomes["steady"]
    assert steady.postings[:56] == result.at_list.postings[:56]
    assert list(steady.plans) == list(range(56, 200, 7))
    assert steady.postings[56] != result.at_list.postings[56]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_printed_days_add_up_exactly_in_any_decimal_context(result, scheme):
    with localcontext(prec=3):
        data = json.loads(json.dumps(run(business(), terms=Terms(scheme=scheme)).to_json(), allow_nan=False))
    assert [Decimal(day["charge"]) for day in data["days"]] == [
        posting.amount for posting in result.outcomes[scheme].postings
    ]
    balance = Decimal(0)
    for day in data["days"]:
        assert day.keys() == {"date", "list", "charge", "revenue", "balance"}
        assert all(isinstance(value, str) for value in day.values())
        balance += Decimal(day["list"]) - Decimal(day["charge"])
        assert Decimal(day["balance"]) == balance
    assert Decimal(data["summary"]["schemes"][scheme]["final_balance"]) == balance


def test_the_paper_as_written_prices_the_coin_at_2_and_0():
    fee = ListPrice.per_unit({"cpu": Decimal(0)}, daily_fee=1)
    terms = Terms(carry=False, limit_days=None, recompute_days=2)
    coin = run(history_of([1, 0] * 50, [3, 0] * 50, fee), list_price=fee, terms=terms)
    steady = coin.outcomes["steady"]
    assert [posting.amount for posting in steady.postings[56:]] == [2, 0] * 22
    assert steady.measures.variance_ratio == pytest.approx(0.25 / 2.25, abs=1e-6)
    assert (coin.at_list.measures.loss_days, steady.measures.loss_days) == (22, 0)
    assert coin.recommendation.scheme == "steady"
    assert "67% smaller" in coin.recommendation.text


def test_measures_by_hand():
    rows = [(2, 1, 1, 1), (2, 6, 5, -2), (2, 4, 4, -4), (2, 0, 0, -2), (2, 1, 1, -1)]
    postings = [Posting(*map(Decimal, row)) for row in rows]
    # Profit is 5, -3, -1, 3 and unknown; at list it is 4, 0, 1, 1.
    found = measure(postings, Profit.of(postings, np.array([6, 2, 3, 3, np.nan])), starting_cash=None, seed=0)
    assert found.to_json() == {
        "profit_mean": "1",
        "profit_deviation": "3.16227766017",
        "variance_ratio": round(10 / 2.25, 6),
        "worst_day": "-3",
        "worst_days_mean": "-3",
        "loss_days": 2,
        "deepest_drawdown": "4",
        "list_total": "10",
        "collected": "11",
        "collected_ratio": 1.1,
        "largest_balance": "-4",
        "final_balance": "-1",
        "days_at_limit": 1,
        "chance_of_running_out": None,
    }


def test_the_worst_days_are_a_twentieth():
    free = [Posting(*[Decimal(0)] * 4)] * 60
    assert measure(free, Profit.of(free, np.arange(60.0)), starting_cash=None, seed=0).worst_days_mean == 1


def test_the_chance_of_running_out_is_that_of_a_year():
    losing = np.full(100, -1.0)
    assert [chance_of_running_out(losing, cash, 0) for cash in (364, 365)] == [1, 0]
    # With no cash, an alternating profit runs out unless each of the 14 blocks starts on the gain.
    assert chance_of_running_out(np.tile([1.0, -1.0], 100), 0, 0) > 0.995
    # One ruinous day in 1,000 is drawn in 13 blocks of 28 days, or on the 365th.
    rare = np.r_[np.zeros(999), -5.0]
    assert chance_of_running_out(rare, 1, 0) == pytest.approx(1 - 0.972**13 * 0.999, abs=0.03)
    assert chance_of_running_out(rare, 1, 0) == chance_of_running_out(rare, 1, 0)
    assert chance_of_running_out(rare, 1, 0) != chance_of_running_out(rare, 1, 1)


def test_a_fixed_cost_lowers_profit_and_changes_no_charge(result):
    costly = run(business(), fixed_cost=Decimal(170), starting_cash=Decimal(500))
    before, after = result.outcomes["steady"], costly.outcomes["steady"]
    assert after.postings == before.postings
    assert after.profit[-1] == before.profit[-1] - 170
    assert float(after.measures.profit_mean) == pytest.approx(float(before.measures.profit_mean) - 170)
    assert after.measures.chance_of_running_out < costly.at_list.measures.chance_of_running_out


@pytest.mark.parametrize(
    ("ratios", "days", "scheme", "words"),
    [
        ({"steady": 0.64, "linear": 0.9, "monotone": 0.635}, 100, "steady", "20% smaller"),
        ({"steady": 0.8, "linear": 0.49}, 100, "linear", "30% smaller"),
        ({"steady": 0.95}, 100, None, "The gain is slight"),
        ({"steady": 1.2}, 100, None, "No scheme"),
        ({"steady": None}, 100, None, "does not vary"),
        ({"steady": 0.1}, 27, None, "It takes 28 measured days"),
    ],
)
def test_the_recommendation(result, ratios, days, scheme, words):
    at_list = result.at_list.measures
    advice = recommend(at_list, {k: replace(at_list, variance_ratio=x) for k, x in ratios.items()}, days)
    assert advice.scheme == scheme
    assert words in advice.text
    assert advice.text.startswith("Stay on list price") == (scheme is None)


def test_a_steadier_scheme_is_not_recommended_if_cash_is_likelier_to_run_out(result):
    at_list = replace(result.at_list.measures, chance_of_running_out=0.1)
    risky = replace(at_list, variance_ratio=0.5, chance_of_running_out=0.3)
    assert recommend(at_list, {"steady": risky}, 100).scheme is None


def test_usage_that_says_nothing_of_revenue_is_helped_only_on_the_revenue_basis():
    random = np.random.default_rng(1)
    history = history_of(random.uniform(90, 110, 300), random.uniform(200, 500, 300))
    assert run(history, schemes=SCHEMES).recommendation.scheme is None
    advice = run(history).to_json()["summary"]["recommendation"]
    assert (advice["scheme"], advice["basis"]) == ("steady", "revenue")
    assert advice["text"].startswith("Use the steady-profit scheme on the revenue basis")


def test_days_without_revenue_are_charged_but_not_measured():
    history = business(300)
    earned = history.revenue.copy()
    earned[:70] = earned[100:220] = np.nan
    gappy = run(history_of(history.usage, earned))
    assert (gappy.measured_days, gappy.estimated_days) == (110, 0)
    assert list(gappy.outcomes["steady"].plans) == list(range(72, 300, 7))
    assert gappy.to_json()["days"][150]["revenue"] is None


def test_a_report_stands_in_for_missing_revenue_and_is_counted():
    estimated = run(history_of([10, 20] * 40), revenue=rates(3), schemes=["linear"])
    assert estimated.revenue[-2:] == (30, 60)
    assert (estimated.scheme, estimated.measured_days, estimated.estimated_days) == ("linear", 24, 24)


def test_exact_usage_and_list_costs_are_charged_as_given():
    long = Decimal("123456789.123456789012")
    history = history_of([float(long)] * 60, [5e8] * 60)
    costs = [None] * 59 + [{"cpu": Decimal(-4)}]
    postings = run(history, usage=[{"cpu": long}] * 60, list_costs=costs).outcomes["steady"].postings
    assert [posting.list_amount for posting in postings[-2:]] == [long, -4]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"history": business(56)}, "history: is too short.*at least 57, and there are 56"),
        ({"history": history_of([1] * 60)}, "revenue: is not known"),
        ({"schemes": []}, "schemes"),
        ({"schemes": ["flat"]}, "schemes"),
        ({"fixed_cost": -1}, "fixed_cost"),
        ({"starting_cash": Decimal("NaN")}, "starting_cash"),
        ({"seed": -1}, "seed"),
        ({"usage": []}, "usage"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(PricingError, match=message):
        run(**{"history": business(60), **arguments})
