"""One customer's page: first where they stand, and then the rest."""

from datetime import date
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from django.db.models import F, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.summary import account_of
from billing.common.contracts import current_contract
from billing.models import Contract, Seller
from billing.revenue.totals import awaited
from billing.words.closing import days_text
from billing.words.statuses import contract_word
from customers.common.money import format_money, format_quantity
from customers.common.quantities import format_usage
from customers.days import DAY
from customers.models import Customer
from waterline.console.customer_charts import charge_charts
from waterline.console.mending import ways_to_mend
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.console.views.contracts.changes import contract_buttons
from waterline.console.views.contracts.charges import CHARGE_HEADER, charge_row
from waterline.console.views.contracts.terms import pricing_facts
from waterline.console.views.invoices.reading import INVOICE_HEADER, invoice_row
from waterline.console.views.schedules.listing import status_of
from waterline.console.waiting import waiting_for
from waterline.presentation.cells import day, word_badge
from waterline.presentation.charges import by_day
from waterline.presentation.tables import Table
from waterline.presentation.usage import USUAL_DAYS, used_between

RECENT = 6


@staff_page()
def customer(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    contract, today = current_contract(one), one.calendar.day_of(visit.now)
    buttons = [
        ("Account", url("account", pk)),
        ("Usage", url("customer_usage", pk)),
        *visit.button("accounts", "Edit details", "edit_customer", pk),
        *visit.button("accounts", "Import a file", "customer_import", pk),
        ("Tax", url("customer_tax", pk)),
        ("Portal access", url("members", pk)),
        *visit.button("accounts", "Personal data", "personal_data", pk),
        ("Audit record", f"{url('audit')}?customer={pk}"),
    ]
    return visit.show(
        "customer",
        one.name,
        back=("Customers", url("customers")),
        badge=word_badge(contract_word(contract)),
        lead=" · ".join(filter(None, [one.external_id, one.currency, one.time_zone, one.email])),
        buttons=buttons,
        customer=one,
        today=today,
        account=account_of(customer=one, now=visit.now),
        waiting=waiting_for(visit, one),
        no_seller=bool(contract) and not Seller.current().name,
        ways_to_mend=ways_to_mend(visit, contract) if contract else [],
        **_used(one, today),
        **_billed(visit, one),
        **_agreed(visit, one, contract),
        **charge_charts(one, today),
    )


def _used(one: Customer, today: date) -> dict[str, Any]:
    """Over the days that the usage page opens with."""
    first = today - DAY * (USUAL_DAYS - 1)
    used = used_between(one, first, today)
    rows = [
        [
            link(x.resource.name, "customer_usage", one.pk, query=urlencode({"resource": x.resource.code})),
            day(max(x.by_day)),
            format_usage(x.total, x.resource.unit),
        ]
        for x in used[:RECENT]
    ]
    priced = by_day(one.charges.filter(day__range=(first, today)))
    return {
        "used_days": USUAL_DAYS,
        "used": Table(
            ["Resource", "Last day", ">All days added up"],
            rows,
            f"None has arrived for the last {USUAL_DAYS} days. Import a file, or send it to the API.",
        ),
        "more_resources": len(used[RECENT:]),
        "used_cost": sum((x.billed for postings in priced.values() for x in postings), Decimal(0)),
    }


def _billed(visit: Visit, one: Customer) -> dict[str, Any]:
    # Sorted by what the customer's indexes hold, so that Postgres never walks other customers' rows.
    charges = one.charges.order_by("-day", "-pk")[:RECENT]
    invoices = one.invoices.select_related("delivery").order_by("-pk")[:RECENT]
    # Without the second column, which names the customer.
    header = [INVOICE_HEADER[0], *INVOICE_HEADER[2:]]
    rows = [[first, *rest] for first, _, *rest in (invoice_row(x, visit.now) for x in invoices)]
    uninvoiced = one.charges.filter(sequence__gt=F("contract__invoiced_sequence"), lines=None)
    return {
        "uninvoiced": uninvoiced.aggregate(total=Sum("billed"))["total"],
        "charges": Table(
            CHARGE_HEADER,
            [charge_row(x, one.currency) for x in charges],
            "A day is charged once it has closed.",
        ),
        "invoices": Table(header, rows, "An invoice is made when a period closes."),
    }


def _agreed(visit: Visit, one: Customer, contract: Contract | None) -> dict[str, Any]:
    schedules = list(contract.schedules.order_by("-version")[:RECENT]) if contract else []
    return {
        "contract": contract,
        "contract_buttons": contract_buttons(visit, contract) if contract else [],
        "facts": _contract_facts(contract, one) if contract else [],
        "other_contracts": [
            (_runs(x), x.price_list.name, contract_buttons(visit, x))
            for x in one.contracts.select_related("price_list").order_by("-starts_on", "-pk")
            if x != contract
        ],
        "latest": schedules[0] if schedules else None,
        "schedules": Table(
            ["Schedule", "Status", ">From"],
            [[link(x, "schedule", x.pk), status_of(x), day(x.starts_on)] for x in schedules],
            "None, so list price is charged.",
        ),
        "reports": Table(
            ["Report", "By", ">On"],
            [
                [link(x, "report", x.pk), x.created_by, day(x.created_at)]
                for x in one.revenue_reports.order_by("-version")[:RECENT]
            ],
            "None yet. Invite the customer to the portal, or enter one for them.",
        ),
    }


def _runs(contract: Contract) -> str:
    if contract.ends_on == contract.starts_on:
        return f"Ended at its start, {day(contract.starts_on)}"
    until = f" to {day(contract.ends_on - DAY)}" if contract.ends_on else ""
    return f"From {day(contract.starts_on)}{until}"


def _contract_facts(contract: Contract, one: Customer) -> list[tuple[str, str]]:
    discount, least = contract.discount_percent, contract.minimum_invoice
    return [
        ("Runs", _runs(contract)),
        ("Price list", link(contract.price_list.name, "price_list", contract.price_list_id)),
        *([("Discount", f"{format_quantity(discount)}%")] if discount else []),
        *pricing_facts(contract.terms, one.currency),
        ("Invoices", f"{contract.get_invoice_period_display()}, due in {contract.payment_days} days"),
        *(
            ("Waits for", f"Revenue of {days_text(x.since, x.until)}, until {day(x.invoice_on - DAY)}")
            for x in awaited([contract])[:1]
        ),
        *([("Minimum invoice", format_money(least, one.currency))] if least else []),
    ]
