"""Reading and exporting invoices."""

from dataclasses import replace
from datetime import date, datetime

from django.db.models import Case, Q, QuerySet, Sum, Value, When
from django.db.models.functions import Coalesce
from django.http import HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from billing.documents.e_invoice import obstacle_to_xml, render_xml
from billing.documents.lines import charges_of
from billing.documents.pdf import file_name, render_pdf
from billing.documents.spreadsheet import invoices_csv, lines_csv
from billing.invoices.lines import read_lines
from billing.invoices.order import draft_before
from billing.invoices.paying import paid_from_account
from billing.models import Forgiveness, Invoice, Payment
from billing.models.invoice import AMOUNT_DUE, INVOICE_DATE
from billing.models.outbox import delivery_of
from billing.words.exchange import exchange_words
from billing.words.invoices import heading_of, name_of, period_ends
from billing.words.statuses import invoice_word, labels
from customers.common.errors import Refused
from customers.common.money import format_money
from pricing.exact import ZERO
from waterline.console.filters import Filterable, Filters
from waterline.console.navigation import url
from waterline.console.owing import local_today, overdue_invoices
from waterline.console.pages import Visit, staff_page
from waterline.console.search import numbered
from waterline.console.tables import Listing, customer_link, link, listed
from waterline.console.views.contracts.charges import charge_header, charge_row
from waterline.console.views.outgoing.forwarded import platform_facts
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.cells import day, moment, word_badge
from waterline.presentation.downloads import CsvDownload, pdf_download, saved_as
from waterline.presentation.invoices import item_table
from waterline.presentation.tables import Table

TABS = {"": "All", "unpaid": "Due or overdue", **labels("invoice")}
INVOICE_HEADER = ["Invoice", "Customer", "Date", "Period", "Status", "Due", ">Total", ">Left to pay"]
# `Invoice.amount_due` in SQL.
_LEFT = Case(When(stage="issued", corrects=None, then=AMOUNT_DUE), default=ZERO)
LISTING = Listing(
    ("invoice", "invoices"),
    Filterable("date", "Date", words_label="Invoice number", words=numbered),
    sorts={
        "Invoice": ("-number", "number"),
        "Customer": ("customer", "customer__name"),
        "Date": ("-date", "date"),
        "Period": ("-period", "period_start"),
        "Due": ("due", "due"),
        "Total": ("-total", "total"),
        "Left to pay": ("-left", "left"),
    },
    sums={
        "Total, without drafts and voids": Sum("total", filter=~Q(stage__in=["draft", "void"])),
        "Drafts": Sum("total", filter=Q(stage="draft")),
        "Void": Sum("total", filter=Q(stage="void")),
        "Left to pay": Sum("left", filter=Q(left__gt=0)),
        "To refund or set off": Sum("left", filter=Q(left__lt=0)),
    },
)


def _status(invoice: Invoice, now: datetime) -> str:
    word = invoice_word(invoice, invoice.customer.calendar.day_of(now))
    if (delivery := delivery_of(invoice)) and delivery.platform_status:
        word = word._replace(text=f"{word} on {invoice.issuer}")
    return word_badge(word)


def invoice_row(invoice: Invoice, now: datetime) -> list[object]:
    return [
        format_html('<span class="whole">{}</span>', link(name_of(invoice), "invoice", invoice.pk)),
        customer_link(invoice.customer),
        day(invoice.issued_on or invoice.period_end),
        _period(invoice),
        _status(invoice, now),
        day(invoice.due_on),
        format_money(invoice.total, invoice.currency),
        format_money(invoice.amount_due, invoice.currency) if invoice.amount_due else "—",
    ]


def _period(invoice: Invoice) -> str:
    return " to ".join(end.replace(" ", "\N{NO-BREAK SPACE}") for end in period_ends(invoice))


def _on_tab(visit: Visit) -> QuerySet[Invoice]:
    found, show = Invoice.objects.all(), visit.request.GET.get("show")
    if show == "unpaid":
        found = found.unpaid()
    elif show == "overdue":
        found = overdue_invoices(visit.now)
    elif show in Invoice.Status.values:
        found = found.with_status(show, today=local_today(visit.now))
    return found.alias(date=INVOICE_DATE, due=Coalesce("due_on", Value(date.max)), left=_LEFT)


@staff_page()
def invoices(visit: Visit) -> HttpResponse:
    overdue = visit.request.GET.get("show") == "overdue"
    context = listed(
        visit.request,
        # By id, Postgres would first walk through all that are not due yet.
        replace(LISTING, newest="due_on") if overdue else LISTING,
        _on_tab(visit).select_related("customer", "delivery"),
        INVOICE_HEADER,
        lambda one: invoice_row(one, visit.now),
        "No invoices here. They are made as each contract's periods close.",
    )
    query = f"?{visit.request.GET.urlencode()}"
    buttons = [("Export invoices", url("invoices_csv") + query), ("Export lines", url("lines_csv") + query)]
    return visit.show("list", "Invoices", **context, tabs=TABS, buttons=buttons)


@staff_page()
def export(visit: Visit, lines: bool = False, pk: int | None = None) -> HttpResponseBase:
    found: QuerySet[Invoice]
    if pk is not None:
        found = Invoice.objects.filter(pk=get_object_or_404(Invoice, pk=pk).pk)
    elif (filters := Filters(visit.request, LISTING.by)).is_valid():
        found = filters.narrow(_on_tab(visit))
    else:  # the list says what is wrong
        return HttpResponseRedirect(f"{url('invoices')}?{visit.request.GET.urlencode()}")
    name = "invoice-lines.csv" if lines else "invoices.csv"
    return CsvDownload((lines_csv if lines else invoices_csv)(found.order_by("pk")), name)


@staff_page()
def pdf(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Invoice, pk=pk)
    return pdf_download(render_pdf(one), file_name(one))


@staff_page()
def xml(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Invoice, pk=pk)
    if obstacle := _obstacle_to_xml(one):
        return visit.refused(Refused(obstacle), "invoice", pk)
    return HttpResponse(render_xml(one), "application/xml", headers=saved_as(file_name(one, "xml")))


def _obstacle_to_xml(one: Invoice) -> str:
    """The API names the field, and a page says it as its forms do."""
    return obstacle_to_xml(one).replace("tax_id", "tax ID")


@staff_page()
def invoice(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Invoice.objects.select_related("customer", "corrects", "replaces"), pk=pk)
    actions = []
    first = draft_before(read_lines([one])[0]) if one.stage == "draft" else None
    if one.stage == "draft":
        actions = [("Discard", "discard")] if first else [("Issue", "issue"), ("Discard", "discard")]
    elif one.stage == "issued" and not one.corrects_id:
        actions = [("Record a payment", "pay")]
        if one.kind == "invoice":
            actions += [("Write off", "write_off")] if one.amount_due > 0 else []
            actions += [("Credit", "credit")] if one.credited < one.total else []
            actions += [("Void", "void")] if _can_be_voided(one) else []
    elif one.stage == "forwarded" and one.kind == "invoice" and one.credited < one.total:
        actions = [("Credit", "credit")]
    forgiven = one.forgiver.forgiveness.filter(cause=Forgiveness.Cause.DOCUMENT)
    if forgiven.exists() and not forgiven.exclude(reinstates=None).exists():
        actions.append(("Take back the credit" if one.corrects_id else "Take back the void", "reinstate"))
    if one.stage == "issued":
        actions.append(("Send it again", "send_again"))
    buttons = [button for label, name in actions for button in visit.button("billing", label, name, pk)]
    if overdue_invoices(visit.now).filter(pk=pk).exists():
        buttons += visit.button("billing", "Send a reminder", "remind", one.customer_id)
    # The main action is the one that the invoice waits for, and otherwise its PDF.
    waits = one.stage == "draft" or (one.stage == "issued" and not one.corrects_id and one.amount_due > 0)
    if first:
        buttons.insert(0, ("Open the earlier draft", url("invoice", first.pk)))
    buttons.insert(1 if waits and buttons else 0, ("PDF", url("invoice_pdf", pk)))
    no_xml = _obstacle_to_xml(one)
    buttons += [] if no_xml else [("XML", url("invoice_xml", pk))]
    charges = list(charges_of(one))
    ahead = may_pay_ahead(one.contract, charges)
    payments = [
        [day(paid.paid_on), _source(paid), paid.created_by, format_money(paid.amount, one.currency)]
        for paid in one.payments.order_by("pk")
    ]
    return visit.show(
        "invoice",
        heading_of(one),
        badge="" if one.stage == "draft" else _status(one, visit.now),  # its heading says so
        back=("Invoices", url("invoices")),
        buttons=[*buttons, ("CSV", url("invoice_csv", pk))],
        invoice=one,
        first=first and f"{format_money(first.total, first.currency)} for {_period(first)}",
        no_xml=no_xml if one.stage == "issued" else "",
        pay_ahead=ahead,
        exchange=exchange_words(one),
        facts=_facts(one),
        items=item_table(one),
        lines=Table(
            charge_header(ahead),
            [charge_row(charge, one.currency) for charge in charges],
            "It has no lines of its own.",
        ),
        payments=Table(["Paid on", "Reference", "Recorded by", ">Amount"], payments, "None is recorded."),
    )


def _can_be_voided(one: Invoice) -> bool:
    """A void gives back what the account has paid."""
    from_account = paid_from_account(one.payments.all()).get(one.pk, 0)
    return one.paid <= from_account and not one.written_off and not one.only_moves_tax


def _source(paid: Payment) -> str:
    moved = "From the account" if paid.amount > 0 else "Back to the account"
    return ": ".join(filter(None, [moved if paid.from_account else "", paid.reference])) or "—"


def _facts(one: Invoice) -> list[tuple[str, str]]:
    related = [
        ("Credits", one.corrects),
        ("Replaces", one.replaces),
        *(("Credit note", other) for other in one.credit_notes.order_by("pk")),
        *(("Replaced by", other) for other in one.replacements.all()),
    ]
    mail = one.mails.order_by("pk").last()
    facts = [
        ("Account", link("Statement", "account", one.customer_id)),
        ("Period", _period(one)),
        ("Issued", day(one.issued_on)),
        ("Due", day(one.due_on)),
        ("Invoiced by", one.issuer if one.stage == "forwarded" else ""),
        *platform_facts(one),
        ("Mail", (f"Sent {moment(mail.sent_at)}" if mail.sent_at else mail.last_error) if mail else ""),
        ("Tax note", one.tax_note),
        ("Reason", one.reason or one.void_reason),
        *((label, link(name_of(other), "invoice", other.pk)) for label, other in related if other),
    ]
    return [fact for fact in facts if fact[1]]
