"""Narrowing a customer's invoices, for the list and its spreadsheets alike."""

from datetime import date

from django import forms
from django.db.models import Q

from billing.models import Invoice
from billing.models.invoice import InvoiceQuerySet
from billing.words.statuses import labels
from customers.models import Customer
from waterline.access.visible import visible
from waterline.presentation.accounts import DaysForm

_OWN = {status: word for status, word in labels("invoice").items() if status != Invoice.Status.DRAFT}
_ON_PLATFORM = {status: word for status, word in labels("platform").items() if status != "waiting"}
_WORDS = _OWN | {status: word for status, word in _ON_PLATFORM.items() if word not in _OWN.values()}


class InvoiceFilter(DaysForm):
    """An invoice matches the days if its period has any of them, and a status if its row shows that word."""

    status = forms.ChoiceField(
        required=False,
        choices=[("", "All"), ("unpaid", "Due or overdue"), *_WORDS.items(), ("credit_note", "Credit notes")],
    )

    def invoices(self, customer: Customer, today: date) -> InvoiceQuerySet:
        """None at all where the form has errors."""
        found: InvoiceQuerySet = visible(Invoice, customer)  # type: ignore[assignment]
        if not self.is_valid():
            return found.none()
        first, last, status = (self.cleaned_data[name] for name in ("first", "last", "status"))
        if first:
            found = found.filter(period_end__gt=first)
        if last:
            found = found.filter(period_start__lte=last)
        return _with_status(found, status, today) if status else found


def _with_status(invoices: InvoiceQuerySet, status: str, today: date) -> InvoiceQuerySet:
    if status == "unpaid":
        return invoices.unpaid()
    if status == "credit_note":
        return invoices.filter(kind=Invoice.Kind.CREDIT_NOTE)
    own = invoices.with_status(status, today=today)
    if status == Invoice.Status.ISSUED:
        own = own.filter(kind=Invoice.Kind.INVOICE)
    # What a platform says of an amount takes the place of "Invoiced separately".
    forwarded = Q(stage=Invoice.Stage.FORWARDED)
    own = own.exclude(forwarded & Q(delivery__platform_status__in=_ON_PLATFORM))
    same = [theirs for theirs, word in _ON_PLATFORM.items() if word == _WORDS[status]]
    return invoices.filter(Q(pk__in=own.values("pk")) | (forwarded & Q(delivery__platform_status__in=same)))
