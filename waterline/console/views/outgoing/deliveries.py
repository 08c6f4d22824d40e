"""What Waterline sends out: amounts for billing platforms, webhooks, and mail."""

from contextlib import suppress
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from billing.models.outbox import Delivery
from billing.outgoing.outbox.retry import resolve_delivery, retry_delivery
from billing.words.invoices import heading_of
from billing.words.statuses import labels
from customers.common.errors import Conflict
from waterline.console.filters import Filterable
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.summary import failing_mail
from waterline.console.tables import CUSTOMER_NAME, Listing, customer_link, link, listed
from waterline.presentation.cells import moment, status_badge
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import FORM

_WORDS = labels("delivery")
TABS = {
    "": _WORDS["failed"],
    **{status: word for status, word in _WORDS.items() if status != "failed"},
    "all": "All",
    "mail": "Failing mail",
}
_TRIES = {"Tries": ("-tries", "attempts")}
DELIVERIES = Listing(
    ("delivery", "deliveries"),
    Filterable("created_at", "Queued"),
    sorts={
        "Queued": ("-queued", "created_at"),
        "Customer": ("customer", "customer__name"),
        "To": ("to", "destination"),
        "What": ("what", "event"),
        **_TRIES,
    },
)
MAIL = Listing(
    ("mail", "mails"),
    Filterable("created_at", "Queued"),
    sorts={"Mail": ("what", "kind"), "To": ("customer", "name"), "Next try": ("next", "due_at"), **_TRIES},
)
MOST_RETRIED = 1000
RETRIED = "Mail is tried again by itself. Check the customer's address and the site's mail server."


@staff_page()
def deliveries(visit: Visit) -> HttpResponse:
    show = visit.request.GET.get("show")
    if show in ("mail", "notices"):  # links from 1.1.0 have either
        return _mail(visit)
    found = Delivery.objects.select_related("customer")
    if show != "all":
        found = found.filter(status=show if show in _WORDS else "failed")

    def row(one: Delivery) -> list[object]:
        actions = format_html(
            "{} · {}", link("Retry", "retry", one.pk), link("Mark handled", "resolve", one.pk)
        )
        return [
            moment(one.created_at),
            customer_link(one.customer),
            f"Webhook {one.endpoint_id}" if one.endpoint_id else one.destination,
            link(one.event, "invoice", one.invoice_id) if one.invoice_id else one.event,
            status_badge("delivery", one.status),
            one.last_error,
            one.attempts,
            actions if one.status == "failed" and "billing" in visit.rights else "",
        ]

    header = ["Queued", "Customer", "To", "What", "Status", "Last error", ">Tries", ">Actions"]
    empty = "Nothing here. Amounts for a billing platform, and webhooks, are listed as they are queued."
    context = listed(visit.request, DELIVERIES, found, header, row, empty)
    # It retries every one, so it is not offered beside a part of them.
    every_failure = context["table"].rows and not show and not context["filters"].is_set
    buttons = visit.button("billing", "Retry all that failed", "retry_all") if every_failure else []
    buttons = [*buttons, ("Forwarded amounts", url("forwarded"))]
    return visit.show("list", "Deliveries", **context, tabs=TABS, buttons=buttons)


def _mail(visit: Visit) -> HttpResponse:
    context = listed(
        visit.request,
        MAIL,
        failing_mail().select_related("customer", "invoice").alias(name=CUSTOMER_NAME),
        ["Mail", "To", "Last error", ">Tries", ">Next try"],
        lambda mail: [
            link(heading_of(mail.invoice), "invoice", mail.invoice_id)
            if mail.invoice
            else mail.kind.replace("_", " ").capitalize(),
            mail.to or customer_link(mail.customer),
            mail.last_error,
            mail.attempts,
            moment(mail.due_at),
        ],
        "No mail is failing.",
    )
    return visit.show("list", "Deliveries", **context, tabs=TABS, lead=RETRIED)


@staff_page("billing", FORM)
def retry(visit: Visit, pk: int) -> HttpResponse:
    delivery = get_object_or_404(Delivery, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        retry_delivery(delivery=delivery, **visit.by)
        return visit.redirect("deliveries", notice="The next sweep tries it again.")

    lead, back = f"Its last error was: {delivery.last_error}", ("Deliveries", url("deliveries"))
    return visit.ask(form_of(visit.posted), act, str(delivery), button="Try again", lead=lead, back=back)


@staff_page("billing", FORM)
def resolve(visit: Visit, pk: int) -> HttpResponse:
    delivery = get_object_or_404(Delivery, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        resolve_delivery(delivery=delivery, **data, **visit.by)
        return visit.redirect("deliveries", notice="Marked as handled.")

    form = form_of(visit.posted, reason=reason_field("Say how it was dealt with."))
    about = f"{delivery.event} for {delivery.customer}" if delivery.customer_id else delivery.event
    lead = f"It carries {about}. Once it is marked as handled, it is never sent. {delivery.last_error}"
    back = ("Deliveries", url("deliveries"))
    return visit.ask(form, act, str(delivery), button="Mark handled", lead=lead, back=back)


@staff_page("billing", FORM)
def retry_all(visit: Visit) -> HttpResponse:
    def act(_: dict[str, Any]) -> HttpResponse:
        done = 0
        for delivery in Delivery.objects.filter(status="failed").order_by("pk")[:MOST_RETRIED]:
            with suppress(Conflict):  # a colleague came first
                retry_delivery(delivery=delivery, **visit.by)
                done += 1
        return visit.redirect("deliveries", notice=f"The next sweep tries {done:,} again.")

    lead = f"Up to {MOST_RETRIED:,} at once. First mark as handled any that you have dealt with by hand."
    back = ("Deliveries", url("deliveries"))
    return visit.ask(
        form_of(visit.posted), act, "Retry all that failed", button="Try again", lead=lead, back=back
    )
