"""Deciding when an issued invoice is mailed."""

from collections.abc import Sequence
from datetime import datetime

from billing.common.periods import end_of_period
from billing.models import Invoice
from billing.models.notice import Notice
from billing.queues.notices import queue_notices
from customers.days import DAY
from customers.models import Customer


def wants_mail(customer: Customer) -> bool:
    return bool(customer.email) and customer.mail != Customer.Mail.NONE


def queue_mail(invoices: Sequence[Invoice], *, now: datetime) -> None:
    mails = (
        Notice(
            kind=Notice.INVOICE,
            key=str(invoice.pk),
            customer_id=invoice.customer_id,
            invoice_id=invoice.pk,
            due_at=_due_at(invoice.customer, now),
        )
        for invoice in invoices
        if wants_mail(invoice.customer)
    )
    queue_notices(mails, now=now)


def _due_at(customer: Customer, now: datetime) -> datetime:
    if customer.mail == Customer.Mail.EACH:
        return now
    # A digest goes at noon after its week or month, by when the last day has been invoiced too.
    calendar = customer.calendar
    day = end_of_period(calendar.day_of(now - DAY / 2), customer.mail)
    return calendar.start_of(day) + DAY / 2
