"""An invoice's lines."""

from collections.abc import Mapping

from billing.invoices.items import Item
from billing.models import Charge, Invoice
from customers.common.money import format_money, format_quantity
from customers.models import Resource


def charges_of(invoice: Invoice) -> list[Charge]:
    return list(Charge.objects.filter(lines__invoice=invoice).order_by("sequence"))


def describe_usage(charge: Charge, resources: Mapping[str, Resource]) -> list[str]:
    """One phrase for each resource used. Only codes and units appear: unlike names, they never change."""
    return [
        f"{code}: {format_quantity(quantity)} {resources[code].unit}".rstrip()
        for code, quantity in sorted(charge.day_usage.quantities.items())
    ]


def item_cells(item: Item, currency: str) -> list[str]:
    """The quantity, unit price and amount. A plain sum shows only the last."""
    amount = format_money(item.amount, currency)
    if item.quantity == 1 and not item.unit and not item.resource:
        return ["", "", amount]
    quantity = f"{format_quantity(item.quantity)} {item.unit}".rstrip()
    return [quantity, format_money(item.unit_price, currency, precise=True), amount]
