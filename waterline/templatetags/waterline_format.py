"""Amounts, quantities, statuses and kinds of charge as people read them."""

from decimal import Decimal

from django import template

from billing.words import balance as balance_words
from billing.words.invoices import heading_of, name_of, period_ends
from billing.words.statuses import contract_word, invoice_word, schedule_word
from customers.common.money import format_money, format_quantity
from customers.common.quantities import format_rate, format_usage, short_quantity
from waterline.presentation.cells import status_badge, word_badge
from waterline.presentation.charges import charge_kind

Number = Decimal | float | str | None

register = template.Library()
register.filter(charge_kind)
register.filter("invoice_heading", heading_of)
register.filter("invoice_name", name_of)
register.filter(period_ends)
for _word in (contract_word, invoice_word, schedule_word, word_badge):
    register.filter(_word)
register.simple_tag(status_badge)
register.simple_tag(balance_words.heading_meaning, name="deferred_meaning")


@register.filter
def money(amount: Number, currency: str) -> str:
    return "—" if amount is None or amount == "" else format_money(Decimal(str(amount)), currency)


@register.filter
def precise_money(amount: Number, currency: str) -> str:
    """For amounts below a cent. No template here uses it, but a host's copies of 1.0.0's templates do."""
    return (
        "—" if amount is None or amount == "" else format_money(Decimal(str(amount)), currency, precise=True)
    )


@register.filter
def quantity(value: Number) -> str:
    return "—" if value is None or value == "" else short_quantity(Decimal(str(value)))


@register.filter
def percent(value: Decimal) -> str:
    return f"{format_quantity(value)}%"


@register.filter
def usage(value: Number, unit: str) -> str:
    return "—" if value is None or value == "" else format_usage(Decimal(str(value)), unit)


@register.simple_tag
def rate(price: Number, currency: str, unit: str = "") -> str:
    return format_rate(Decimal(str(price)), currency, unit)


register.filter(balance_words.balance_heading)
register.filter(balance_words.balance_name)
register.filter(balance_words.balance_size)
register.filter(balance_words.balance_text)
register.filter(balance_words.balance_sentence)
