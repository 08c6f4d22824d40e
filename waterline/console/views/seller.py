"""The provider's own details."""

from typing import Any

from django.http import HttpResponse

from billing.details import SELLER_DETAILS, update_seller
from billing.models import Seller
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM


@staff_page("setup", FORM)
def seller(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        update_seller(**data, **visit.by)
        return visit.redirect("seller", notice="Saved. Issued invoices keep the details that they had.")

    form = details_form(visit.posted, Seller.current(), SELLER_DETAILS, {"email": "E-mail"})
    return visit.ask(form, act, "Seller details", button="Save", lead="Your own, as invoices print them.")
