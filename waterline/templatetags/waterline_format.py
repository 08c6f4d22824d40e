"""Amounts, quantities and kinds of charge as people read them."""

from decimal import Decimal

from django import template

from customers.common.money import format_money, format_quantity
from waterline.presentation.charges import charge_kind

register = template.Library()
register.filter(charge_kind)


@register.filter
def money(amount: Decimal | float | str | None, currency: str) -> str:
    return "—" if amount is None or amount == "" else format_money(Decimal(str(amount)), currency)


@register.filter
def precise_money(amount: Decimal | float | str | None, currency: str) -> str:
    """For rates and other amounts that may be smaller than a cent."""
    return (
        "—" if amount is None or amount == "" else format_money(Decimal(str(amount)), currency, precise=True)
    )


@register.filter
def quantity(value: Decimal | float | str | None) -> str:
    return "—" if value is None or value == "" else format_quantity(Decimal(str(value)))
