"""The message that carries an invoice, or a digest of several."""

from collections.abc import Sequence

from django.core.mail import EmailMessage
from django.template.loader import render_to_string
from django.urls import reverse

from billing.documents.pdf import file_name, render_pdf
from billing.invoices.records import InvoiceRecords
from billing.models import Invoice, Seller
from billing.outgoing.invoice_link import invoice_url
from billing.outgoing.message import build_message
from billing.outgoing.pay_link import pay_url
from billing.queues.mail import wants_mail
from billing.words.days import day_text
from billing.words.invoices import heading_of, period_of
from customers.common.money import format_money
from customers.common.options import options


def invoice_message(
    queued: Sequence[Invoice], records: InvoiceRecords, seller_today: Seller
) -> EmailMessage | None:
    """For invoices of one customer. None where all are void, or the customer no longer wants mail."""
    invoices = [invoice for invoice in queued if invoice.stage != Invoice.Stage.VOID]
    if not invoices or not wants_mail(invoices[0].customer):
        return None
    latest, site = invoices[-1], options().SITE_URL.rstrip("/")
    seller = latest.seller
    subject = heading_of(latest) if len(invoices) == 1 else f"Your {len(invoices)} invoices"
    context = {
        "customer": latest.customer.name,
        "seller": seller,
        "documents": [
            {
                "name": heading_of(invoice),
                "period": period_of(invoice),
                "total": format_money(invoice.total, invoice.currency),
                "due_on": day_text(invoice.due_on) if invoice.due_on and invoice.amount_due > 0 else "",
                "pay_url": pay_url(invoice, seller_today),
                "url": invoice_url(invoice),
            }
            for invoice in invoices
        ],
        # For templates that a host has overridden.
        "portal": site and site + reverse("waterline_portal:home"),
    }
    return build_message(
        to=latest.customer.email,
        subject=f"{subject} from {seller['name']}" if seller["name"] else subject,
        body=render_to_string("waterline/mail/invoices.txt", context),
        seller=seller_today,
        reply_to=seller["email"],
        links=[pay_url(invoice, seller_today) for invoice in invoices],
        attachments=[
            (file_name(invoice), render_pdf(invoice, records, seller_today), "application/pdf")
            for invoice in invoices
        ],
    )
