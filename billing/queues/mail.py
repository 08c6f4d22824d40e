"""Deciding when an issued invoice is mailed."""

import json
from collections.abc import Sequence
from datetime import datetime

from billing.common.periods import end_of_period
from billing.models import Invoice
from billing.models.notice import Notice
from billing.queues.notices import FORMAT, queue_notices
from customers.audit_record import record
from customers.common.bulk import copy_rows
from customers.common.errors import Conflict
from customers.common.locks import locked
from customers.days import DAY
from customers.models import Customer


def wants_mail(customer: Customer) -> bool:
    return bool(customer.email) and customer.mail != Customer.Mail.NONE


def queue_mail(invoices: Sequence[Invoice], *, now: datetime) -> None:
    """For invoices that were just issued. They can have no mail yet, so plain rows and COPY will do."""
    mailed = [invoice for invoice in invoices if wants_mail(invoice.customer)]
    if not mailed:
        return
    shared = {"kind": Notice.INVOICE, "facts": json.dumps({"format": FORMAT}), "created_at": now.isoformat()}
    shared |= {"to": "", "attempts": "0", "last_error": ""}
    copy_rows(
        Notice._meta.db_table,
        ("key", "invoice_id", "customer_id", "due_at", *shared),
        (
            (one.pk, one.pk, one.customer_id, _due_at(one.customer, now).isoformat(), *shared.values())
            for one in mailed
        ),
    )


def check_wants_mail(customer: Customer) -> None:
    if not wants_mail(customer):
        why = "takes no mail" if customer.email else "has no billing e-mail"
        raise Conflict(f"{customer} {why}. Change that in their details first.")


def mail_again(*, invoice: Invoice, actor: str, now: datetime) -> None:
    """At once, to the customer's present address, even if they get a digest."""
    with locked([invoice.customer_id]):
        invoice = Invoice.objects.select_related("customer").get(pk=invoice.pk)
        if invoice.stage != Invoice.Stage.ISSUED:
            raise Conflict("Only an invoice or credit note that is issued here, and not void, can be mailed.")
        check_wants_mail(invoice.customer)
        if invoice.mails.filter(due_at__lte=now).exists():
            raise Conflict("It is about to be mailed already.")
        # One that waits for its digest, or for another try, would be a second copy.
        invoice.mails.exclude(due_at=None).update(due_at=None)
        key = f"{invoice.pk}:{invoice.mails.count() + 1}"
        queue_notices(
            [Notice(kind=Notice.INVOICE, key=key, customer=invoice.customer, invoice=invoice)], now=now
        )
        record("invoice.mailed_again", invoice, actor=actor, now=now)


def _due_at(customer: Customer, now: datetime) -> datetime:
    if customer.mail == Customer.Mail.EACH:
        return now
    # A digest goes at noon after its week or month, by when the last day has been invoiced too.
    calendar = customer.calendar
    day = end_of_period(calendar.day_of(now - DAY / 2), customer.mail)
    return calendar.start_of(day) + DAY / 2
