"""Editing a customer's details."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.charges.holds import OTHER_CURRENCY
from billing.parties.details import update_customer
from customers.models import Customer
from customers.register import DETAILS
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM

LABELS = {
    "external_id": "Customer's id",
    "email": "Billing e-mail",
    "mail": "Invoice mail",
    "tax_id": "Tax id",
}


@staff_page("accounts", FORM)
def edit_customer(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        # Sent again with no date, these would undo a dated change.
        data = {k: v for k, v in data.items() if k not in ("tax_rate", "tax_note") or v != getattr(one, k)}
        update_customer(customer=one, **data, **visit.by)
        if one.contracts.filter(held_reason=OTHER_CURRENCY).exists():
            notice = f"Saved. Billing is held until the contract has a price list in {data['currency']}."
            return visit.redirect("customer", pk, notice=notice, level=messages.WARNING)
        return visit.redirect("customer", pk, notice="Saved. Issued invoices keep the details that they had.")

    form = details_form(visit.posted, one, DETAILS, LABELS)
    form.fields[
        "tax_rate"
    ].help_text = "In percent, for all that is not invoiced yet. Date a change under Tax."
    form.fields["currency"].help_text = (
        "It is fixed, since the customer has been charged."
        if one.charges.exists()
        else "It can change until the first charge. A contract is then held until its price list is in the new one."
    )
    return visit.ask(form, act, "Edit details", button="Save", back=(one, url("customer", pk)))
