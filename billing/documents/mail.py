"""The sweep that mails invoices, one by one or as a digest, and notices."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import F, QuerySet
from django.template.loader import render_to_string
from django.urls import reverse

from billing.accounts.pay_link import pay_url
from billing.documents.mail_queue import wants_mail
from billing.documents.pdf import file_name, long_date, period_of, render_pdf, title_of
from billing.models import Invoice, Seller, Sweep
from billing.models.mail import InvoiceMail
from billing.models.notice import Notice
from billing.notices.kinds import message_of
from customers.common.money import format_money
from customers.common.options import options
from customers.models import Customer

logger = logging.getLogger("waterline.billing")
FIRST_RETRY, LONGEST_RETRY = timedelta(minutes=10), timedelta(hours=12)
MAX_ATTACHMENTS = 40
# The rest waits for the next sweep, so that mail never keeps a worker from billing.
BUDGET_SECONDS = 45


@dataclass(frozen=True)
class _Letter:
    """The queued rows that make one message."""

    rows: Sequence[InvoiceMail] | Sequence[Notice]
    write: Callable[[], EmailMessage | None]  # None: it is no longer wanted

    def update(self, **changes: object) -> None:
        type(self.rows[0]).objects.filter(pk__in=[row.pk for row in self.rows]).update(**changes)


def send_due_mail(*, now: datetime) -> int:
    """Returns how many messages went. A crash just after sending can repeat one; none is ever lost."""
    sent, stop = 0, time.monotonic() + BUDGET_SECONDS
    # The queues take turns, so that neither waits behind the other's backlog.
    queues = deque([_next_invoices, _next_notice])
    while queues and time.monotonic() < stop:
        queue = queues.popleft()
        if letter := _claim(queue, now):
            sent += _send(letter, now)
            queues.append(queue)
    Sweep.mark("mail", now=now)
    return sent


@transaction.atomic
def _claim(queue: Callable[[datetime], _Letter | None], now: datetime) -> _Letter | None:
    """The retry is booked before the first try, which keeps other workers off the rows."""
    if letter := queue(now):
        wait = min(FIRST_RETRY * 2 ** min(letter.rows[0].attempts, 10), LONGEST_RETRY)
        letter.update(due_at=now + wait, attempts=F("attempts") + 1)
    return letter


def _send(letter: _Letter, now: datetime) -> bool:
    try:
        if message := letter.write():
            message.send()
    except Exception as error:
        first = letter.rows[0]
        logger.warning("%s %s was not sent: %s", type(first).__name__, first.pk, type(error).__name__)
        letter.update(last_error=f"{type(error).__name__}: {error}"[:500])
        return False
    letter.update(due_at=None, sent_at=now if message else None, last_error="")
    return message is not None


def _due(rows: QuerySet[Any], now: datetime) -> QuerySet[Any]:
    return (
        rows.filter(due_at__lte=now).select_for_update(skip_locked=True, of=["self"]).order_by("due_at", "id")
    )


def _next_notice(now: datetime) -> _Letter | None:
    notice = _due(Notice.objects.select_related("customer"), now).first()
    return _Letter([notice], partial(message_of, notice, now)) if notice else None


def _next_invoices(now: datetime) -> _Letter | None:
    due = _due(InvoiceMail.objects.select_related("invoice__customer"), now)
    first = due.first()
    if first is None:
        return None
    customer, rows = first.invoice.customer, [first]
    if customer.mail != Customer.Mail.EACH:
        rows = list(due.filter(invoice__customer=customer)[:MAX_ATTACHMENTS])
    invoices = [mail.invoice for mail in rows if mail.invoice.stage != Invoice.Stage.VOID]
    return _Letter(rows, lambda: _message(invoices) if invoices and wants_mail(customer) else None)


def _message(invoices: list[Invoice]) -> EmailMessage:
    latest, site = invoices[-1], options().SITE_URL.rstrip("/")
    seller, seller_today = latest.seller, Seller.current()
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
                "pay_url": pay_url(invoice, seller_today),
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
