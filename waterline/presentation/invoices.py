"""An invoice's items, or a day's, as a table."""

from django.utils.html import format_html

from billing.documents.lines import item_cells
from billing.invoices.items import Item, items_of, list_items
from billing.models import Charge, Invoice
from billing.words.balance import MEANING
from waterline.presentation.tables import Table


def item_table(invoice: Invoice) -> Table:
    return _table(items_of(invoice), invoice.currency)


def list_price_table(charge: Charge) -> Table:
    return _table(list_items(charge), charge.customer.currency)


def _table(items: list[Item], currency: str) -> Table:
    rows = []
    for item in items:
        detail = f"{item.detail} {MEANING}" if item.kind == "schedule" else item.detail
        below = format_html('<br><span class="soft">{}</span>', detail) if detail else ""
        rows.append(
            [
                format_html('<span class="item">{}</span>{}', item.description, below),
                *item_cells(item, currency),
            ]
        )
    return Table(["Item", ">Quantity", ">Unit price", ">Amount"], rows, "Nothing was used.")
