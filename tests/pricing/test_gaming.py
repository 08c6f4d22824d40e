"""A customer who reports falsely and steers usage gains at most the limit, and nothing in the end."""

from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing import revenue
from pricing.backtest import backtest
from pricing.schedule import Schedule
from pricing.terms import SCHEMES, Terms
from tests.pricing.histories import UNIT_PRICE, history_of, rates

HONEST_DAYS = [8, 9, 10, 11, 12, 10, 10] * 8
UNGUARDED = {"day_cap": None, "dormant_days": None}


def table(*points):
    entries = [{"usage": [x], "revenue": v} for x, v in points]
    return revenue.from_json({"form": "table", "resources": ["cpu"], "points": entries})


WORTHLESS_AT_100 = table((0, 0), (12, 36), (100, 0), (5000, 0))
REPORTS = {
    "100 units are worthless": WORTHLESS_AT_100,
    "nothing is earned": rates(0),
    "growth earns nothing": revenue.from_json(
        {"form": "curves", "base": "0", "curves": {"cpu": [[0, 0], [10, 30], [20, 30]]}}
    ),
    "revenue is enormous": rates(1000),
    "daily revenue is invented": None,
}
STEERING = {
    "grows tenfold": np.geomspace(10, 100, 70).round(2).tolist(),
    "runs at 100": [100] * 70,
    "idles and bursts": ([0] * 20 + [1000] * 3) * 3,
    "bursts and idles": [300] * 14 + [0] * 110,
}


def play(report, steering, terms):
    usage = np.array(HONEST_DAYS + steering, dtype=float)
    invented = np.where(usage > 12, 0, 3 * usage)
    history = history_of(usage, invented)
    result = backtest(
        history=history, list_price=UNIT_PRICE, revenue=report, terms=terms, schemes=[terms.scheme]
    )
    return (
        [Decimal(str(x)) for x in usage],
        [p.amount for p in result.outcomes[terms.scheme].postings],
        result,
    )


def check(report, steering, terms):
    listed, charges, result = play(report, steering, terms)
    gain = highest_limit = Decimal(0)
    for day in range(56, len(listed)):
        made = day - (day - 56) % 7
        window = listed[max(0, made - 90) : made]
        limit = terms.limit_amount or 30 * sum(window) / len(window) + Decimal("1e-9")
        highest_limit = max(highest_limit, limit)
        before, gain = gain, gain + listed[day] - charges[day]
        assert charges[day] >= 0
        assert abs(gain) <= highest_limit
        # A limit in days shrinks with usage. A balance left outside it can only come back.
        assert abs(gain) <= limit or (abs(gain) <= abs(before) and gain * before > 0)
    settlement = result.outcomes[terms.scheme].measures.final_balance
    assert sum(charges) + settlement == sum(listed)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("steering", STEERING)
@pytest.mark.parametrize("report", REPORTS)
def test_the_gain_stays_inside_the_limit_and_settlement_takes_it_back(report, steering, scheme):
    check(REPORTS[report], STEERING[steering], Terms(scheme=scheme, **UNGUARDED))
    check(REPORTS[report], STEERING[steering], Terms(scheme=scheme, limit_amount=Decimal(250), **UNGUARDED))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    claims=st.dictionaries(st.integers(0, 200), st.integers(0, 1000), min_size=1, max_size=5),
    spells=st.lists(st.tuples(st.integers(0, 2000), st.integers(1, 20)), min_size=1, max_size=5),
    scheme=st.sampled_from(SCHEMES),
    carry=st.booleans(),
)
def test_so_it_does_for_any_report_and_any_steering(claims, spells, scheme, carry):
    steering = [level for level, days in spells for _ in range(days)]
    check(table(*claims.items()), steering, Terms(scheme=scheme, carry=carry, **UNGUARDED))


CLAIMS = st.sampled_from([np.nan, 0, 1, 30, 3000, -1e4, -9e17, 9e17])


def check_guarded(history, report, terms):
    result = backtest(
        history=history, list_price=UNIT_PRICE, revenue=report, terms=terms, schemes=[terms.scheme]
    )
    outcome, listed = result.compared[result.option], [Decimal(str(x)) for x in history.usage[:, 0]]
    gain = mean = highest_limit = Decimal(0)
    for day, posting in enumerate(outcome.postings):
        if day in outcome.plans:
            window = listed[max(0, day - 90) : day]
            mean = sum(window) / len(window) + Decimal("1e-9")
            highest_limit = max(highest_limit, terms.limit_amount or 30 * mean)
        assert 0 <= posting.amount - outcome.settlements.get(day, 0) <= 3 * max(listed[day], mean)
        gain += listed[day] - posting.amount
        assert abs(gain) <= highest_limit
    assert gain == outcome.measures.final_balance


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("steering", STEERING)
@pytest.mark.parametrize("report", ["100 units are worthless", "revenue is enormous"])
def test_the_guards_keep_all_that_and_no_day_passes_the_cap(report, steering, scheme):
    check_guarded(history_of(HONEST_DAYS + STEERING[steering]), REPORTS[report], Terms(scheme=scheme))


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    spells=st.lists(st.tuples(st.sampled_from([0, 10, 2000]), CLAIMS, st.integers(1, 40)), max_size=5),
    report=st.sampled_from([None, WORTHLESS_AT_100, rates(1000)]),
    limit=st.sampled_from([None, Decimal(250)]),
    carry=st.booleans(),
)
def test_so_it_does_for_daily_revenue_that_is_false_absurd_or_missing(spells, report, limit, carry):
    days = [(x, 3 * x) for x in [*HONEST_DAYS, 10]] + [day for *day, count in spells for _ in range(count)]
    terms = Terms(basis="revenue", limit_amount=limit, carry=carry)
    check_guarded(history_of(*zip(*days, strict=True)), report, terms)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("guards", [{}, UNGUARDED])
@pytest.mark.parametrize("step", ["0.000001", "1e-30"])
def test_a_report_that_rises_without_bound_is_charged_no_further_than_the_limit(scheme, guards, step):
    cliff = revenue.from_json({"form": "curves", "curves": {"cpu": [["0", "0"], [step, "1e17"]]}})
    _, _, result = play(
        cliff, [10, 10**6, 0, 10] * 5, Terms(scheme=scheme, limit_amount=Decimal(250), **guards)
    )
    for posting in result.outcomes[scheme].postings:
        assert posting.scheduled < 10**21
        assert abs(posting.balance_after) <= 250
    for planned in result.outcomes[scheme].plans.values():
        assert Schedule.from_json(planned.schedule.to_json()) == planned.schedule


def test_the_same_trick_runs_for_nothing_under_the_paper_as_written():
    _, charges, _ = play(WORTHLESS_AT_100, [100] * 7, Terms(carry=False, limit_days=None))
    assert charges[56:] == [0] * 7
    _, charges, _ = play(WORTHLESS_AT_100, [100] * 7, Terms())
    assert charges[56:] == [0, 0, 0, 100, 100, 100, 100]
