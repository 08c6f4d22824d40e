from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing.costs_first import close_period, invoice_amount, own_costs
from pricing.errors import PricingError
from pricing.terms import Terms

D = Decimal


def terms(**more):
    return Terms(**{"scheme": "costs_first", "monthly_costs": D(6500)} | more)


def months(revenues, **more):
    balance = D(0)
    for month, revenue in enumerate(revenues, start=3):
        closing = close_period(
            terms=terms(**more),
            since=date(2026, month, 1),
            until=date(2026, month + 1, 1),
            revenue=None if revenue is None else D(revenue),
            list_amount=D(3000),
            balance=balance,
            limit=D(3000),
        )
        balance = closing.balance_after
        yield closing.invoice + closing.fee, balance


def test_a_lean_spell_is_deferred_up_to_the_limit_and_repaid():
    assert list(months([10000, 7500, 4000, 14000])) == [(3000, 0), (1000, 2000), (2000, 3000), (6000, 0)]


def test_the_fee_is_on_what_stayed_deferred():
    assert list(months([7500, 14000], deferral_fee_percent=12)) == [(1000, 2000), (D("5019.726027397260"), 0)]


def test_with_no_revenue_the_balance_stays():
    assert list(months([7500, None])) == [(1000, 2000), (3000, 2000)]


def test_a_week_takes_its_share_of_each_month():
    week = date(2026, 3, 30), date(2026, 4, 6)
    assert own_costs(terms(monthly_costs=9300, costs_percent=10), *week, D(500)) == 2 * 300 + 5 * 310 + 50


@pytest.mark.parametrize(
    ("balance", "listed", "invoice"),
    [(-500, 300, 0), (-500, -100, -100), (200, -300, -100), (-500, 800, 300)],
)
def test_only_a_correction_makes_a_credit_note(balance, listed, invoice):
    assert invoice_amount(surplus=D(9000), list_amount=D(listed), balance=D(balance), limit=D(0)) == invoice


sums = st.decimals(-(10**20), 10**20, places=2)


@settings(derandomize=True, deadline=None)
@given(surplus=sums, listed=sums, balance=sums, limit=sums.map(abs))
def test_no_figure_takes_the_balance_past_its_limit(surplus, listed, balance, limit):
    after = (
        balance + listed - invoice_amount(surplus=surplus, list_amount=listed, balance=balance, limit=limit)
    )
    assert min(balance, 0) <= after <= max(limit, balance)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("monthly_costs", None),
        ("monthly_costs", -1),
        ("costs_percent", 101),
        ("deferral_fee_percent", "NaN"),
        ("revenue_wait_days", 61),
        ("pay_ahead", "no"),
    ],
)
def test_a_bad_term_is_named(name, value):
    with pytest.raises(PricingError, match=name):
        terms(**{name: value})
