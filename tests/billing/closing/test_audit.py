"""The audit finds a closing line that billing got wrong, by sums of its own."""

from dataclasses import replace
from decimal import Decimal
from unittest.mock import patch

import pytest

from billing.audit.run import audit
from pricing import costs_first
from tests.rollback import undone

TARGET = "billing.closing.closing_line"


def wrong(**changes):
    return lambda **given: replace(costs_first.close_period(**given), **changes)


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        ("close_period", wrong(invoice=Decimal(1001)), "it should take 1000"),
        (
            "close_period",
            wrong(costs=Decimal(6400), invoice=Decimal(1100)),
            "its own costs are not those of the terms",
        ),
        ("close_period", wrong(balance_before=Decimal(5)), "is left for later, but 2000"),
        ("deferral_fee", lambda *_: Decimal(1), "its fee is 1"),
    ],
)
def test_a_wrong_sum_is_found(shop, name, fault, words):
    shop.start()
    with undone(), patch(f"{TARGET}.{name}", fault):
        shop.month(7500)
        assert words in " ".join(audit().differences)


def test_a_period_that_was_passed_over_is_found(shop):
    shop.start()
    with undone(), patch("billing.closing.costs_first.period_under_scheme", return_value=None):
        shop.month(7500)
        assert "has no closing line" in " ".join(audit().differences)
