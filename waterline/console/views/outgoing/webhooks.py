"""Webhook endpoints."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from billing.models.outbox import WebhookEndpoint
from billing.outgoing.webhooks.endpoints import (
    create_endpoint,
    delete_endpoint,
    rotate_secret,
    update_endpoint,
)
from billing.queues.webhooks import EVENTS
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.presentation.cells import badge
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM


def _back() -> tuple[str, str]:
    return "Webhooks", url("webhooks")


def _secret(visit: Visit, endpoint: WebhookEndpoint) -> HttpResponse:
    return visit.show(
        "secret", "The signing secret", lead=endpoint.url, secret=endpoint.signing_secret, back=_back()
    )


@staff_page("setup")
def webhooks(visit: Visit) -> HttpResponse:
    table = paged(
        visit.request,
        WebhookEndpoint.objects.all(),
        ["Endpoint", "URL", "Events", "Status"],
        lambda one: [
            link(one, "edit_webhook", one.pk),
            one.url,
            ", ".join(one.events) or "All",
            badge("active", "On") if one.enabled else badge("off"),
        ],
        "There are no endpoints. Add one to tell your own systems of invoices, schedules and holds.",
    )
    return visit.show("list", "Webhooks", table=table, buttons=[("Add an endpoint", url("new_webhook"))])


@staff_page("setup", FORM)
def webhook(visit: Visit, pk: int | None = None) -> HttpResponse:
    one = None if pk is None else get_object_or_404(WebhookEndpoint, pk=pk)
    events = forms.MultipleChoiceField(
        choices=[(name, format_html("<code>{}</code>", name)) for name in EVENTS],
        widget=forms.CheckboxSelectMultiple,
        required=False,
        help_text="With none ticked, it takes all.",
    )
    form = form_of(visit.posted, url=forms.CharField(label="URL", max_length=2000), events=events)
    buttons = []
    if one:
        form.fields["enabled"] = forms.BooleanField(required=False)
        form.initial = {"url": one.url, "events": one.events, "enabled": one.enabled}
        buttons = [("New secret", url("rotate_webhook", pk)), ("Delete", url("delete_webhook", pk))]

    def act(data: dict[str, Any]) -> HttpResponse:
        if one is None:
            return _secret(visit, create_endpoint(**data, **visit.by))
        update_endpoint(endpoint=one, **data, **visit.by)
        return visit.redirect("webhooks", notice="Saved.")

    return visit.ask(form, act, str(one or "Add an endpoint"), button="Save", buttons=buttons, back=_back())


@staff_page("setup", FORM)
def rotate(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(WebhookEndpoint, pk=pk)
    return visit.ask(
        form_of(visit.posted),
        lambda _: _secret(visit, rotate_secret(endpoint=one, **visit.by)),
        str(one),
        button="Make a new secret",
        lead="For 24 hours, the old secret signs too. Give the receiver the new one in that time.",
        back=_back(),
    )


@staff_page("setup", FORM)
def delete(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(WebhookEndpoint, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        delete_endpoint(endpoint=one, **visit.by)
        return visit.redirect("webhooks", notice="Deleted.")

    lead = "Its deliveries go with it."
    return visit.ask(form_of(visit.posted), act, str(one), button="Delete", lead=lead, back=_back())
