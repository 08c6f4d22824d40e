"""The provider's own details."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse, HttpResponseRedirect

from billing.invoices.numbers import format_number, next_number
from billing.models import Seller
from billing.parties.details import SELLER_DETAILS, update_seller
from billing.parties.logo import WANTED, set_logo
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import whole_number
from waterline.presentation.forms.fields import Form, details_form
from waterline.presentation.pages import FORM

_LABELS = {
    "email": "E-mail",
    "iban": "IBAN",
    "tax_id": "Tax ID",
    "close_after_days": "Close a month after",
    "set_off": "Set credit notes off against invoices",
}
_SET_OFF = {
    True: "Yes: a credit note pays the customer's unpaid invoices",
    False: "No: it stays as credit until you refund it or set it off by hand",
}


def seller_form(visit: Visit, *, first: bool) -> Form:
    """The `first` time, it needs a name and puts the choices about collecting as questions."""
    current = Seller.current()
    form = details_form(visit.posted, current, SELLER_DETAILS, _LABELS)
    form.fields["logo"] = forms.FileField(required=False, help_text=WANTED)
    if current.logo_digest:
        form.fields["logo"].label = "A new logo"
        form.fields["no_logo"] = forms.BooleanField(label="Remove the logo", required=False)
    # Left empty, since billing may move a series on while the page is open.
    for kind, prefix in current.series_on(visit.now.date())._asdict().items():
        form.fields[f"next_{kind}_number"] = forms.IntegerField(
            required=False,
            help_text=f"Now {format_number(prefix, next_number(prefix))}. A higher one skips to it, for good.",
        )
    if first:
        form.fields["name"].required, form.fields["name"].label = True, "Your company's name"
        form.fields["set_off"] = forms.BooleanField(
            label="Set credit notes off against invoices?",
            widget=forms.RadioSelect(choices=list(_SET_OFF.items())),
            required=False,
        )
        form.fields["reminder_days"].label = "Remind customers of overdue invoices?"
        form.fields["payment_instructions"].help_text = "Anything beside the IBAN, such as your bank's name."
        seldom = (
            "_prefix",
            "_number",
            "_link",
            "_terms",
            "_currency",
            "phone",
            "close_after_days",
            "colour",
            "logo",
        )
        form.folded = [name for name in form.fields if name.endswith(seldom)]
    return form


@staff_page("setup", FORM)
def seller(visit: Visit) -> HttpResponse:
    """With `?first`, it is the checklist's first step.

    With `?customer=`, it is on the way to the first contract, whose form gets the rest of the query.
    """
    query = visit.request.GET.copy()
    customer = whole_number(query.pop("customer", [""])[0])
    first = bool(customer) or "first" in query

    def act(data: dict[str, Any]) -> HttpResponse:
        logo, no_logo = data.pop("logo"), data.pop("no_logo", False)
        data["close_after_days"] = data["close_after_days"] or 0
        with transaction.atomic():
            update_seller(**data, **visit.by)
            if logo or no_logo:
                set_logo(file=logo, **visit.by)
        if customer:
            return HttpResponseRedirect(f"{url('new_contract', customer)}?{query.urlencode()}")
        if first:
            then = "index" if Customer.objects.exists() else "new_customer"
            return visit.redirect(then, notice="Your details are saved.")
        return visit.redirect("seller", notice="Saved. Issued invoices keep the details that they had.")

    lead = "Your own, as invoices print them."
    if customer:
        lead = f"Before your first contract, say who sends the invoices. {lead}"
    button = "Save and continue" if first else "Save"
    rates = [("Exchange rates", url("exchange_rates"))] if Seller.current().tax_currency and not first else []
    form = seller_form(visit, first=first)
    return visit.ask(form, act, "Seller details", button=button, lead=lead, buttons=rates)
