"""The provider's own details."""

from typing import Any

from django import forms
from django.http import HttpResponse, HttpResponseRedirect

from billing.details import SELLER_DETAILS, update_seller
from billing.invoices.numbers import format_number, next_number
from billing.models import Seller
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import whole_number
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM


@staff_page("setup", FORM)
def seller(visit: Visit) -> HttpResponse:
    """With `?customer=`, it is on the way to the first contract, whose form gets the rest of the query."""
    query = visit.request.GET.copy()
    customer = whole_number(query.pop("customer", [""])[0])

    def act(data: dict[str, Any]) -> HttpResponse:
        update_seller(**data, **visit.by)
        if customer:
            return HttpResponseRedirect(f"{url('new_contract', customer)}?{query.urlencode()}")
        return visit.redirect("seller", notice="Saved. Issued invoices keep the details that they had.")

    current = Seller.current()
    labels = {"email": "E-mail", "set_off": "Set credit notes off against invoices"}
    form = details_form(visit.posted, current, SELLER_DETAILS, labels)
    # Left empty, since billing may move a series on while the page is open.
    for kind in ("invoice", "credit_note"):
        prefix = getattr(current, f"{kind}_prefix")
        form.fields[f"next_{kind}_number"] = forms.IntegerField(
            required=False,
            help_text=f"Now {format_number(prefix, next_number(prefix))}. A higher one skips to it, for good.",
        )
    lead, button = "Your own, as invoices print them.", "Save"
    if customer:
        form.fields["name"].required = True
        form.folded = (
            "set_off",
            "reminder_days",
            "payment_link",
            "next_invoice_number",
            "next_credit_note_number",
        )
        lead, button = f"Before your first contract, say who sends the invoices. {lead}", "Save and continue"
    return visit.ask(form, act, "Seller details", button=button, lead=lead)
