"""API keys."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from waterline.access.keys import create_key, revoke_key
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link, paged
from waterline.models.keys import ApiKey
from waterline.presentation.cells import badge, moment
from waterline.presentation.forms.fields import customer_field, form_of
from waterline.presentation.pages import FORM


@staff_page("setup")
def keys(visit: Visit) -> HttpResponse:
    table = paged(
        visit.request,
        ApiKey.objects.select_related("customer"),
        ["Name", "Starts with", "Scope", "Customer", "Made by", "Last used", ">Actions"],
        lambda key: [
            key.name,
            key.prefix,
            key.get_scope_display(),
            customer_link(key.customer),
            key.created_by,
            moment(key.last_used_at),
            badge("revoked") if key.revoked_at else link("Revoke", "revoke_key", key.pk),
        ],
        "There are no keys yet. Add an ingest-only key for the system that meters usage.",
    )
    buttons = [("Add a key", url("new_key")), ("API reference", reverse("waterline_api:docs"))]
    return visit.show("list", "API keys", table=table, buttons=buttons)


@staff_page("setup", FORM)
def new_key(visit: Visit) -> HttpResponse:
    back = ("API keys", url("keys"))
    form = form_of(
        visit.posted,
        name=forms.CharField(max_length=100, help_text="What will use it."),
        scope=forms.ChoiceField(choices=ApiKey.Scope.choices, initial=ApiKey.Scope.READ),
        customer=customer_field("Only for one customer's key."),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        key, secret = create_key(**data, **visit.by)
        return visit.show("secret", f"The key {key.name}", secret=secret, back=back)

    return visit.ask(form, act, "Add a key", button="Add the key", back=back)


@staff_page("setup", FORM)
def revoke(visit: Visit, pk: int) -> HttpResponse:
    key = get_object_or_404(ApiKey, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        revoke_key(key=key, **visit.by)
        return visit.redirect("keys", notice="Revoked.")

    lead, back = "It stops working at once, for good.", ("API keys", url("keys"))
    return visit.ask(form_of(visit.posted), act, f"Revoke {key}", button="Revoke", lead=lead, back=back)
