"""Sums that people give, which must be in whole minor units."""

from decimal import Decimal

from customers.common.errors import Refused
from customers.common.money import decimals, round_money
from customers.usage import Number, exact_number


def whole_amount(value: Number, currency: str) -> Decimal:
    amount = exact_number(value, name="amount", signed=True)
    if amount != round_money(amount, currency):
        raise Refused(f"An amount in {currency} has at most {decimals(currency)} decimals.", field="amount")
    return round_money(amount, currency)
