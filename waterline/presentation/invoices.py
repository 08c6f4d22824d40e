"""An invoice's items as a table."""

from django.utils.html import format_html

from billing.balance_words import MEANING
from billing.documents.lines import item_cells
from billing.invoices.items import items_of
from billing.models import Invoice
from waterline.presentation.tables import Table


def item_table(invoice: Invoice) -> Table:
    rows = []
    for item in items_of(invoice):
        detail = f"{item.detail} {MEANING}" if item.kind == "schedule" else item.detail
        what = format_html('{}<br><span class="soft">{}</span>', item.description, detail)
        rows.append([what if item.detail else item.description, *item_cells(item, invoice.currency)])
    return Table(["Item", ">Quantity", ">Unit price", ">Amount"], rows, "Nothing was used.")
