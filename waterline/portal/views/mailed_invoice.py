"""One invoice, for whoever holds the link that was mailed with it. It reads no session, and starts none."""

from collections.abc import Callable
from functools import wraps

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from billing.documents.pdf import file_name, render_pdf
from billing.models import Invoice, Seller
from billing.outgoing.invoice_link import LIFE, invoice_of
from billing.outgoing.pay_link import pay_url
from billing.words.parties import how_to_pay
from billing.words.statuses import invoice_word
from waterline.log_context import note_customer
from waterline.portal.pages import open_page, show
from waterline.presentation.downloads import pdf_download
from waterline.presentation.guards import View
from waterline.presentation.invoices import item_table


def _by_link(view: Callable[[HttpRequest, Invoice], HttpResponse]) -> View:
    @wraps(view)
    def page(request: HttpRequest, token: str) -> HttpResponse:
        if invoice := invoice_of(token):
            note_customer(invoice.customer)
            response = view(request, invoice)
        else:
            response = show(request, "mailed_invoice", status=410, days=LIFE.days)
        response["Referrer-Policy"], response["X-Robots-Tag"] = "no-referrer", "noindex, nofollow"
        return response

    return open_page(once=False)(page)


@_by_link
def page(request: HttpRequest, invoice: Invoice) -> HttpResponse:
    return show(
        request,
        "mailed_invoice",
        invoice=invoice,
        badge=invoice_word(invoice, invoice.customer.calendar.day_of(timezone.now())),
        items=item_table(invoice),
        pay_url=pay_url(invoice, Seller.current()),
        how_to_pay=how_to_pay(invoice.seller),
    )


@_by_link
def pdf(request: HttpRequest, invoice: Invoice) -> HttpResponse:
    return pdf_download(render_pdf(invoice), file_name(invoice))
