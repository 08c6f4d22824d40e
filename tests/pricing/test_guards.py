"""The day cap and dormancy, under every scheme."""

from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import brentq

from pricing import revenue
from pricing.backtest import backtest
from pricing.cap import fill_to_caps
from pricing.list_price import ListPrice
from pricing.policy import plan
from pricing.schedule import Schedule
from pricing.terms import SCHEMES, Terms
from tests.pricing.histories import history_of, rates

FEE = ListPrice.per_unit({"cpu": Decimal(0)}, daily_fee=10)
FALLING = revenue.from_json({"form": "curves", "curves": {"cpu": [[0, 0], [1, 30], [2, 20], [100, 3000]]}})


def run(usage, earned=None, list_price=None, **terms):
    list_price, terms = list_price or ListPrice.per_unit({"cpu": Decimal(1)}), Terms(**terms)
    history = history_of(usage, earned, list_price)
    result = backtest(
        history=history, list_price=list_price, revenue=rates(3), terms=terms, schemes=[terms.scheme]
    )
    return result, result.compared[result.option]


@pytest.mark.parametrize("seed", range(20))
def test_the_capped_level_is_that_of_a_root_finder(seed):
    random = np.random.default_rng(seed)
    values, caps = random.lognormal(3, 1.5, 40), random.uniform(5, 20, 40)
    probability = random.dirichlet(np.ones(40))
    level = brentq(lambda x: probability @ np.clip(values - x, 0, caps) - 4, -100, values.max())
    assert fill_to_caps(values, probability, 4, caps)[0] == pytest.approx(np.clip(values - level, 0, caps))
    assert fill_to_caps(values, probability, 50, caps)[0] == pytest.approx(caps)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("report", [rates(30), FALLING])
def test_a_capped_schedule_is_still_fair(scheme, report):
    usage = [1, 2, 1, 2, 1, 2, 1, 2, 1, 100]

    def prices(**terms):
        terms = Terms(scheme=scheme, carry=False, **terms)
        made = plan(
            history=history_of(usage, None, FEE),
            list_price=FEE,
            revenue=report,
            terms=terms,
            balance=Decimal(0),
        )
        schedule = Schedule.from_json(made.schedule.to_json())
        found = [float(schedule.price({"cpu": Decimal(x)}, FEE)) for x in usage]
        assert schedule.prices(history_of(usage, None, FEE), FEE) == pytest.approx(found)
        assert sum(found) == pytest.approx(100)
        return found

    assert max(prices()) == 30
    assert max(prices(day_cap=None)) == max(prices(limit_days=None)) > 80


def test_a_schedule_without_a_cap_is_stored_in_the_first_format():
    for cap, number in ((None, 1), (Decimal(3), 2)):
        _, outcome = run([10, 20] * 30, day_cap=cap)
        assert outcome.plans[56].schedule.to_json()["format"] == number


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_dormant_customer_is_settled_and_priced_anew_after_a_day_back(scheme):
    usage = [10, 20] * 28 + [40] + [0] * 40 + [15] * 3
    result, outcome = run(usage, scheme=scheme)
    days = result.to_json()["days"]
    assert list(outcome.settlements) == [86]
    assert outcome.settlements[86] != 0
    assert Decimal(days[86]["settlement"]) == outcome.settlements[86]
    assert sum(Decimal(day["charge"]) for day in days[:87]) == sum(usage[:87])
    assert [(day["charge"], day["balance"]) for day in days[87:98]] == [("0", "0")] * 10 + [("15", "0")]
    assert list(outcome.plans) == [56, 63, 70, 77, 84, 98]


def test_revenue_keeps_a_customer_awake_but_a_revenue_of_zero_or_a_fee_does_not():
    usage, busy = [10] * 56 + [0] * 35, [30] * 56
    assert not run(usage, busy + [0] * 20 + [5] + [0] * 14)[1].settlements
    assert list(run(usage, busy + [0] * 35, FEE)[1].settlements) == [85]


@pytest.mark.parametrize("off", [{"dormant_days": None}, {"settle": False}])
def test_dormancy_can_be_off(off):
    assert not run([10] * 56 + [0] * 35, **off)[1].settlements
