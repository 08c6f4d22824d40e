"""What a price list makes of a sample month, by the function that prices real ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext

from django import forms

from customers.common.money import format_money
from customers.common.quantities import format_usage
from customers.models import Resource
from pricing.exact import CONTEXT
from pricing.list_price import ListPrice
from pricing.month import FEE, MINIMUM, ListedDay, day_parts
from waterline.presentation.price_lists import resources_of
from waterline.presentation.tables import Table

_DAYS = [date(2001, 4, n) for n in range(1, 31)]
_MEASURED = {"sum": "in the month", "mean": "on a mean day", "peak": "on the highest day"}


@dataclass(frozen=True)
class SampleMonth:
    parts: Table
    total: str


def quantity_field(resource: Resource, list_price: ListPrice | None) -> forms.Field:
    """Asks for what `sample_month` takes."""
    label = resource.name
    if list_price and resource.code in list_price.rates:
        label += f" {_when(list_price, resource.code)}"
    label += f" ({resource.unit})" if resource.unit else ""
    return forms.DecimalField(label=label, min_value=0, max_digits=25, required=False)


def sample_month(list_price: ListPrice, quantities: Mapping[str, Decimal], currency: str) -> SampleMonth:
    """A month of 30 days. A quantity is each day's on a daily list, and as the rate measures it otherwise."""
    used = {code: quantities[code] for code in list_price.rates if quantities.get(code)}
    daily = list_price.period == "day"
    lasting = {code: each for code, each in used.items() if daily or list_price.rates[code].measure != "sum"}
    prices: defaultdict[str, Decimal] = defaultdict(Decimal)
    with localcontext(CONTEXT):
        for parts in day_parts(
            [ListedDay(day, list_price, used if day.day == 1 else lasting) for day in _DAYS]
        ):
            for key, part in parts.items():
                prices[key] += part
        total = sum(prices.values(), Decimal(0))
    labels = {FEE: ("Fee", "")}
    for one in resources_of(list_price):
        quantity = format_usage(used.get(one.code, Decimal(0)), one.unit)
        labels[one.code] = one.name, f"{quantity} {_when(list_price, one.code)}"
    labels[MINIMUM] = "Top-up to the minimum", ""
    rows = [[*label, format_money(prices[key], currency)] for key, label in labels.items() if key in prices]
    return SampleMonth(
        Table(["What", "Usage", ">Price"], rows, "Nothing is used."), format_money(total, currency)
    )


def _when(list_price: ListPrice, code: str) -> str:
    return "on each day" if list_price.period == "day" else _MEASURED[list_price.rates[code].measure]
