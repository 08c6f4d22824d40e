"""Invoices, their files, and why each day cost what it did."""

from django.http import HttpResponse, StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.utils.http import content_disposition_header

from billing.accounts.pay_link import pay_url
from billing.charges.explain import explain
from billing.documents.e_invoice import obstacle_to_xml, render_xml
from billing.documents.lines import charges_of, describe_usage
from billing.documents.pdf import file_name, render_pdf
from billing.documents.spreadsheet import invoices_csv, lines_csv
from billing.models import Charge, Invoice, Seller
from billing.outbox.items import delivery_of
from customers.common.errors import Refused
from customers.countries import countries
from customers.models import Resource
from waterline.access.visible import visible
from waterline.portal.pages import Visit, member_page
from waterline.presentation.downloads import CsvDownload
from waterline.presentation.invoices import item_table

# What the staff's words for a status are to the customer.
_STATUS = {"issued": "Due", "forwarded": "Invoiced separately", "nothing_due": "Nothing due"}
# A style and a label for what the billing platform says of a statement.
_ON_PLATFORM = {
    "invoiced": ("issued", "Invoiced"),
    "paid": ("paid", "Paid"),
    "failed": ("overdue", "Payment failed"),
    "void": ("void", "Void"),
    "uncollectible": ("written_off", "Written off"),
}


def _status(invoice: Invoice, visit: Visit) -> tuple[str, str]:
    """A style and a label."""
    if (delivery := delivery_of(invoice)) and delivery.platform_status:
        return _ON_PLATFORM[delivery.platform_status]
    status = invoice.status_on(visit.today)
    if invoice.kind == Invoice.Kind.CREDIT_NOTE and status == Invoice.Status.ISSUED:
        return "credited", "Credit note"
    return status.value, _STATUS.get(status, str(status.label))


def _with_usage(charges: list[Charge]) -> list[tuple[Charge, list[str]]]:
    codes = {code for charge in charges for code in charge.usage}
    resources = Resource.objects.in_bulk(codes, field_name="code")
    return [(charge, describe_usage(charge, resources)) for charge in charges]


@member_page()
def invoices(visit: Visit) -> HttpResponse:
    page = visit.page_of(visible(Invoice, visit.customer).select_related("delivery").order_by("-pk"))
    seller = Seller.current()
    for invoice in page:
        invoice.pay_url = pay_url(invoice, seller)
    return visit.show("invoices", page=page, rows=[(invoice, *_status(invoice, visit)) for invoice in page])


@member_page()
def invoice(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    return visit.show(
        "invoice",
        invoice=invoice,
        badge=_status(invoice, visit),
        has_xml=not obstacle_to_xml(invoice),
        seller_country=countries().get(invoice.seller.get("country", "")),
        buyer_country=countries().get(invoice.buyer.get("country", "")),
        pay_url=pay_url(invoice, Seller.current()),
        platform_number=getattr(delivery_of(invoice), "platform_number", ""),
        items=item_table(invoice),
        lines=_with_usage(charges_of(invoice)),
        payments=invoice.payments.order_by("paid_on", "pk"),
        credit_notes=visible(Invoice, visit.customer).filter(corrects=invoice).order_by("pk"),
        replacement=visible(Invoice, visit.customer).filter(replaces=invoice).first(),
    )


@member_page()
def invoice_pdf(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    return HttpResponse(render_pdf(invoice), "application/pdf", headers=_download(file_name(invoice)))


@member_page()
def invoice_xml(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    try:
        return HttpResponse(
            render_xml(invoice), "application/xml", headers=_download(file_name(invoice, "xml"))
        )
    except Refused as error:
        return visit.refused(error, "invoice", pk)


@member_page()
def invoice_csv(visit: Visit, pk: int) -> StreamingHttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    name = file_name(invoice).removesuffix(".pdf")
    return CsvDownload(lines_csv(visible(Invoice, visit.customer).filter(pk=pk)), f"{name}.csv")


@member_page()
def all_invoices_csv(visit: Visit) -> StreamingHttpResponse:
    return CsvDownload(invoices_csv(visible(Invoice, visit.customer)), "invoices.csv")


@member_page()
def all_lines_csv(visit: Visit) -> StreamingHttpResponse:
    return CsvDownload(lines_csv(visible(Invoice, visit.customer)), "invoice-lines.csv")


@member_page()
def charges(visit: Visit) -> HttpResponse:
    page = visit.page_of(visit.customer.charges.order_by("-day", "-sequence"))
    return visit.show("charges", page=page, lines=_with_usage(list(page)))


@member_page()
def charge(visit: Visit, pk: int) -> HttpResponse:
    charge = get_object_or_404(visit.customer.charges, pk=pk)
    return visit.show(
        "charge",
        charge=charge,
        explanation=explain(charge),
        invoice=visible(Invoice, visit.customer).filter(lines__charge=charge).order_by("pk").last(),
    )


def _download(name: str) -> dict[str, str]:
    return {"Content-Disposition": content_disposition_header(True, name) or "attachment"}
