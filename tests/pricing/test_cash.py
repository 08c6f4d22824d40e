"""Cash in a backtest, and the backtest of costs first. Each month lists at 3,000, from January 2026."""

import json
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.policy import longer_to_pay
from pricing.backtest import backtest
from pricing.backtest.cash import need
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms
from tests.pricing.histories import UNIT_PRICE, business, history_of

LIST = ListPrice.per_unit({"cpu": Decimal(1)})
OFFER = {"scheme": "costs_first", "monthly_costs": 6500, "limit_amount": 3000}


def months(*revenues, start=date(2026, 1, 1), more_days=0):
    """A month's usage and revenue fall on its 10th. A revenue of None is not known for that day."""
    days = [start + timedelta(n) for n in range(31 * len(revenues) + 31)]
    days = days[: [i for i, day in enumerate(days) if day.day == 1][len(revenues)] + more_days]
    cpu = np.array([3000.0 * (day.day == 10) for day in days])
    earned = np.zeros(len(days))
    earned[np.flatnonzero(cpu)[: len(revenues)]] = np.array(revenues, dtype=float)
    return History(start, ("cpu",), cpu[:, None], cpu, earned)


def run(history, *, period="monthly", schemes=(), fixed_cost=0, **terms):
    return backtest(
        history=history,
        list_price=LIST,
        terms=Terms(**{**OFFER, **terms}),
        invoice_period=period,
        schemes=schemes,
        fixed_cost=fixed_cost,
    )


def by_month(result, key="charge"):
    sums = {}
    for day in result.to_json()["days"]:
        sums[day["date"][:7]] = sums.get(day["date"][:7], 0) + Decimal(day.get(key, 0))
    return list(sums.values())


def test_reserve_and_opening_cash_by_hand():
    at_list = np.array([500, -1000, 1000.0])
    needs = [need(at_list, np.array(relief)) for relief in ([0, 0, 0.0], [0, 1200, 0.0], [-700, 0, -2500.0])]
    assert [(each.reserve, each.opening_cash) for each in needs] == [(1500, 1000), (300, 0), (2500, 1500)]


@pytest.mark.parametrize("period", ["monthly", "daily"])
def test_lean_months_are_deferred_and_repaid_on_the_closing_day(period):
    result = run(months(10_000, 7_500, 4_000, 14_000), period=period)
    assert by_month(result) == [3000, 1000, 2000, 6000]
    data = json.loads(json.dumps(result.to_json(), allow_nan=False))
    moved = [
        (day["date"], day["charge"], day["balance"]) for day in data["days"] if day["charge"] != day["list"]
    ]
    assert moved == [
        ("2026-02-28", "-2000", "2000"),
        ("2026-03-31", "-1000", "3000"),
        ("2026-04-30", "3000", "0"),
    ]
    # At list, cash stands at 500, -1,500, -7,000 and -2,500. A day lists at 100.
    cash = data["summary"]["cash"]["costs_first"]
    names = ("list_reserve", "list_opening_cash", "reserve", "opening_cash", "lent_mean", "lent_peak")
    assert [cash[name] for name in names] == ["7500", "7000", "4500", "4000", "1250", "3000"]
    assert [cash[f"{name}_days"] for name in names] == [75, 70, 45, 40, 12.5, 30]
    assert data["summary"]["schemes"]["costs_first"]["days_at_limit"] == 1


def test_an_unfinished_period_stays_at_list_and_is_not_read():
    result = run(months(7_500, more_days=20))
    assert by_month(result) == [1000, 3000]
    assert result.compared["costs_first"].cash.closes == (date(2026, 1, 31),)


def test_a_period_that_lacks_a_days_revenue_pays_its_list_price():
    assert by_month(run(months(7_500, None, 14_000))) == [1000, 3000, 5000]


def test_a_total_wins_over_its_days_or_stands_in_for_them():
    starts = [date(2026, n, 1) for n in (1, 2, 3)]
    totals = {(starts[0], starts[1]): Decimal(7_500), (starts[1], starts[2]): Decimal(4_000)}
    result = backtest(
        history=months(10_000, None, 14_000), list_price=LIST, terms=Terms(**OFFER), revenue_totals=totals
    )
    assert by_month(result) == [1000, 2000, 6000]
    cash = result.compared["costs_first"].cash
    assert (cash.periods, cash.at_list.opening_cash) == (3, 7500)


def test_a_window_with_no_usage_keeps_the_limit():
    terms = {"limit_amount": None, "limit_days": 7, "window_days": 10, "recompute_days": 10}
    # Only the window of 2 to 11 January has usage by the month's end, at 300 a day.
    assert by_month(run(months(0), min_history_days=11, **terms)) == [3000 - 2100]


def test_the_fee_is_beside_the_charge_and_costs_cash():
    result = run(months(7_500, 9_500, start=date(2026, 3, 1)), deferral_fee_percent=12)
    assert by_month(result) == [1000, 3000]
    assert by_month(result, "fee") == [0, Decimal("19.726027397260")]  # 2,000 at 12% for 30 days
    assert float(result.compared["costs_first"].cash.needed.opening_cash) == pytest.approx(19.726027)


def test_a_weeks_costs_are_its_share_of_each_month():
    # 26 January to 1 February: 6/31 and 1/28 of 868, and a tenth of revenue.
    history = History(
        date(2026, 1, 26), ("cpu",), np.full((7, 1), 100.0), np.full(7, 100.0), np.full(7, 100.0)
    )
    result = run(history, period="weekly", monthly_costs=868, costs_percent=10)
    assert sum(by_month(result)) == 700 - 168 - 31 - 70


def test_a_limit_in_days_needs_history_and_then_covers_that_whole_period():
    result = run(months(0, 0, 0), limit_amount=None, limit_days=7, min_history_days=50, recompute_days=365)
    # The first 50 days list at 120 on average.
    assert by_month(result) == [3000, 3000 - 840, 3000]


@pytest.mark.parametrize("seed", range(5))
def test_whatever_the_revenue_it_never_needs_more_cash_or_passes_the_limit(seed):
    revenues = np.random.default_rng(seed).choice([-5e4, 0, 4e3, 9e3, 2e4, 1e15, np.nan], 12)
    outcome = run(months(*revenues)).compared["costs_first"]
    assert not outcome.cash.needs_more
    assert all(0 <= posting.balance_after <= 3000 for posting in outcome.postings)


def test_unknown_costs_are_assumed_to_leave_a_twentieth_and_it_is_said():
    history = months(10_000, 10_000, 7_500, 12_500, 10_000, 7_500, 12_500)
    result = backtest(history=history, list_price=LIST, terms=Terms(min_history_days=31), schemes=["steady"])
    summary = result.to_json()["summary"]
    assert summary["own_costs"] == {"source": "assumed", "monthly": "6500", "percent": "0"}
    assert (list(summary["compared"]), list(summary["cash"])) == (["steady"], ["costs_first", "steady"])
    assert summary["cash_recommendation"]["scheme"] == "costs_first"
    assert "assumed to leave 5% of revenue" in summary["cash_recommendation"]["text"]


def test_true_costs_can_differ_from_those_that_were_stated():
    result = run(months(7_500), fixed_cost=300)
    assert by_month(result) == [1000]
    assert result.compared["costs_first"].cash.needed.opening_cash == 31 * 300 + 1000 - 7500


def test_thirty_days_longer_to_pay_lends_a_months_bill_throughout():
    history = months(9_500, 9_500, 9_500, 5_500, 9_500)
    cash = longer_to_pay(run(history, limit_amount=None).at_list.cash, history)
    # The measured days begin on 26 February, so that month's bill is not among them.
    assert (cash.at_list.opening_cash - cash.needed.opening_cash, cash.lent_mean) == (3000, 2250)


def test_too_few_months_give_no_verdict():
    result = run(months(10_000, 7_500, 4_000, 14_000), schemes=["steady"])
    for answer in (result.least_cash, result.steadiest, result.verdict):
        assert (answer.scheme, answer.known) == (None, False)
        assert "It takes 6 whole months to judge by the month, and there are 4." in answer.text


def test_advice_that_has_the_customer_pay_ahead_says_that_it_needs_more_cash():
    # Revenue steps up for good, so the schedule collects ahead while cash at list price never falls.
    history = history_of([100] * 200, [300, 500] * 50 + [500, 700] * 50)
    result = backtest(history=history, list_price=UNIT_PRICE, terms=Terms(monthly_costs=0))
    assert result.recommendation.option == "revenue"
    assert result.at_list.cash.needed.reserve == 0
    assert result.compared["revenue"].cash.needed.reserve > 0
    assert "needed more cash than list price" in result.to_json()["summary"]["recommendation"]["text"]
    assert result.least_cash.scheme is None


def test_the_released_recommendation_is_the_same_whether_or_not_costs_first_is_asked_for():
    given = {"history": business(300), "list_price": UNIT_PRICE, "invoice_period": "monthly"}
    plain, asked = (
        backtest(**given, schemes=["steady"], terms=Terms(scheme=scheme, monthly_costs=5000))
        for scheme in ("steady", "costs_first")
    )
    assert asked.recommendation == plain.recommendation
