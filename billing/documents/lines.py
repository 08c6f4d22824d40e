"""An invoice's lines."""

from collections.abc import Mapping

from billing.invoices.items import Item
from billing.models import Charge, Invoice
from customers.common.money import format_money, format_quantity
from customers.common.quantities import factors, format_usage, with_unit
from customers.models import Resource


def charges_of(invoice: Invoice) -> list[Charge]:
    return list(Charge.objects.filter(lines__invoice=invoice).order_by("sequence"))


def describe_usage(charge: Charge, resources: Mapping[str, Resource]) -> list[str]:
    """For a spreadsheet: each resource's code, and every digit."""
    return [
        f"{code}: {format_quantity(quantity)} {resources[code].unit}".rstrip()
        for code, quantity in sorted(charge.day_usage.quantities.items())
    ]


def usage_words(charge: Charge, resources: Mapping[str, Resource]) -> list[str]:
    """For people: one phrase for each resource used, by its name."""
    return [
        f"{resources[code].name}: {format_usage(quantity, resources[code].unit)}"
        for code, quantity in sorted(charge.day_usage.quantities.items())
    ]


def item_cells(item: Item, currency: str) -> list[str]:
    """The quantity, unit price and amount. A plain sum shows only the last."""
    amount = format_money(item.amount, currency)
    if item.quantity == 1 and not item.unit and not item.resource:
        return ["", "", amount]
    quantity, price = factors(item.quantity, item.unit_price, currency, mean=item.mean)
    return [with_unit(quantity, item.unit), price, amount]
