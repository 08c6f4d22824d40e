import math
from decimal import Decimal, localcontext

import numpy as np
import pytest

from benchmarks import policy as study
from pricing import PricingError, revenue
from pricing.build import build_schedule
from pricing.errors import NotEnoughHistory
from pricing.list_price import ListPrice
from pricing.policy import DECAY, plan
from pricing.schedule import Schedule
from pricing.steering import recent_weights
from pricing.terms import SCHEMES, Terms
from tests.pricing.histories import UNIT_PRICE, business, history_of, rates

PAPER = {"carry": False, "limit_days": None}
TRIPLE = rates(3)
FIT = revenue.from_json({"form": "fit", "base": "0", "rates": {"cpu": "5"}})


def planned(history, report=TRIPLE, balance=0, previous=None, list_price=UNIT_PRICE, **terms):
    return plan(
        history=history,
        list_price=list_price,
        revenue=report,
        terms=Terms(**terms),
        balance=Decimal(balance),
        previous=previous,
    )


def prices(result, *quantities, list_price=UNIT_PRICE):
    return [result.schedule.price({"cpu": Decimal(x)}, list_price) for x in quantities]


def test_without_carry_and_limit_the_coin_is_the_papers_whatever_the_balance():
    fee = ListPrice.per_unit({"cpu": Decimal(0)}, daily_fee=1)
    coin = planned(history_of([1] * 20 + [0] * 20, list_price=fee), balance=50, list_price=fee, **PAPER)
    assert prices(coin, 1, 0, list_price=fee) == [2, 0]
    assert (coin.schedule.level, coin.schedule.limit, coin.schedule.anchor) == (1, None, None)


@pytest.mark.parametrize(
    ("scheme", "expected"), [("steady", [0, 4, 0, 6]), ("monotone", [0, 2, 2, 6]), ("linear", [1, 2, 3, 4])]
)
def test_without_carry_each_scheme_gives_its_worked_example(scheme, expected):
    points = [{"usage": [x], "revenue": v} for x, v in [(1, 4), (2, 10), (3, 6), (4, 12)]]
    table = revenue.from_json({"form": "table", "resources": ["cpu"], "points": points})
    result = planned(history_of([1, 2, 3, 4]), table, scheme=scheme, **PAPER)
    assert [float(p) for p in prices(result, 1, 2, 3, 4)] == pytest.approx(expected, abs=1e-9)


def test_the_limit_is_days_of_the_windows_plain_mean_or_a_fixed_sum():
    history = history_of([1000] * 5 + [10] * 45 + [30] * 45)
    assert planned(history).schedule.limit == 600
    assert planned(history, limit_amount=Decimal(7)).schedule.limit == 7


def test_a_repeating_week_with_no_balance_is_priced_fairly():
    result = planned(history_of([10, 10, 10, 10, 10, 3, 3] * 8))
    assert result.summary.target == pytest.approx(8)
    # The five busy days pay the week's 56 between them.
    assert [float(p) for p in prices(result, 10, 3)] == pytest.approx([11.2, 0])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("days", [77, 90])  # the weights of 77 days miss 1 by a rounding error
def test_a_steered_schedule_is_the_one_built_afresh_for_its_target(scheme, days):
    history = history_of(np.random.default_rng(days).lognormal(3, 1, days).round(2))
    result = planned(history, balance=40, scheme=scheme)
    afresh, summary = build_schedule(
        scheme=scheme,
        history=history,
        revenue=TRIPLE,
        list_price=UNIT_PRICE,
        target=result.summary.target,
        weights=recent_weights(days, 7, DECAY),
        limit=result.schedule.limit,
        cap=result.schedule.cap,
        anchor=result.schedule.anchor,
    )
    assert (result.schedule, result.summary) == (afresh, summary())


@pytest.mark.parametrize("balance", [-90, 90])
def test_a_balance_is_repaid_over_the_carry_days(balance):
    result = planned(history_of([10] * 60), balance=balance, carry_days=90, limit_days=None)
    assert result.summary.target == pytest.approx(10 + balance / 90)


def test_the_level_is_held_near_the_anchor_when_demand_falls():
    before = planned(history_of([10] * 90)).schedule
    assert before.anchor == before.level == 20
    # List profit falls to 18. The balance absorbs 70% of the fall, and the anchor follows 7/120 of the rest.
    after = planned(history_of([9] * 90), previous=before, limit_days=None).schedule
    assert float(after.level) == pytest.approx(19.4)
    assert float(after.anchor) == pytest.approx(20 - 0.6 * 7 / 120)


@pytest.mark.parametrize(
    ("balance", "extra"),
    [(0, -10 * math.tanh(0.14)), (189, -math.tanh(1.4 - 189 / 730)), (210, 0), (252, 2)],
)
def test_the_discount_eases_off_near_the_limit_and_reverses_beyond_it(balance, extra):
    before = planned(history_of([10] * 90)).schedule
    after = planned(history_of([9] * 90), previous=before, balance=balance, limit_amount=Decimal(210))
    assert after.summary.target == pytest.approx(9 + extra)


def test_an_anchor_does_not_outlive_its_revenue_report():
    before = planned(history_of([10] * 90)).schedule
    assert planned(history_of([10] * 90), rates(30), previous=before).schedule.level == 290


@pytest.mark.parametrize(("balance", "target"), [(10**6, 30), (-(10**6), 0)])
def test_no_balance_makes_the_target_negative_or_above_revenue(balance, target):
    result = planned(history_of([10] * 90), balance=balance)
    assert result.summary.target == pytest.approx(target)
    assert result.summary.risk_free


def test_a_lean_spell_under_a_daily_fee_stays_risk_free():
    fee = ListPrice.per_unit({"cpu": Decimal(0)}, daily_fee=10)
    history = history_of([10] * 62 + [0] * 28, list_price=fee)
    assert planned(history, balance=300, list_price=fee).summary.risk_free


def test_a_list_price_above_revenue_is_not_risk_free():
    assert not planned(history_of([10, 20] * 28), rates("0.5")).summary.risk_free


def test_a_fit_is_replaced_only_on_enough_revenue_and_a_stated_report_never():
    usage = np.arange(1.0, 61)
    few = np.where(usage > 55, 3 * usage, np.nan)
    assert planned(history_of(usage, few), FIT).schedule.revenue == FIT
    assert planned(history_of(usage, 3 * usage), FIT).schedule.revenue.rates == {"cpu": 3}
    assert planned(history_of(usage, 3 * usage), rates(5)).schedule.revenue == rates(5)


def test_usage_spikes_that_earn_nothing_flatten_the_fit_but_a_huge_order_does_not_steepen_it():
    usage = np.arange(70.0, 130)
    earned = 3 * usage
    spiky, lucky = usage.copy(), earned.copy()
    spiky[10], lucky[-1] = 300, 9000
    slope = planned(history_of(spiky, earned), None).schedule.revenue.rates["cpu"]
    assert float(slope) == pytest.approx(np.polyfit(spiky, earned, 1)[0])
    assert float(planned(history_of(usage, lucky), None).schedule.revenue.rates["cpu"]) == pytest.approx(3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_stored_schedule_leads_to_the_same_next_plan_in_any_decimal_context(scheme):
    history = business(97)
    before = planned(history.slice(0, 90), None, scheme=scheme).schedule
    expected = planned(history, None, 12, before, scheme=scheme)
    with localcontext(prec=3):
        assert planned(history, None, 12, Schedule.from_json(before.to_json()), scheme=scheme) == expected


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_one_day_history_is_priced_at_list(scheme):
    assert [float(p) for p in prices(planned(history_of([5]), scheme=scheme), 5)] == pytest.approx([5])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_window_with_no_usage_gets_no_schedule_unless_one_runs_without_guards(scheme):
    idle, running = history_of([0] * 60), planned(history_of([5]), scheme=scheme).schedule
    unguarded = {"scheme": scheme, "day_cap": None, "dormant_days": None}
    with pytest.raises(NotEnoughHistory, match="no usage from 2024-01-01 to 2024-02-29"):
        planned(idle, previous=running, scheme=scheme)
    with pytest.raises(NotEnoughHistory):
        planned(idle, **unguarded)
    assert prices(planned(idle, previous=running, **unguarded), 0) == [0]


def test_bad_input_is_named():
    with pytest.raises(PricingError, match="history: is empty"):
        planned(business().slice(0, 0))
    with pytest.raises(PricingError, match="revenue: a fit needs"):
        planned(history_of([1, 2, 3]), None)
    with pytest.raises(PricingError, match="balance"):
        planned(business(), balance="NaN")


def test_the_policy_beats_the_baseline_on_seasonal_businesses():
    for seed in range(3):
        history = business(400, seed)
        ours = study.variance_ratio(history, study.policy(history, UNIT_PRICE))
        assert ours < 0.95 * study.variance_ratio(history, study.baseline(history))


def test_the_policy_beats_the_baseline_on_the_mean_of_the_real_series(shared_data):
    known = {"cdnow": (0.68, 0.29), "online_retail": (0.86, 0.38), "nyc_yellow_taxi": (0.97, 0.87)}
    ours = []
    for name, (baseline, bound) in known.items():
        history, list_price = study.read(shared_data / f"{name}.csv")
        assert study.variance_ratio(history, study.baseline(history)) == pytest.approx(baseline, abs=0.005)
        assert study.variance_ratio(history, study.hindsight(history)) == pytest.approx(bound, abs=0.005)
        ours.append(study.variance_ratio(history, study.policy(history, list_price)))
    assert sum(ours) < 0.95 * sum(baseline for baseline, _ in known.values())
