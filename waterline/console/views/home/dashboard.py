"""What needs a person today, and how the money stands."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Count, Min, QuerySet, Sum
from django.http import HttpResponse
from django.utils.html import format_html

from billing.invoices.exchange import AWAITING
from billing.models import Contract, Invoice, Seller
from billing.models.account import WAITING, Transfer
from billing.models.audit_run import AuditRun
from billing.models.invoice import AMOUNT_DUE
from billing.models.outbox import Delivery
from billing.words.balance import HEADING, balance_text
from customers.common.money import format_money
from customers.common.quantities import counted
from customers.models import Customer
from customers.models.events import UnmatchedEvents
from waterline.console import summary, to_mend
from waterline.console.background import background_work, is_swept
from waterline.console.checklist import checklist
from waterline.console.navigation import url
from waterline.console.owing import overdue_invoices
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link
from waterline.console.views.schedules.listing import to_review, why_it_waits
from waterline.jobs.run import run_job
from waterline.jobs.start import start_billing_run
from waterline.presentation.cells import day, moment
from waterline.presentation.charts.standard import price_chart, with_gaps
from waterline.presentation.pages import ACTION
from waterline.presentation.tables import Table

MOST_COUNTED, MOST_OVERDUE = 99, 8
# A provider who records no payments here has every old invoice overdue.
MOST_SUMMED = 5000
_WHAT_TO_DO = {
    "Schedules to review": "Approve or decline them.",
    "Held accounts": "Billing has stopped. Mend the cause, then release.",
    "Draft invoices": "Check and issue them.",
    "Invoices with no exchange rate": "Add a rate, and they are issued.",
    "Overdue invoices": "Chase them, or record their payments.",
    "Failed deliveries": "Another system did not take them. Try again.",
    "Failing mail": "Check the addresses and the mail server.",
    "Usage has stopped": f"None has arrived for {summary.SILENT_DAYS} days.",
    "Revenue stopped or fallen": "Ask the customer whether it is right.",
    "Costs first: no answer, or long at the limit": "Ask the customer how they stand.",
    "Bank payments to assign": "Say whose they are.",
    "Forwarded amounts to decide on": "The other platform voided them, or will not collect them.",
    "Forwarded amounts with an error": "See what the other platform answered.",
    "Unmatched events in 7 days": "No resource took them, so they are not billed.",
}


@staff_page()
def index(visit: Visit) -> HttpResponse:
    stored = summary.current_summary(now=visit.now)
    figures = stored.figures
    waiting = to_review().select_related("customer").order_by("contract")[: summary.SHOWN]
    nearest = Contract.objects.select_related("customer").in_bulk(figures["nearest"])
    overdue = overdue_invoices(visit.now)
    steps, tiles = checklist(visit), _tiles(visit, figures, overdue)
    return visit.show(
        "dashboard",
        "Dashboard",
        checklist=steps,
        no_seller=not Seller.current().name,
        no_customers=steps and not steps["customer"],
        buttons=[] if steps else visit.button("accounts", "Add a customer", "new_customer"),
        audit=AuditRun.objects.order_by("at").last(),
        tiles=tiles,
        to_do=[(label, count, href, _WHAT_TO_DO.get(label, "")) for label, count, href in tiles if count],
        all_clear=[(label, href) for label, count, href in tiles if not count],
        waiting=Table(
            ["Customer", "Why it waits", ">Schedule"],
            [[customer_link(s.customer), why_it_waits(s), link("Review", "schedule", s.pk)] for s in waiting],
            "Nothing waits. New terms, and recomputes that move prices far, will appear here.",
        ),
        exposure=Table(
            ["Currency", ">Contracts", ">Deferred", ">Paid ahead", ">Unpaid invoices"],
            [_exposure(row) for row in figures["exposure"]],
            "No contract is running. Add a customer to begin.",
        ),
        near=Table(
            ["Customer", f">{HEADING}", ">Limit"],
            [_near(nearest[pk]) for pk in figures["nearest"] if pk in nearest and nearest[pk].limit],
            "Nobody has reached 80% of their limit.",
        ),
        near_count=figures["near_limit"],
        **background_work(visit.now),
        refreshed=moment(stored.refreshed_at),
        **_overdue(visit, overdue),
        **to_mend.on_dashboard(visit, figures),
        **_collected(visit, figures),
    )


@staff_page("billing", ACTION)
def run_billing(visit: Visit) -> HttpResponse:
    job = start_billing_run(**visit.by)
    # A new site may have no worker yet.
    if not is_swept(visit.now) and not Customer.objects.all()[summary.SMALL_SITE :].exists():
        run_job(job.pk, in_request=True, now=visit.now)
    return visit.redirect("job", job.pk)


def _overdue(visit: Visit, invoices: QuerySet[Invoice]) -> dict[str, Any]:
    """Never from the summary: a payment takes its customer off the list at once."""
    if too_many := invoices[MOST_SUMMED:].exists():
        invoices = Invoice.objects.filter(pk__in=invoices.order_by("due_on").values("pk")[:MOST_SUMMED])
    sums = {"count": Count("pk"), "due": Sum(AMOUNT_DUE)}
    owing = invoices.values("customer", "currency").annotate(**sums, since=Min("due_on"))
    longest: list[Any] = list(owing.order_by("since", "customer")[:MOST_OVERDUE])
    customers = Customer.objects.in_bulk([row["customer"] for row in longest])
    totals: list[Any] = list(
        invoices.values("currency")
        .annotate(**sums, customers=Count("customer", distinct=True))
        .order_by("currency")
    )

    def cells(row: dict[str, Any]) -> list[object]:
        customer = customers[row["customer"]]
        late, count = (customer.calendar.day_of(visit.now) - row["since"]).days, row["count"]
        theirs = f"{url('invoices')}?show=overdue&customer={row['customer']}"
        return [
            customer_link(customer),
            f"{day(row['since'])}, {counted(late, 'day')} ago",
            format_html('<a href="{}">{}</a>', theirs, counted(count, "invoice")),
            format_money(row["due"], row["currency"]),
        ]

    header = ["Customer", "Oldest was due", "Invoices", ">Overdue"]
    return {
        "overdue": Table(header, [cells(row) for row in longest], "Nobody is overdue."),
        "overdue_summed": too_many and MOST_SUMMED,
        "overdue_sums": [format_money(row["due"], row["currency"]) for row in totals],
        "overdue_customers": sum(row["customers"] for row in totals),
    }


def _count(found: QuerySet[Any]) -> int | str:
    count = found.values("pk")[: MOST_COUNTED + 1].count()
    return f"{MOST_COUNTED}+" if count > MOST_COUNTED else count


def _tiles(
    visit: Visit, figures: dict[str, Any], overdue: QuerySet[Invoice]
) -> list[tuple[str, int | str, str]]:
    return [
        ("Schedules to review", _count(to_review()), url("schedules")),
        ("Held accounts", _count(Contract.objects.exclude(held_at=None)), url("customers") + "?show=held"),
        ("Draft invoices", _count(Invoice.objects.filter(stage="draft")), url("invoices") + "?show=draft"),
        ("Overdue invoices", _count(overdue), url("invoices") + "?show=overdue"),
        ("Failed deliveries", _count(Delivery.objects.filter(status="failed")), url("deliveries")),
        ("Failing mail", figures["failing_mail"], url("deliveries") + "?show=mail"),
        ("Usage has stopped", figures["silent"], url("customers") + "?show=silent"),
        *_revenue_to_check(figures),
        *_awaiting_rates(),
        *_transfers(),
        *_unread(),
        *_unmatched(visit),
    ]


def _revenue_to_check(figures: dict[str, Any]) -> list[tuple[str, int | str, str]]:
    found = (
        ("Revenue stopped or fallen", figures.get("revenue_concerns"), url("revenue_watch")),
        ("Costs first: no answer, or long at the limit", figures.get("costs_concerns"), url("costs_watch")),
    )
    return [(label, count, href) for label, count, href in found if count]


def _awaiting_rates() -> list[tuple[str, int | str, str]]:
    count = _count(Invoice.objects.filter(AWAITING))
    return [("Invoices with no exchange rate", count, url("exchange_rates"))] if count else []


def _transfers() -> list[tuple[str, int | str, str]]:
    count = _count(Transfer.objects.filter(WAITING))
    return [("Bank payments to assign", count, url("transfers"))] if count else []


def _unread() -> list[tuple[str, int | str, str]]:
    found = (
        ("Forwarded amounts to decide on", _count(Delivery.objects.filter(needs_staff=True)), "decide"),
        ("Forwarded amounts with an error", _count(Delivery.objects.exclude(read_error="")), "errors"),
    )
    return [(label, count, f"{url('forwarded')}?show={show}") for label, count, show in found if count]


def _unmatched(visit: Visit) -> list[tuple[str, int | str, str]]:
    """Most providers have no filter, so this tile is there only when it has something to say."""
    recent = UnmatchedEvents.objects.filter(last_received_at__gte=visit.now - timedelta(days=7))
    count = recent.aggregate(events=Sum("count"))["events"]
    return (
        [("Unmatched events in 7 days", f"{count:,}", url("resources") + "?show=unmatched")] if count else []
    )


def _exposure(row: dict[str, Any]) -> list[object]:
    amounts = (format_money(Decimal(row[name]), row["currency"]) for name in ("deferred", "ahead", "unpaid"))
    return [row["currency"], f"{row['contracts']:,}", *amounts]


def _near(contract: Contract) -> list[object]:
    customer, currency = contract.customer, contract.customer.currency
    limit = format_money(contract.limit or 0, currency)
    return [customer_link(customer), balance_text(contract.balance, currency), limit]


def _collected(visit: Visit, figures: dict[str, Any]) -> dict[str, Any]:
    known = dict.fromkeys([*(row["currency"] for row in figures["exposure"]), *figures["days"]])
    currencies = [currency for currency in known if currency in figures["days"]]
    if not currencies:
        return {}
    asked = visit.request.GET.get("currency", "")
    currency = asked if asked in currencies else currencies[0]
    rows = figures["days"][currency]
    charged, listed = ({date.fromisoformat(row[0]): Decimal(row[i]) for row in rows} for i in (1, 2))
    dates, (charges, list_prices) = with_gaps(charged, listed)
    return {
        "currencies": currencies,
        "currency": currency,
        "chart": price_chart(dates, charges, list_prices, currency),
        "chart_days": summary.CHART_DAYS,
        "charged": sum(charged.values()),
        "listed": sum(listed.values()),
    }
