"""The sweep that mails invoices, one by one or as a digest."""

import logging
import time
from datetime import datetime, timedelta

from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import F
from django.template.loader import render_to_string
from django.urls import reverse

from billing.documents.mail_queue import wants_mail
from billing.documents.pdf import file_name, long_date, period_of, render_pdf, title_of
from billing.models import Invoice, Sweep
from billing.models.mail import InvoiceMail
from customers.common.money import format_money
from customers.common.options import options
from customers.models import Customer

logger = logging.getLogger("waterline.billing")
FIRST_RETRY, LONGEST_RETRY = timedelta(minutes=10), timedelta(hours=12)
MAX_ATTACHMENTS = 40
# The rest waits for the next sweep, so that mail never keeps a worker from billing.
BUDGET_SECONDS = 45


def send_due_mail(*, now: datetime) -> int:
    """Returns how many messages went. A crash just after sending can repeat one; none is ever lost."""
    sent, stop = 0, time.monotonic() + BUDGET_SECONDS
    while time.monotonic() < stop and (claimed := _claim(now)):
        rows = InvoiceMail.objects.filter(pk__in=[mail.pk for mail in claimed])
        invoices = [mail.invoice for mail in claimed if mail.invoice.stage != Invoice.Stage.VOID]
        if not invoices or not wants_mail(invoices[0].customer):
            rows.update(due_at=None, last_error="")
            continue
        try:
            _message(invoices).send()
        except Exception as error:
            logger.warning("Invoice %s was not mailed: %s", invoices[0].pk, type(error).__name__)
            rows.update(last_error=f"{type(error).__name__}: {error}"[:500])
        else:
            rows.update(due_at=None, sent_at=now, last_error="")
            sent += 1
    Sweep.mark("mail", now=now)
    return sent


@transaction.atomic
def _claim(now: datetime) -> list[InvoiceMail]:
    """One message's invoices. Their retry is booked before the first try, which keeps other workers off them."""
    due = InvoiceMail.objects.filter(due_at__lte=now).select_related("invoice__customer")
    due = due.select_for_update(skip_locked=True, of=["self"]).order_by("due_at", "id")
    first = due.first()
    if first is None:
        return []
    customer = first.invoice.customer
    claimed = [first]
    if customer.mail != Customer.Mail.EACH:
        claimed = list(due.filter(invoice__customer=customer)[:MAX_ATTACHMENTS])
    retry_at = now + min(FIRST_RETRY * 2 ** min(first.attempts, 10), LONGEST_RETRY)
    InvoiceMail.objects.filter(pk__in=[mail.pk for mail in claimed]).update(
        due_at=retry_at, attempts=F("attempts") + 1
    )
    return claimed


def _message(invoices: list[Invoice]) -> EmailMessage:
    latest, site = invoices[-1], options().SITE_URL.rstrip("/")
    seller = latest.seller
    subject = (
        f"{title_of(latest)} {latest.number}" if len(invoices) == 1 else f"Your {len(invoices)} invoices"
    )
    context = {
        "customer": latest.customer.name,
        "seller": seller,
        "documents": [
            {
                "name": f"{title_of(invoice)} {invoice.number}",
                "period": period_of(invoice),
                "total": format_money(invoice.total, invoice.currency),
                "due_on": long_date(invoice.due_on) if invoice.due_on and invoice.amount_due > 0 else "",
            }
            for invoice in invoices
        ],
        "portal": site and site + reverse("waterline_portal:home"),
    }
    return EmailMessage(
        # A name may hold a line break, which has no place in a header.
        subject=" ".join(f"{subject} from {seller['name']}".split()) if seller["name"] else subject,
        body=render_to_string("waterline/mail/invoices.txt", context),
        to=[latest.customer.email],
        reply_to=[seller["email"]] if seller["email"] else None,
        attachments=[(file_name(invoice), render_pdf(invoice), "application/pdf") for invoice in invoices],
    )
