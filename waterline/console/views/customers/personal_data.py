"""Exporting and erasing what is held on a customer."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.common.errors import Refused
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.personal.erase import erase_customer
from waterline.personal.export import export_download
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table


@staff_page("accounts")
def personal_data(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    return visit.show("personal_data", "Personal data", customer=one, back=(one, url("customer", pk)))


@staff_page("accounts")
def export(visit: Visit, pk: int) -> HttpResponse:
    return export_download(customer=get_object_or_404(Customer, pk=pk), now=visit.now)


@staff_page("setup", FORM)
def erase(visit: Visit, pk: int) -> HttpResponse:
    one, back = get_object_or_404(Customer, pk=pk), ("Personal data", url("personal_data", pk))
    title = f"Erase {one}"
    try:
        found = erase_customer(customer=one, preview=True, **visit.by)
    except Refused as refusal:
        return visit.show("erase", title, refusal=str(refusal), back=back)

    def act(data: dict[str, Any]) -> HttpResponse:
        if data["external_id"] != one.external_id:
            raise Refused("That is not this customer's id.", field="external_id")
        erase_customer(customer=one, **visit.by)
        return visit.redirect("customer", pk, notice="Erased. Issued documents stay as they were.")

    labels = {name: name.replace("_", " ").capitalize() for name in found.rows} | {"api_keys": "API keys"}
    rows = [[labels[name], f"{count:,}"] for name, count in found.rows.items()]
    confirm = forms.CharField(label="Customer's id", help_text=f"Type {one.external_id} to confirm.")
    return visit.ask(
        form_of(visit.posted, external_id=confirm),
        act,
        title,
        button="Erase for good",
        template="erase",
        lead=f"This cannot be taken back. Issued documents that keep the name and address: {found.documents_kept:,}.",
        table=Table(["Blanked or deleted", ">Rows"], rows, "Nothing is left to erase."),
        back=back,
    )
