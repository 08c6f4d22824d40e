from decimal import Decimal, localcontext

import pytest

from customers.common.money import format_money, money_text


@pytest.mark.parametrize(
    ("amount", "currency", "plain", "shown"),
    [
        ("1234.505", "USD", "1234.51", "$1,234.51"),
        ("-0.005", "EUR", "-0.01", "-€0.01"),
        ("-0.004", "EUR", "0.00", "€0.00"),
        ("80.5", "JPY", "81", "¥81"),
        ("18.6", "KWD", "18.600", "KWD\xa018.600"),
        # ISO 4217 gives these two more decimals than people use.
        ("1.2345", "IQD", "1.235", "IQD\xa01.235"),
        ("1.5", "HUF", "1.50", "HUF\xa01.50"),
        ("999999999999.99", "USD", "999999999999.99", "$999,999,999,999.99"),
    ],
)
def test_money_is_rounded_half_up_to_the_minor_unit(amount, currency, plain, shown):
    with localcontext(prec=3):
        assert money_text(Decimal(amount), currency) == plain
        assert format_money(Decimal(amount), currency) == shown


def test_precise_amounts_keep_fractions_of_the_minor_unit():
    assert format_money(Decimal("0.004"), "USD", precise=True) == "$0.004"
    assert format_money(Decimal("3"), "USD", precise=True) == "$3.00"
    assert format_money(Decimal("2.3e-11"), "USD", precise=True) == "$0.000000000023"
