import random
from decimal import Decimal

import pytest

from customers.common.money import round_money
from customers.common.quantities import factors, format_rate, format_usage

PER = {"": 1, "thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}


@pytest.mark.parametrize(
    ("quantity", "unit", "shown"),
    [
        ("16", "seat", "16 seats"),
        ("1.000", "seat", "1 seat"),
        ("0", "query", "0 queries"),
        ("2", "mailbox", "2 mailboxes"),
        ("2.5", "vCPU-hour", "2.5 vCPU-hours"),
        ("3", "hours", "3 hours"),
        ("3", "min", "3 min"),
        ("3", "request per second", "3 request per second"),
        ("3", "", "3"),
        ("5963.933333333333", "GB", "5,963.933 GB"),
        ("0.000123456", "kWh", "0.000123 kWh"),
        ("0.000000000001", "GB", "under 0.000001 GB"),
    ],
)
def test_usage_is_short_and_counted(quantity, unit, shown):
    assert format_usage(Decimal(quantity), unit) == shown


@pytest.mark.parametrize(
    ("price", "unit", "shown"),
    [
        ("0", "GB", "$0.00 per GB"),
        ("0.085", "GB", "$0.085 per GB"),
        ("0.0004", "request", "$0.0004 per request"),
        ("0.00045", "request", "$0.45 per thousand requests"),
        ("0.0000003999", "request", "$0.3999 per million requests"),
        ("0.0000166667", "", "$16.6667 per million"),
        ("0.000000000023", "byte", "$23.00 per trillion bytes"),
        ("0.083412345678", "hour", "$0.083412 per hour"),
    ],
)
def test_a_tiny_price_is_given_for_many_units(price, unit, shown):
    assert format_rate(Decimal(price), "USD", unit) == shown


def test_factors_drop_only_digits_that_do_not_reach_the_cent():
    assert factors(Decimal("5963.933333"), Decimal("0.023"), "USD") == ("5,963.93", "$0.023")
    assert factors(Decimal("0.516129"), Decimal(100), "USD") == ("0.5161", "$100.00")
    assert factors(Decimal(1), Decimal("0.012345"), "USD") == ("1", "$0.012345")
    assert factors(Decimal(3), Decimal("33.33333"), "USD", mean=True) == ("3", "$33.3333")


@pytest.mark.parametrize("currency", ["USD", "JPY", "KWD"])
def test_a_reader_who_multiplies_the_factors_gets_the_amount(currency):
    dice = random.Random(7)
    for _ in range(400):
        quantity = Decimal(dice.randrange(1, 10**12)).scaleb(-dice.randrange(0, 12))
        price = Decimal(dice.randrange(1, 10**9)).scaleb(-dice.randrange(6, 19))
        count, rate = factors(quantity, price, currency, mean=dice.random() < 0.5)
        figure, _, per = rate.partition(" per ")
        each = Decimal("".join(one for one in figure if one in "0123456789.")) / PER[per]
        product = Decimal(count.replace(",", "")) * each
        assert round_money(product, currency) == round_money(quantity * price, currency), (count, rate)
