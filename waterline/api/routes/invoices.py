"""Invoices and credit notes, with their payments, PDFs and exports."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpResponse, StreamingHttpResponse
from rest_framework import serializers

from billing.accounts import pay
from billing.closing import drafts, periods
from billing.corrections import documents
from billing.corrections.previews import Preview
from billing.corrections.warnings import warnings_about
from billing.documents import e_invoice, pdf, spreadsheet
from billing.models import Charge, Contract, Invoice, Payment
from billing.models.outbox import delivery_of
from billing.outgoing.outbox.retry import reinstate_or_bill_again
from customers.common.errors import Conflict
from customers.days import DAY, Calendar
from customers.models import Customer
from waterline.api.fields import Day, Document, Exact, Money, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page, choice
from waterline.api.routes.charges import ChargeSerializer
from waterline.api.routes.webhooks import PlatformStatus
from waterline.api.serializers import Previewed, Reason, StrictModelSerializer, StrictSerializer
from waterline.presentation.downloads import CsvDownload, pdf_download, saved_as

routes = Routes("Invoices")


class StatusToday(serializers.ChoiceField):
    def get_attribute(self, instance: Invoice) -> str:
        return instance.status_on(instance.customer.calendar.day_of(self.context["now"])).value


class TaxLineSerializer(StrictSerializer):
    rate = Exact(help_text="In percent.")
    base = Money()
    amount = Money()
    name = Text(allow_blank=True)
    treatment = Text(help_text="`taxed`, `reverse_charge`, `exempt` or `outside_scope`.")
    additional = serializers.BooleanField(help_text="A further tax on sales that another entry counts too.")

    class Meta:
        currency = "currency"


class Taxes(serializers.ListSerializer):
    def get_attribute(self, instance: Invoice) -> list[SimpleNamespace]:
        return [SimpleNamespace(**tax._asdict(), currency=instance.currency) for tax in instance.taxes]


class FromDelivery(serializers.Field):
    def get_attribute(self, instance: Invoice) -> str:
        return getattr(delivery_of(instance), self.field_name or "", "")


class StatusThere(FromDelivery, PlatformStatus):
    pass


class TextThere(FromDelivery, Text):
    pass


class InvoiceSerializer(StrictModelSerializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null in a preview.")
    status = StatusToday(Invoice.Status.values)
    period_end = Day(help_text="The first day after the period.")
    amount_due = Money(help_text="Negative where the provider owes the customer.")
    taxes = Taxes(
        child=TaxLineSerializer(),
        help_text="One for each tax and rate. `tax_rate` is that of the largest base.",
    )
    platform_status = StatusThere()
    platform_number = TextThere(help_text="The number of the platform's invoice.")
    payment_url = TextThere(
        help_text="The platform's page for that invoice, while there is something to pay."
    )
    tax_in_tax_currency = Money(
        currency="tax_currency", allow_null=True, help_text="Null where it states no `tax_currency`."
    )
    awaits_rate = serializers.BooleanField(help_text="A draft that is issued once there is an exchange rate.")
    seller = Document()
    buyer = Document()
    staff_only = ("issuer", "issuer_reference")

    class Meta:
        model = Invoice
        currency = "currency"
        fields = (
            *("id", "number", "kind", "status", "customer", "contract", "period_start", "period_end"),
            *("currency", "list_total", "subtotal", "tax_rate", "tax", "taxes", "tax_note", "total"),
            *("tax_currency", "tax_in_tax_currency", "exchange_rate", "exchange_day", "awaits_rate"),
            *("paid", "credited", "written_off", "amount_due", "issued_on", "due_on", "seller", "buyer"),
            *("corrects", "reason", "replaces", "voided_at", "void_reason", "issuer", "issuer_reference"),
            *("platform_status", "platform_number", "payment_url", "created_at"),
        )


class InvoicePreviewSerializer(StrictSerializer):
    invoice = InvoiceSerializer()
    lines = ChargeSerializer(many=True, source="charges")


class PaymentSerializer(StrictModelSerializer):
    staff_only = ("created_by",)

    class Meta:
        model = Payment
        currency = "invoice.currency"
        fields = (
            "id",
            "invoice",
            "amount",
            "paid_on",
            "reference",
            "from_account",
            "created_by",
            "created_at",
        )


class NewPayment(StrictSerializer):
    amount = Exact(required=False, help_text="By default, all that is due. Negative for a refund.")
    paid_on = Day(required=False, help_text="By default today.")
    reference = Text(max_length=200, required=False, help_text="An invoice takes each reference once.")
    keep_excess = serializers.BooleanField(
        default=False,
        help_text="Accept more than is due. It is then one payment on the account, which pays this invoice first.",
    )


class Void(Reason, Previewed):
    reissue = serializers.BooleanField(default=False, help_text="Bill the same lines on a new invoice.")


class Credit(Reason, Previewed):
    amount = Exact(required=False, help_text="Tax included. By default, all that is still billed.")


class Reinstatement(Reason, Previewed):
    pass


class ExportFilters(StrictSerializer):
    customer = Reference(Customer, required=False)
    contract = Reference(Contract, required=False)
    kind = choice(Invoice.Kind.values)
    status = choice(Invoice.Status.values)
    number = Text(required=False)
    corrects = Reference(Invoice, required=False, help_text="The credit notes against this invoice.")
    replaces = Reference(Invoice, required=False, help_text="The reissue of this void invoice.")
    since = Day(source="issued_on__gte", required=False, help_text="Issued on or after this day.")
    until = Day(source="issued_on__lt", required=False, help_text="Issued before this day.")


class InvoiceFilters(ExportFilters, Page):
    pass


def _file(media_type: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {"200": {"description": "The file.", "content": content}}


@routes.add("GET", "invoices", query=InvoiceFilters, reply=InvoiceSerializer, order=["-id"], customer=True)
def list_invoices(call: Call) -> object:
    """List invoices and credit notes."""
    return _with_status(call).select_related("customer", "delivery")


@routes.add("GET", "contracts/{contract}/invoice-preview", reply=InvoicePreviewSerializer)
def preview_invoice(call: Call, contract: Contract) -> periods.InvoicePreview:
    """Preview the next invoice, as it stands."""
    preview = periods.preview_invoice(contract=contract, now=call.now)
    if preview is None:
        raise Conflict("Every charge is on an invoice already.")
    for charge in preview.charges:
        charge.customer = contract.customer
    return preview


@routes.add("GET", "invoices/{invoice}", reply=InvoiceSerializer, customer=True)
def get_invoice(call: Call, invoice: Invoice) -> Invoice:
    """Get an invoice."""
    return invoice


@routes.add("DELETE", "invoices/{invoice}", status=204)
def discard_draft(call: Call, invoice: Invoice) -> None:
    """Discard a draft. Its lines go on the next invoice."""
    drafts.discard_draft(invoice=invoice, **call.by)


@routes.add(
    "GET", "invoices/{invoice}/lines", query=Page, reply=ChargeSerializer, order=["sequence"], customer=True
)
def list_lines(call: Call, invoice: Invoice) -> object:
    """List the charges on an invoice."""
    return Charge.objects.filter(lines__invoice=invoice).select_related("customer")


@routes.add("GET", "invoices/{invoice}/pdf", responses=_file("application/pdf"), customer=True)
def get_pdf(call: Call, invoice: Invoice) -> HttpResponse:
    """Download the PDF."""
    return pdf_download(pdf.render_pdf(invoice), pdf.file_name(invoice))


@routes.add("GET", "invoices/{invoice}/xml", responses=_file("application/xml"), customer=True)
def get_xml(call: Call, invoice: Invoice) -> HttpResponse:
    """Download the e-invoice: EN 16931, as Cross Industry Invoice.

    A 409 names what the document lacks for it.
    """
    headers = saved_as(pdf.file_name(invoice, "xml"))
    return HttpResponse(e_invoice.render_xml(invoice), "application/xml", headers=headers)


@routes.add("POST", "invoices/{invoice}/issue", reply=InvoiceSerializer)
def issue_invoice(call: Call, invoice: Invoice) -> Invoice:
    """Issue a draft."""
    return drafts.issue_invoice(invoice=invoice, **call.by)


@routes.add(
    "GET", "invoices/{invoice}/payments", query=Page, reply=PaymentSerializer, order=["-id"], customer=True
)
def list_payments(call: Call, invoice: Invoice) -> object:
    """List an invoice's payments."""
    return invoice.payments.all()


@routes.add("POST", "invoices/{invoice}/payments", body=NewPayment, reply=PaymentSerializer, status=201)
def record_payment(call: Call, invoice: Invoice) -> Payment:
    """Record a payment, or a refund."""
    return pay.record_payment(invoice=invoice, **call.data, **call.by)


def _do_or_warn(call: Call, action: Callable[..., object], invoice: Invoice) -> object:
    done = call.do(action, invoice.customer, invoice=invoice)
    if isinstance(done, Preview):
        del call.data["preview"]
        done.warnings = warnings_about(action, invoice=invoice, **call.data, **call.by)
    return done


@routes.add("POST", "invoices/{invoice}/void", body=Void, reply=InvoiceSerializer)
def void_invoice(call: Call, invoice: Invoice) -> object:
    """Void an unpaid invoice.

    Its sum is forgiven, unless it is reissued.
    """
    return _do_or_warn(call, documents.void_invoice, invoice)


@routes.add("POST", "invoices/{invoice}/credit", body=Credit, reply=InvoiceSerializer, status=201)
def credit_invoice(call: Call, invoice: Invoice) -> object:
    """Issue a credit note against an invoice.

    The reply is the credit note.
    """
    return _do_or_warn(call, documents.credit_invoice, invoice)


@routes.add("POST", "invoices/{invoice}/reinstate", body=Reinstatement, reply=InvoiceSerializer)
def reinstate(call: Call, invoice: Invoice) -> object:
    """Take back what a void invoice or a credit note forgave.

    The next invoice bills it again. A statement that Stripe or Lago voided is sent there again.
    """
    return _do_or_warn(call, reinstate_or_bill_again, invoice)


@routes.add("GET", "exports/invoices.csv", query=ExportFilters, responses=_file("text/csv"), customer=True)
def export_invoices(call: Call) -> StreamingHttpResponse:
    """Export invoices as CSV."""
    return CsvDownload(spreadsheet.invoices_csv(_with_status(call).filter(**call.query)), "invoices.csv")


@routes.add("GET", "exports/lines.csv", query=ExportFilters, responses=_file("text/csv"), customer=True)
def export_lines(call: Call) -> StreamingHttpResponse:
    """Export invoices' lines as CSV."""
    return CsvDownload(spreadsheet.lines_csv(_with_status(call).filter(**call.query)), "lines.csv")


def _with_status(call: Call) -> QuerySet[Invoice]:
    """Takes the status out of the query, since it is no column."""
    invoices: Any = call.visible(Invoice)
    status = call.query.pop("status", None)
    if status not in ("issued", "overdue"):
        return invoices.with_status(status, today=call.now.date()) if status else invoices
    # An invoice falls overdue by its customer's date, which can be a day off ours.
    today = call.now.date()
    zones: dict[Any, Q] = {today + DAY * offset: Q(pk__in=[]) for offset in (-1, 0, 1)}
    for zone, earlier in call.visible(Customer).values_list("time_zone", "earlier_zones").distinct():
        zones[Calendar(zone, earlier).day_of(call.now)] |= Q(
            customer__time_zone=zone, customer__earlier_zones=earlier
        )
    matching = invoices.none()
    for day, in_zones in zones.items():
        matching |= invoices.filter(in_zones).with_status(status, today=day)
    return matching
