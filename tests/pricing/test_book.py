"""List is 100 a day. Every window has revenues of 300 and 500 in equal numbers, so the level is 300."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from pricing.backtest import backtest
from pricing.backtest.book import Book
from pricing.backtest.rollout import Assumptions
from pricing.errors import PricingError
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms
from tests.pricing.test_cash import months
from tests.pricing.test_cash import run as run_costs_first

TERMS = Terms(basis="revenue", carry=False, window_days=2, min_history_days=2, recompute_days=365)
LIST = ListPrice.per_unit({"cpu": Decimal(1)})


def run(*turn, days=90, period="daily"):
    """From 1 January, a day with a revenue of 300 is free, one of 400 costs 100, and one of 500 costs 200."""
    revenue = np.array([300, 500, *np.resize(turn, days)], dtype=float)
    cpu = np.full((len(revenue), 1), 100.0)
    history = History(date(2024, 12, 30), ("cpu",), cpu, cpu[:, 0], revenue)
    return backtest(history=history, list_price=LIST, terms=TERMS, schemes=["steady"], invoice_period=period)


def book(**customers):
    found = Book()
    for name, result in customers.items():
        found.add(name, result, currency="EUR" if name.startswith("eur") else "USD")
    return found.to_json()


def test_lending_is_what_was_owed_on_one_day_and_currencies_stay_apart():
    found = book(
        a=run(300, 500), b=run(300, 500), c=run(500, 300), d=run(400, 300, 500, 400), eur=run(300, 500)
    )
    eur, usd = (sums["everyone"] for sums in found["currencies"])
    # On 1 January a and b owe 100 each, and c has prepaid 100. Only d owes anything on the 2nd.
    names = ("most_lent", "most_lent_on", "most_lent_net", "most_prepaid")
    assert [usd[name] for name in names] == ["200", "2025-01-01", "100", "100"]
    assert [eur[name] for name in names] == ["100", "2025-01-01", "100", "0"]


def test_monthly_income_and_its_swing():
    sums = book(a=run(300, 500, days=100))["currencies"][0]["everyone"]
    # 15, 14 and 16 dear days. Neither December nor April is whole.
    assert [tuple(month.values()) for month in sums["months"]] == [
        ("2025-01", "3100", "3000"),
        ("2025-02", "2800", "2800"),
        ("2025-03", "3100", "3200"),
    ]
    assert float(sums["swing_at_list"]) == pytest.approx(20_000**0.5)
    assert sums["swing_change"] == pytest.approx((4 / 3) ** 0.5 - 1, abs=1e-6)
    assert (sums["mean_at_list"], sums["largest_shortfall"]) == ("3000", "100")


def test_customers_are_ranked_and_those_not_helped_can_stay_at_list():
    found = book(flat=run(400), slight=run(-9_700, 10_500), half=run(200, 500), whole=run(300, 500))
    # Profit swings by 50 instead of 150 for `half`. `slight` saves 100 and pays 200 more, by the cap.
    assert [(row["customer"], row["helped"]) for row in found["customers"]] == [
        ("whole", True),
        ("half", True),
        ("slight", False),
        ("flat", False),
    ]
    assert [row["gain"] for row in found["customers"][:2]] == pytest.approx([1, 2 / 3])
    (sums,) = found["currencies"]
    assert [(sums[who]["customers"], sums[who]["most_lent"]) for who in ("helped", "everyone")] == [
        (2, "200"),
        (4, "300"),
    ]


def test_a_balance_stays_lent_after_its_history_ends():
    found = book(gone=run(*[400] * 29, 300, days=30), late=run(*[400] * 50, 300, days=51))
    assert found["currencies"][0]["everyone"]["most_lent"] == "200"


def test_too_few_days_are_no_evidence():
    found = book(new=run(300, 500, days=10))
    assert (found["customers"], found["currencies"]) == ([], [])
    assert "this history has 10" in found["untested"][0]["reason"]


def test_a_verdict_by_the_month_rests_on_months():
    found = book(
        short=run(300, 500, days=150, period="monthly"), long=run(300, 500, days=190, period="monthly")
    )
    assert [(row["customer"], row["judged_by"]) for row in found["customers"]] == [("long", "monthly")]
    assert "It takes 6 whole months to judge by the month, and there are 4." in found["untested"][0]["reason"]


def costs_first_book(assumed, *parts):
    """Each customer has six months of 2026, and a day lists at 18,000 / 181."""
    whole = Book()
    for customers in parts:
        part = Book()
        for name, revenues in customers.items():
            part.add(name, run_costs_first(months(*revenues), deferral_fee_percent=12), currency="USD")
        whole.merge(part)
    return whole.to_json(assumed)


LEAN = {"lean": (9_500, 9_500, 7_500, 14_000, 9_500, 9_500)}  # owes 2,000 for the 30 days from 31 March
OTHERS = {"sound": [10_000] * 6, "sinking": (9_500, 9_500, 9_500, 9_500, 9_500, 1_500)}  # 3,000 for a day


def test_the_providers_question_by_hand():
    found = costs_first_book(
        Assumptions(reserve_days=10, interest_percent=10, fail_percent=20), LEAN | OTHERS
    )
    assert [(row["customer"], row["helped"]) for row in found["customers"]] == [
        ("sinking", True),
        ("lean", True),
        ("sound", False),
    ]
    sums = found["currencies"][0]["everyone"]
    assert (sums["within_reserve"], sums["within_reserve_at_list"], sums["days"]) == (2, 1, 181)
    figures = [
        float(sums[name]) for name in ("mean_lent", "most_lent", "interest", "fees", "lost_to_failures")
    ]
    assert figures == pytest.approx([63_000 / 181, 3_000, 6_300 / 365, 2_000 * 0.12 * 30 / 365, 1_000])
    assert float(sums["net"]) == pytest.approx(900 / 365 - 1_000)


def test_a_book_is_the_same_in_parts():
    assert costs_first_book(Assumptions(), LEAN, OTHERS) == costs_first_book(Assumptions(), LEAN | OTHERS)


@pytest.mark.parametrize("given", [{"reserve_days": -1}, {"interest_percent": "x"}, {"fail_percent": 101}])
def test_a_bad_assumption_is_named(given):
    with pytest.raises(PricingError, match=next(iter(given))):
        Assumptions(**given)
