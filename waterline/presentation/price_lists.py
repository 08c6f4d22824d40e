"""A price list in plain words."""

from functools import partial

from billing.words.rates import rate_words
from customers.common.money import format_money
from customers.models import Resource
from pricing.list_price import ListPrice
from waterline.presentation.tables import Table


def price_table(list_price: ListPrice, currency: str) -> Table:
    money, period = partial(format_money, currency=currency, precise=True), list_price.period
    rows = []
    if list_price.fee:
        rows.append(["Fee", f"{money(list_price.fee)} a {period}."])
    if list_price.daily_fee:
        rows.append(["Daily fee", f"{money(list_price.daily_fee)} a day."])
    for resource in resources_of(list_price):
        words = rate_words(list_price.rates[resource.code], period, resource.unit or "unit", currency)
        rows.append([resource.name, words])
    if list_price.minimum:
        rows.append(["Minimum", f"A {period} costs at least {money(list_price.minimum)} in all."])
    return Table(["What", "Price"], rows, "Nothing has a price yet.")


def changed_prices(old: ListPrice, new: ListPrice, currency: str) -> Table:
    """Only what differs, the old beside the new."""
    before, after = _by_name(old, currency), _by_name(new, currency)
    rows = [
        [what, before.get(what, "None."), after.get(what, "None.")]
        for what in after | before
        if before.get(what) != after.get(what)
    ]
    return Table(["What", "Old price", "New price"], rows, "The prices read the same on that day.")


def _by_name(list_price: ListPrice, currency: str) -> dict[object, str]:
    words: dict[object, str] = {}
    for what, price in price_table(list_price, currency).rows:
        words[what] = f"{words.get(what, '')} {price}".strip()  # two resources may have one name
    return words


def resources_of(list_price: ListPrice) -> list[Resource]:
    return list(Resource.objects.filter(code__in=list_price.resources).order_by("code"))
