"""Invoices, their files, and why each day cost what it did."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import reduce

from django.db.models import QuerySet, Sum
from django.http import HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from billing.charges.explain import explain
from billing.documents.e_invoice import obstacle_to_xml, render_xml
from billing.documents.lines import charges_of, usage_words
from billing.documents.pdf import file_name, render_pdf
from billing.documents.spreadsheet import invoices_csv, lines_csv
from billing.invoices.items import resources_as_named
from billing.models import Charge, Invoice, Seller
from billing.models.invoice import AMOUNT_DUE
from billing.models.outbox import delivery_of
from billing.outgoing.pay_link import pay_url
from billing.words.exchange import exchange_words
from billing.words.parties import address_lines, how_to_pay
from billing.words.statuses import invoice_word
from customers.common.errors import Refused
from customers.days import FIRST_DAY, LAST_DAY
from pricing.exact import CONTEXT, ZERO
from waterline.access.visible import visible
from waterline.portal.invoice_filter import InvoiceFilter
from waterline.portal.pages import Visit, member_page
from waterline.presentation.accounts import DaysForm
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.downloads import CsvDownload, pdf_download, saved_as
from waterline.presentation.invoices import item_table, list_price_table


def _with_usage(charges: list[Charge], named_at: datetime | None = None) -> list[tuple[Charge, list[str]]]:
    resources = resources_as_named({code for charge in charges for code in charge.usage}, named_at)
    return [(charge, usage_words(charge, resources)) for charge in charges]


@member_page()
def invoices(visit: Visit) -> HttpResponse:
    return _list(visit, InvoiceFilter(visit.request.GET))


def _list(visit: Visit, form: InvoiceFilter) -> HttpResponse:
    found = form.invoices(visit.customer, visit.today)
    page, seller = visit.page_of(found.select_related("delivery").order_by("-pk")), Seller.current()
    for invoice in page:
        invoice.pay_url = pay_url(invoice, seller)
    return visit.show(
        "invoices",
        page=page,
        rows=[(invoice, *invoice_word(invoice, visit.today)) for invoice in page],
        left_to_pay=found.unpaid().aggregate(due=Sum(AMOUNT_DUE, default=0))["due"],
        filter_form=form,
    )


@member_page()
def invoice(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    return visit.show(
        "invoice",
        invoice=invoice,
        badge=invoice_word(invoice, visit.today),
        has_xml=not obstacle_to_xml(invoice),
        seller_address=address_lines(invoice.seller),
        buyer_address=address_lines(invoice.buyer),
        how_to_pay=how_to_pay(invoice.seller),
        exchange=exchange_words(invoice),
        pay_url=pay_url(invoice, Seller.current()),
        platform_number=getattr(delivery_of(invoice), "platform_number", ""),
        items=item_table(invoice),
        lines=_with_usage(charges_of(invoice), invoice.issued_at),
        payments=invoice.payments.order_by("paid_on", "pk"),
        credit_notes=visible(Invoice, visit.customer).filter(corrects=invoice).order_by("pk"),
        replacement=visible(Invoice, visit.customer).filter(replaces=invoice).first(),
    )


@member_page()
def invoice_pdf(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    return pdf_download(render_pdf(invoice), file_name(invoice))


@member_page()
def invoice_xml(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    try:
        return HttpResponse(
            render_xml(invoice), "application/xml", headers=saved_as(file_name(invoice, "xml"))
        )
    except Refused as error:
        return visit.refused(error, "invoice", pk)


@member_page()
def invoice_csv(visit: Visit, pk: int) -> StreamingHttpResponse:
    invoice = get_object_or_404(visible(Invoice, visit.customer), pk=pk)
    name = file_name(invoice).removesuffix(".pdf")
    return CsvDownload(lines_csv(visible(Invoice, visit.customer).filter(pk=pk)), f"{name}.csv")


@member_page()
def all_invoices_csv(visit: Visit) -> HttpResponseBase:
    return _export(visit, invoices_csv, "invoices.csv")


@member_page()
def all_lines_csv(visit: Visit) -> HttpResponseBase:
    return _export(visit, lines_csv, "invoice-lines.csv")


def _export(visit: Visit, write: Callable[[QuerySet[Invoice]], Iterator[str]], name: str) -> HttpResponseBase:
    form = InvoiceFilter(visit.request.GET)
    if not form.is_valid():
        return _list(visit, form)
    return CsvDownload(write(form.invoices(visit.customer, visit.today)), name)


@member_page()
def charges(visit: Visit) -> HttpResponse:
    form, found = DaysForm(visit.request.GET), visit.customer.charges.none()
    if form.is_valid():
        days = form.cleaned_data["first"] or FIRST_DAY, form.cleaned_data["last"] or LAST_DAY
        found = visit.customer.charges.filter(day__range=days)
    page = visit.page_of(found.order_by("-day", "-sequence"))
    shown = list(page)
    ahead = may_pay_ahead(visit.contract, shown)
    return visit.show("charges", page=page, lines=_with_usage(shown), filter_form=form, pay_ahead=ahead)


@member_page()
def charge(visit: Visit, pk: int) -> HttpResponse:
    charge = get_object_or_404(visit.customer.charges, pk=pk)
    priced = visit.customer.charges.filter(day=charge.day, kind__in=Charge.PRICED).order_by("pk")
    same_day = list(priced) if charge.kind in Charge.PRICED else []
    return visit.show(
        "charge",
        charge=charge,
        explanation=explain(charge),
        items=list_price_table(charge),
        same_day=_with_usage(same_day) if len(same_day) > 1 else [],
        day_total=reduce(CONTEXT.add, (one.billed for one in same_day), ZERO),
        invoice=visible(Invoice, visit.customer).filter(lines__charge=charge).order_by("pk").last(),
    )
