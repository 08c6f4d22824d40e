"""What the billing platforms say became of the amounts that they were sent."""

from typing import Any

from django import forms
from django.db.models import QuerySet, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import Invoice
from billing.models.outbox import Delivery, delivery_of
from billing.outgoing.outbox.retry import bill_again, resolve_delivery
from billing.words.statuses import labels
from customers.common.locks import locked
from customers.common.money import format_money
from customers.common.quantities import counted
from waterline.console.filters import Filterable
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Listing, customer_link, link, listed
from waterline.presentation.cells import day, moment, status_badge
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import FORM

PlatformStatus = Delivery.PlatformStatus
TABS = {"": "All", "decide": "To decide", **labels("platform"), "errors": "With an error"}
LISTING = Listing(
    ("amount", "amounts"),
    Filterable("invoice__period_start", "Statement"),
    sorts={
        "Statement from": ("-from", "invoice__period_start"),
        "Customer": ("customer", "customer__name"),
        "Platform": ("platform", "destination"),
        "Amount": ("-amount", "amount"),
    },
    sums={"Forwarded": Sum("amount")},
    currency="invoice__currency",
)


def platform_facts(invoice: Invoice) -> list[tuple[str, str]]:
    if not (delivery := delivery_of(invoice)):
        return []
    given_up = delivery.platform_status in Delivery.GIVEN_UP
    effect = "The amount is forgiven." if delivery.amount > 0 else "The credit counts as not given."
    return [
        (
            "Sent there",
            moment(delivery.sent_at) if delivery.sent_at else status_badge("delivery", delivery.status),
        ),
        ("Invoice there", delivery.platform_number or delivery.platform_invoice),
        ("Effect here", effect if given_up else ""),
        ("Last read back", moment(delivery.read_at) if delivery.read_at else ""),
        ("Last error", delivery.read_error or delivery.last_error),
    ]


@staff_page()
def forwarded(visit: Visit) -> HttpResponse:
    found, show = Delivery.objects.filter(account__isnull=False), visit.request.GET.get("show")
    if show == "errors":
        found = found.exclude(read_error="")
    elif show == "decide":
        found = found.filter(needs_staff=True)
    elif show in ("waiting", *PlatformStatus.values):
        found = found.filter(platform_status="" if show == "waiting" else show)
    context = listed(
        visit.request,
        LISTING,
        found.select_related("customer", "invoice"),
        [
            "Statement from",
            "Customer",
            "Platform",
            "Invoice there",
            "Status",
            "Last read back",
            ">Amount",
            ">Action",
        ],
        lambda one: _row(one, "billing" in visit.rights),
        "Nothing here. An amount is listed once a billing platform has taken it.",
    )
    lead = "A void or a write-off on Stripe or Lago is forgiven here, unless you bill it again."
    back = ("Deliveries", url("deliveries"))
    return visit.show("list", "Forwarded amounts", **context, tabs=TABS, lead=lead, back=back)


def _row(one: Delivery, may_act: bool) -> list[object]:
    assert one.invoice is not None
    return [
        link(day(one.invoice.period_start), "invoice", one.invoice.pk),
        customer_link(one.customer),
        one.destination,
        one.platform_number or "—",
        status_badge("platform", one.platform_status or "waiting"),
        one.read_error or (one.needs_staff and one.last_error) or moment(one.read_at),
        format_money(one.amount, one.invoice.currency),
        link("Decide", "decide_forwarded", one.pk) if may_act and _open_to_decision(one) else "",
    ]


def _open_to_decision(one: Delivery) -> bool:
    return one.needs_staff or one.platform_status == PlatformStatus.VOID


def _like(one: Delivery) -> QuerySet[Delivery]:
    """The customer's amounts that met the same fate, on the same invoice there."""
    same = ("customer_id", "account_id", "platform_invoice", "platform_status", "last_error")
    return Delivery.objects.filter(**{name: getattr(one, name) for name in same}).order_by("pk")


@staff_page("billing", FORM)
def decide(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Delivery, pk=pk)
    if not _open_to_decision(one):
        return visit.show(
            "dead_end", "Nothing to decide", lead="That amount has been dealt with, or needs nothing."
        )
    amounts, void = list(_like(one)), one.platform_status == PlatformStatus.VOID
    total = format_money(sum(each.amount for each in amounts), one.customer.currency)

    def act(data: dict[str, Any]) -> HttpResponse:
        again = data.pop("choice", "") == "again"
        with locked([one.customer_id]):
            for each in amounts:
                if again:
                    bill_again(delivery=each, **data, **visit.by)
                elif each.needs_staff:
                    resolve_delivery(delivery=each, **data, **visit.by)
        return visit.redirect(
            "forwarded", notice=f"The next sweep sends {total} again." if again else "Marked as handled."
        )

    choices = [("again", f"Bill {total} again"), ("leave", "Leave it forgiven")]
    choice = forms.ChoiceField(label="What to do", choices=choices, widget=forms.RadioSelect)
    form = form_of(visit.posted, **({"choice": choice} if void else {}), reason=reason_field())
    where = f", on {one.platform_number}" if one.platform_number else ""
    return visit.ask(
        form,
        act,
        f"{total} forwarded to {one.destination}",
        button="Confirm" if void else "Mark handled",
        lead=f"{counted(len(amounts), 'statement')} of {one.customer}{where}. {one.last_error}",
        back=("Forwarded amounts", url("forwarded")),
    )
