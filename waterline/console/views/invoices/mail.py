"""Mail that staff send by hand: an invoice again, or a reminder now."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.reminders import remind_now
from billing.models import Invoice
from billing.queues.mail import mail_again
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM

_QUEUED = "It goes out with the next mail."


@staff_page("billing", FORM)
def send_again(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(Invoice, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        mail_again(invoice=invoice, **visit.by)
        return visit.redirect("invoice", pk, notice=_QUEUED)

    lead, back = f"With its PDF, to {_address(invoice.customer)}.", (invoice, url("invoice", pk))
    return visit.ask(form_of(visit.posted), act, "Send it again", button="Send", lead=lead, back=back)


@staff_page("billing", FORM)
def remind(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        remind_now(customer=customer, **visit.by)
        return visit.redirect("account", pk, notice=_QUEUED)

    lead, back = (
        f"It lists every overdue invoice, and goes to {_address(customer)}.",
        (customer, url("account", pk)),
    )
    return visit.ask(form_of(visit.posted), act, "Send a reminder", button="Send", lead=lead, back=back)


def _address(customer: Customer) -> str:
    return customer.email or "their billing e-mail"
