"""Money that came in or was paid back, over all customers."""

from django.db.models import Q, Sum
from django.http import HttpResponse, HttpResponseRedirect

from billing.models import Payment, Receipt
from customers.common.money import format_money
from waterline.console.filters import Filterable
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.search import referenced
from waterline.console.tables import Listing, customer_link, link, listed
from waterline.presentation.cells import day

TABS = {"": "On accounts", "invoices": "On invoices"}
PAYMENT_HEADER = ["Day", "Customer", "Reference", "Invoice", "Recorded by", ">Amount"]
RECEIPT_HEADER = ["Day", "Customer", "Reference", "Account", "Recorded by", ">Amount"]
_LEAD = (
    "A payment is recorded either on a customer's account, as bank transfers are, or on one invoice."
    " Each is on one tab only."
)


def _listing(owner: str) -> Listing:
    """`owner` is the path to the row that has the customer and the currency."""
    return Listing(
        ("payment", "payments"),
        Filterable("paid_on", customer=f"{owner}customer", words_label="Reference", words=referenced),
        sorts={
            "Day": ("-day", "paid_on"),
            "Customer": ("customer", f"{owner}customer__name"),
            "Reference": ("reference", "reference"),
            "Amount": ("-amount", "amount"),
        },
        sums={
            "Received": Sum("amount", filter=Q(amount__gt=0)),
            "Paid back or reversed": Sum("amount", filter=Q(amount__lt=0)),
        },
        currency=f"{owner}currency",
    )


def payment_row(one: Payment) -> list[object]:
    invoice = one.invoice
    return [
        day(one.paid_on),
        customer_link(invoice.customer),
        one.reference or "—",
        link(invoice.number, "invoice", invoice.pk),
        one.created_by,
        format_money(one.amount, invoice.currency),
    ]


def receipt_row(one: Receipt) -> list[object]:
    return [
        day(one.paid_on),
        customer_link(one.customer),
        f"Reversal: {one.reason}" if one.reverses_id else one.reference or "—",
        link("Statement", "account", one.customer_id, query=f"first={one.paid_on}"),
        one.created_by,
        format_money(one.amount, one.currency),
    ]


@staff_page()
def payments(visit: Visit) -> HttpResponse:
    request = visit.request
    paid = Payment.objects.filter(from_account=False).select_related("invoice__customer")
    if not request.GET and not Receipt.objects.exists() and paid.exists():
        return HttpResponseRedirect(f"{url('payments')}?show=invoices")
    if request.GET.get("show") == "invoices":
        empty = "None here. Bank transfers and other payments to an account are under “On accounts”."
        context = listed(request, _listing("invoice__"), paid, PAYMENT_HEADER, payment_row, empty)
    else:
        empty = "None here. Payments that were recorded on an invoice are under “On invoices”."
        received = Receipt.objects.select_related("customer")
        context = listed(request, _listing(""), received, RECEIPT_HEADER, receipt_row, empty)
    buttons = [("Bank transfers", url("transfers"))]
    return visit.show("list", "Payments", **context, tabs=TABS, lead=_LEAD, buttons=buttons)
