"""What a backtest says by the invoice period, and of the most that was at stake."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from pricing.backtest import backtest
from pricing.backtest.invoices import extremes, measure_periods, measured_periods, periods_of
from pricing.backtest.measures import Profit
from pricing.charge import Posting
from pricing.list_price import ListPrice
from pricing.terms import Terms
from tests.pricing.histories import UNIT_PRICE, business, history_of

NOISE = np.random.default_rng(1).uniform(200, 500, 400)


def run(history, **arguments):
    return backtest(
        history=history, **{"list_price": UNIT_PRICE, "schemes": ["steady", "revenue"], **arguments}
    )


def test_only_whole_periods_with_every_days_revenue_are_measured():
    days = [date(2024, 1, 30) + timedelta(n) for n in range(93)]  # a Tuesday, to 1 May
    income = np.ones(93)
    assert measured_periods(days, income, "monthly") == [slice(2, 31), slice(31, 62), slice(62, 92)]
    income[40] = np.nan
    assert measured_periods(days, income, "monthly") == [slice(2, 31), slice(62, 92)]
    assert periods_of(days[:15], "weekly") == [slice(0, 6), slice(6, 13), slice(13, 15)]
    assert len(measured_periods(days, income, "daily")) == 92


def test_period_measures_and_extremes_by_hand():
    postings = [
        Posting(*map(Decimal, row)) for row in [(2, 1, 1, 1), (2, 5, 5, -2), (3, 4, 4, -3), (2, 3, 3, -4)]
    ]
    halves = [slice(0, 2), slice(2, 4)]
    # Profit is 4 and 7; at list it is 6 and 9.
    assert vars(measure_periods(Profit.of(postings, np.array([4, 6, 7, 7.0])), halves)) == {
        "periods": 2,
        "profit_mean": 5.5,
        "profit_deviation": 1.5,
        "variance_ratio": 1,
        "worst_period": 4,
    }
    assert vars(extremes(postings, halves, {})) == {
        "dearest_day": 5,
        "dearest_day_list": 2,
        "dearest_invoice": 7,
        "dearest_invoice_list": 5,
        "most_owed": 1,
        "most_prepaid": 4,
        "days_at_cap": 0,
    }


def test_the_monthly_figures_follow_from_the_printed_days():
    data = run(business(300), terms=Terms(basis="revenue"), invoice_period="monthly").to_json()
    months = [[day for day in data["days"] if day["date"].startswith(f"2024-{n:02}")] for n in range(3, 10)]
    ours, theirs = (
        np.var([sum(float(day["revenue"]) - float(day[key]) for day in month) for month in months])
        for key in ("charge", "list")
    )
    found = data["summary"]["schemes"]["steady"]["by_period"]
    assert (found["periods"], found["variance_ratio"]) == (7, pytest.approx(ours / theirs, abs=1e-6))
    assert "Over 7 months, the swings in monthly profit" in data["summary"]["recommendation"]["text"]


def test_too_few_months_are_judged_by_the_day_and_it_says_so():
    advice = run(business(150), invoice_period="monthly").recommendation
    assert "swings in daily profit" in advice.reason
    assert "It takes 6 whole months to judge by the month, and there are 2." in advice.reason


def test_a_bill_that_is_a_small_share_of_revenue_is_said_not_to_matter():
    small = run(history_of([3.5] * 400, NOISE))
    assert small.recommendation.scheme is None
    assert "The bill is only 1.0% of revenue, too small a share to matter." in small.recommendation.text
    assert "share" not in run(history_of([100] * 400, NOISE)).recommendation.text


def test_a_historys_list_costs_are_billed_in_place_of_the_rates():
    history = history_of([10] * 60, [30] * 60)
    exported = replace(history, list_price=np.ones(60), list_costs=np.ones((60, 1)))
    assert run(exported).at_list.measures.list_total == 4


def test_a_monthly_list_sums_to_its_published_price_and_the_target_ignores_the_date():
    prices = ListPrice.from_json(
        {
            "period": "month",
            "fee": "9",
            "rates": {"cpu": {"model": "per_unit", "rate": "1", "included": "150"}},
        }
    )
    result = run(history_of([10] * 121, [30] * 121, prices), list_price=prices)
    assert sum(posting.list_amount for posting in result.at_list.postings[91:]) == 9 + 300 - 150
    for outcome in result.compared.values():
        for planned in outcome.plans.values():
            assert planned.summary.list.expected_price == pytest.approx(10 + (9 - 150) / 30.4375)
