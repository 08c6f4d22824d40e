"""Pricing on the day's own revenue. The worked cases have list at 0.50, and a level of 300."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from benchmarks import policy as study
from pricing import PricingError
from pricing.backtest import backtest
from pricing.charge import charge
from pricing.errors import NotEnoughHistory
from pricing.list_price import ListPrice
from pricing.policy import plan
from pricing.schedule import Schedule
from pricing.terms import Terms
from tests.pricing.histories import UNIT_PRICE, business, history_of, rates

HALF = ListPrice.per_unit({"cpu": Decimal("0.5")})
TURNS = history_of([0, 200] * 30, [0, 400] * 30, HALF)
ON_REVENUE = Terms(basis="revenue")


def planned(history=TURNS, report=None, balance=0, previous=None, **terms):
    terms = replace(ON_REVENUE, **terms)
    return plan(
        history=history,
        list_price=HALF,
        revenue=report,
        terms=terms,
        balance=Decimal(balance),
        previous=previous,
    )


def day(schedule, units, earned, balance=0, **more):
    return charge(
        schedule=Schedule.from_json(schedule.to_json()),
        list_price=HALF,
        usage={"cpu": Decimal(units)},
        balance=Decimal(balance),
        revenue=None if earned is None else Decimal(earned),
        **more,
    )


def replayed(history, **terms):
    terms = replace(ON_REVENUE, **terms)
    return backtest(history=history, list_price=UNIT_PRICE, terms=terms, schemes=["steady"]).compared[
        "revenue"
    ]


@pytest.mark.parametrize(
    ("units", "earned", "amount", "uncapped"),
    [
        (200, 120, 0, None),
        (20, 380, 80, None),
        (160, 50_000, 240, 49_700),
        (0, 500, 150, 200),
        (9, -50, 0, None),
    ],
)
def test_a_day_costs_its_revenue_above_the_level_up_to_the_cap(units, earned, amount, uncapped):
    posting = day(planned(carry=False).schedule, units, earned)
    assert (posting.amount, posting.uncapped, posting.level, posting.estimated) == (
        amount,
        uncapped,
        300,
        False,
    )


def test_a_day_without_revenue_is_estimated_by_the_report_or_at_list():
    reported, bare = planned(report=rates(2), carry=False).schedule, planned(carry=False).schedule
    assert [day(reported, 200, earned).amount for earned in (None, 330)] == [100, 30]
    assert [day(schedule, 40, None).amount for schedule in (reported, bare)] == [0, 20]
    assert day(bare, 40, None).estimated
    assert day(bare, 40, None, list_amount=Decimal(-7)).amount == -7


def test_ten_days_of_no_revenue_are_free_only_as_far_as_the_limit():
    history = history_of([0, 100] * 30 + [100] * 10, [0, 400] * 30 + [0] * 10)
    outcome = replayed(history, carry=False, limit_amount=Decimal(250), min_history_days=60)
    assert (outcome.measures.collected, outcome.measures.final_balance) == (750, 250)


def test_the_usage_basis_pays_no_heed_to_a_days_revenue():
    schedule = planned(report=rates(2), basis="usage", carry=False).schedule
    assert day(schedule, 200, 5).amount == day(schedule, 200, None).amount == 100


@pytest.mark.parametrize("scheme", ["linear", "monotone"])
def test_it_goes_only_with_the_steady_scheme(scheme):
    with pytest.raises(PricingError, match=f"the {scheme} scheme shapes how a price follows usage"):
        Terms(scheme=scheme, basis="revenue")


def test_a_schedule_needs_usage_two_weeks_of_revenue_and_a_scheme():
    with pytest.raises(NotEnoughHistory, match=r"known for 13 of the last 60 days.*needs 14"):
        planned(history_of([1] * 60, [np.nan] * 47 + [5] * 13))
    with pytest.raises(NotEnoughHistory, match="no usage"):
        planned(history_of([0] * 60, [5] * 60))
    with pytest.raises(PricingError, match="list price has no schedule"):
        planned(scheme="list")


def test_days_without_revenue_do_not_move_the_level():
    gappy = history_of([0, 200] * 30 + [200] * 5, [0, 400] * 30 + [np.nan] * 5, HALF)
    assert planned(gappy, carry=False).schedule.level == 300


def test_a_day_of_refunds_does_not_send_every_schedule_to_review():
    refunded = history_of([0, 200] * 30, [0, 400] * 29 + [-1e9, 400], HALF)
    assert planned(refunded).summary.risk_free
    assert not planned(history_of([200] * 60, [60] * 60, HALF)).summary.risk_free


def test_the_level_answers_the_balance_but_not_below_zero():
    # Half of the days cost something, so the level moves by twice 0.07.
    schedule = planned(history_of([0, 200] * 28, [0, 400] * 28, HALF), recompute_days=14).schedule
    assert (schedule.level, schedule.slope) == (300, Decimal("0.14"))
    assert [day(schedule, 200, 400, balance).amount for balance in (0, 100, -100)] == [100, 114, 86]
    assert schedule.level_at(Decimal(10**6)) == 0
    assert planned(carry=False).schedule.level_at(Decimal(100)) == 300


def test_an_anchor_from_figures_since_corrected_lets_go_at_once():
    poisoned = replace(planned().schedule, anchor=Decimal("1e15"))
    assert planned(previous=poisoned).schedule.anchor <= 400


@pytest.mark.parametrize("cut", [56, 63, 100])
def test_no_charge_depends_on_a_later_day(cut):
    history = business(130)
    usage, earned = history.usage.copy(), history.revenue.copy()
    usage[cut + 1 :] *= 7
    earned[cut + 1 :] = earned[cut + 1 :][::-1] * 50
    assert replayed(history_of(usage, earned)).postings[: cut + 1] == replayed(history).postings[: cut + 1]


def test_the_mean_of_the_six_real_series(shared_data):
    ratios = [
        backtest(history=history, list_price=prices, terms=ON_REVENUE, schemes=["steady"])
        .compared["revenue"]
        .measures.variance_ratio
        for history, prices in study.series([shared_data]).values()
    ]
    assert len(ratios) == 6
    assert np.mean(ratios) <= 0.72
