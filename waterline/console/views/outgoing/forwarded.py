"""What the billing platforms say became of the amounts that they were sent."""

from django.db.models import Sum
from django.http import HttpResponse

from billing.models import Invoice
from billing.models.outbox import Delivery, delivery_of
from billing.words.statuses import labels
from customers.common.money import format_money
from waterline.console.filters import Filterable
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Listing, customer_link, link, listed
from waterline.presentation.cells import day, moment, status_badge

Status = Delivery.PlatformStatus
TABS = {"": "All", **labels("platform"), "errors": "With an error"}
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
    elif show in ("waiting", *Status.values):
        found = found.filter(platform_status="" if show == "waiting" else show)
    context = listed(
        visit.request,
        LISTING,
        found.select_related("customer", "invoice"),
        ["Statement from", "Customer", "Platform", "Invoice there", "Status", "Last read back", ">Amount"],
        _row,
        "Nothing here. An amount is listed once a billing platform has taken it.",
    )
    lead = "Stripe and Lago are asked every hour, and after each webhook. A void or a write-off there is forgiven."
    back = ("Deliveries", url("deliveries"))
    return visit.show("list", "Forwarded amounts", **context, tabs=TABS, lead=lead, back=back)


def _row(one: Delivery) -> list[object]:
    assert one.invoice is not None
    return [
        link(day(one.invoice.period_start), "invoice", one.invoice.pk),
        customer_link(one.customer),
        one.destination,
        one.platform_number or "—",
        status_badge("platform", one.platform_status or "waiting"),
        one.read_error or moment(one.read_at),
        format_money(one.amount, one.invoice.currency),
    ]
