"""The provider's own details."""

from typing import Any

from django.http import HttpResponse, HttpResponseRedirect

from billing.details import SELLER_DETAILS, update_seller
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

    form = details_form(visit.posted, Seller.current(), SELLER_DETAILS, {"email": "E-mail"})
    lead, button = "Your own, as invoices print them.", "Save"
    if customer:
        form.fields["name"].required = True
        lead, button = f"Before your first contract, say who sends the invoices. {lead}", "Save and continue"
    return visit.ask(form, act, "Seller details", button=button, lead=lead)
