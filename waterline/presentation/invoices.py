"""An invoice's items, or a day's, as a table."""

from dataclasses import replace

from django.utils.html import format_html

from billing.documents.lines import item_cells
from billing.invoices.items import Item, items_of, list_items
from billing.models import Charge, Invoice
from billing.words.balance import heading_meaning
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.tables import Table


def item_table(invoice: Invoice) -> Table:
    items = [_explained(item, invoice) if item.kind == "schedule" else item for item in items_of(invoice)]
    return _table(items, invoice.currency)


def list_price_table(charge: Charge) -> Table:
    return _table(list_items(charge), charge.customer.currency)


def _explained(item: Item, invoice: Invoice) -> Item:
    meaning = heading_meaning("paid ahead" in item.detail or may_pay_ahead(invoice.contract))
    return replace(item, detail=f"{item.detail} {meaning}")


def _table(items: list[Item], currency: str) -> Table:
    rows = []
    for item in items:
        below = format_html('<br><span class="soft">{}</span>', item.detail) if item.detail else ""
        rows.append(
            [
                format_html('<span class="item">{}</span>{}', item.description, below),
                *item_cells(item, currency),
            ]
        )
    return Table(["Item", ">Quantity", ">Unit price", ">Amount"], rows, "Nothing was used.")
