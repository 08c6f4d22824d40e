"""Dismissing usage that no contract covers, and undoing that."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.unbilled import dismiss_usage, unbilled_usage, undo_dismissals
from customers.common.errors import Refused
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.to_mend import days_of
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import ACTION, FORM


@staff_page("billing", FORM)
def dismiss(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        dismiss_usage(customer=customer, **data, **visit.by)
        return visit.redirect("customer_usage", pk, notice="The usage is dismissed.")

    found = unbilled_usage(only=[pk], now=visit.now)
    lead = "There is nothing to dismiss."
    if found:
        lead = f"The usage of {days_of(found[0])} stays stored and unbilled, with no warning. New usage shows again."
    form, back = form_of(visit.posted, reason=reason_field()), (customer, url("customer", pk))
    return visit.ask(form, act, "Dismiss unbilled usage", button="Dismiss", lead=lead, back=back)


@staff_page("billing", ACTION)
def undo(visit: Visit, pk: int) -> HttpResponse:
    try:
        undo_dismissals(customer=get_object_or_404(Customer, pk=pk), **visit.by)
    except Refused as error:
        return visit.refused(error, "customer_usage", pk)
    return visit.redirect("customer", pk, notice="The usage is no longer dismissed.")
