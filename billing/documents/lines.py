"""An invoice's lines."""

from collections.abc import Mapping

from billing.models import Charge, Invoice
from customers.common.money import format_quantity
from customers.models import Resource


def charges_of(invoice: Invoice) -> list[Charge]:
    return list(Charge.objects.filter(lines__invoice=invoice).order_by("sequence"))


def describe_usage(charge: Charge, resources: Mapping[str, Resource]) -> list[str]:
    """One phrase for each resource used. Only codes and units appear: unlike names, they never change."""
    return [
        f"{code}: {format_quantity(quantity)} {resources[code].unit}".rstrip()
        for code, quantity in sorted(charge.day_usage.quantities.items())
    ]
