"""The search box, which every page has."""

from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse

from waterline.console import search as find
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Row, customer_link, searched
from waterline.console.views.accounts import bank, payments
from waterline.console.views.invoices.reading import INVOICE_HEADER, invoice_row
from waterline.presentation.tables import Table

MOST_SHOWN = 20
_HELP = (
    "Type a customer's name, id or e-mail, an invoice's number, or a payment's reference."
    " A word is found by its beginning."
)


@staff_page()
def search(visit: Visit) -> HttpResponse:
    text = searched(visit.request)
    if not text:
        return visit.show("base", "Search", lead=_HELP)
    customers = _first(find.find_customers(text))
    invoices = _first(find.find_invoices(text), "customer", "delivery")
    paid = _first(find.find_payments(text), "invoice__customer")
    receipts = _first(find.find_receipts(text), "customer")
    # A recorded transfer is listed as the payment that it became.
    transfers = _first(find.find_transfers(text), "receipt__customer")
    transfers = [one for one in transfers if one.receipt not in receipts]

    if len(customers + invoices + paid + receipts + transfers) == 1:
        if customers and customers[0].exact:
            return visit.redirect("customer", customers[0].pk)
        if invoices:
            return visit.redirect("invoice", invoices[0].pk)

    kinds: list[tuple[str, list[Any], Sequence[str], Row]] = [
        ("Customers", customers, ["Customer", "Id", "Billing e-mail"], _customer_row),
        ("Invoices", invoices, INVOICE_HEADER, lambda one: invoice_row(one, visit.now)),
        ("Payments on invoices", paid, payments.PAYMENT_HEADER, payments.payment_row),
        ("Payments on accounts", receipts, payments.RECEIPT_HEADER, payments.receipt_row),
        ("Bank transfers", transfers, bank.FOUND_HEADER, lambda one: bank.found_row(visit, one)),
    ]
    found = [
        (title, Table(header, [row(one) for one in rows[:MOST_SHOWN]]), len(rows) > MOST_SHOWN)
        for title, rows, header, row in kinds
        if rows
    ]
    lead = "" if found else f"Nothing was found. {_HELP}"
    return visit.show("search", f"Search for “{text}”", lead=lead, found=found, sought=text)


def _first(found: QuerySet[Any], *related: str) -> list[Any]:
    """With no joins, for which Postgres might read a whole table."""
    return list(found.prefetch_related(*related)[: MOST_SHOWN + 1])


def _customer_row(one: Any) -> list[object]:
    return [customer_link(one), one.external_id, one.email or "—"]
