"""List is 100 a day. Every window has revenues of 300 and 500 in equal numbers, so the level is 300."""

from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from pricing.backtest import backtest
from pricing.backtest.book import Book
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms

TERMS = Terms(basis="revenue", carry=False, window_days=2, min_history_days=2, recompute_days=365)
LIST = ListPrice.per_unit({"cpu": Decimal(1)})


def run(*turn, days=90):
    """From 1 January, a day with a revenue of 300 is free, one of 400 costs 100, and one of 500 costs 200."""
    revenue = np.array([300, 500, *np.resize(turn, days)], dtype=float)
    cpu = np.full((len(revenue), 1), 100.0)
    history = History(date(2024, 12, 30), ("cpu",), cpu, cpu[:, 0], revenue)
    return backtest(history=history, list_price=LIST, terms=TERMS, schemes=["steady"])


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
