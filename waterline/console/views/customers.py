"""The list of customers, and one customer's page."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, Prefetch, Q, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.terms import current_contract
from billing.details import update_customer
from billing.models import Contract
from customers.common.money import format_money
from customers.days import DAY
from customers.models import Customer, Resource, UsageDay
from customers.register import DETAILS
from waterline.console import summary
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link, paged, searched
from waterline.console.views.charges import CHARGE_HEADER, charge_row
from waterline.console.views.contracts import pricing_facts
from waterline.console.views.invoices import INVOICE_HEADER, invoice_row
from waterline.console.views.schedules import status_of
from waterline.presentation.cells import badge, day
from waterline.presentation.charts.standard import balance_chart, price_chart, usage_chart, with_gaps
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table

TABS = {"": "All", "held": "Held", "near": "Near their limit", "silent": "Usage has stopped"}
LABELS = {
    "external_id": "Customer's id",
    "email": "Billing e-mail",
    "mail": "Invoice mail",
    "tax_id": "Tax id",
}
RECENT, CHART_DAYS, MOST_USAGE_CHARTS = 6, 90, 6


def _state(contract: Contract | None) -> str:
    if contract is None:
        return badge("pending", "No contract")
    if contract.held_at:
        return badge("held")
    if contract.ended:
        return badge("ended")
    return badge("pending", "Near its limit") if contract.near_limit else badge("active", "Running")


@staff_page()
def customers(visit: Visit) -> HttpResponse:
    found, show = Customer.objects.all(), visit.request.GET.get("show", "")
    chosen = {
        "held": Contract.objects.exclude(held_at=None),
        "near": summary.near_limit(),
        "silent": summary.silent(visit.now),
    }.get(show)
    if chosen is not None:
        found = found.filter(pk__in=chosen.values("customer"))
    if text := searched(visit.request):
        found = found.filter(Q(name__icontains=text) | Q(external_id__icontains=text))
    last = UsageDay.objects.filter(customer=OuterRef("pk")).order_by("-day").values("day")[:1]
    contracts = Prefetch("contracts", Contract.objects.order_by("starts_on", "pk"), to_attr="every")

    def row(one: Any) -> list[object]:
        contract = next((c for c in one.every if not c.ended), one.every[-1] if one.every else None)
        amounts = (contract.balance, contract.limit) if contract else (None, None)
        shown = ("—" if amount is None else format_money(amount, one.currency) for amount in amounts)
        state = "".join(each.held_reason for each in one.every) if show == "held" else _state(contract)
        return [customer_link(one), one.external_id, state, day(one.last_usage), *shown]

    table = paged(
        visit.request,
        found.annotate(last_usage=Subquery(last)).prefetch_related(contracts),
        [
            "Customer",
            "Id",
            "Why it is held" if show == "held" else "Contract",
            "Last usage",
            ">Balance",
            ">Limit",
        ],
        row,
        "No customer matches."
        if text or chosen is not None
        else "There are no customers yet. Add the first.",
    )
    buttons = visit.button("accounts", "Add a customer", "new_customer")
    if show == "held" and table.rows:
        buttons += visit.button("accounts", "Release all", "release_all")
    return visit.show("list", "Customers", table=table, tabs=TABS, search="Name or id", buttons=buttons)


@staff_page()
def customer(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    contract, today = current_contract(one), one.calendar.day_of(visit.now)
    buttons = visit.button("accounts", "Edit details", "edit_customer", pk)
    buttons += visit.button("accounts", "Import a file", "customer_import", pk)
    buttons += [("Portal access", url("members", pk)), ("Audit record", f"{url('audit')}?customer={pk}")]
    # Sorted by what the customer's indexes hold, so that Postgres never walks other customers' rows.
    charges = one.charges.order_by("-day", "-pk")[:RECENT]
    schedules = list(contract.schedules.order_by("-version")[:RECENT]) if contract else []
    return visit.show(
        "customer",
        one.name,
        back=("Customers", url("customers")),
        badge=_state(contract),
        lead=" · ".join(filter(None, [one.external_id, one.currency, one.time_zone, one.email])),
        buttons=buttons,
        customer=one,
        contract=contract,
        latest=schedules[0] if schedules else None,
        facts=_contract_facts(contract, one) if contract else [],
        charges=Table(
            CHARGE_HEADER,
            [charge_row(x, one.currency) for x in charges],
            "A day is charged once it has closed.",
        ),
        invoices=Table(
            INVOICE_HEADER,
            [invoice_row(x, visit.now.date()) for x in one.invoices.order_by("-pk")[:RECENT]],
            "An invoice is made when a period closes.",
        ),
        schedules=Table(
            ["Schedule", "Status", ">From"],
            [[link(x, "schedule", x.pk), status_of(x), day(x.starts_on)] for x in schedules],
            "None yet, so list price is charged.",
        ),
        reports=Table(
            ["Report", "By", ">On"],
            [
                [link(x, "report", x.pk), x.created_by, day(x.created_at)]
                for x in one.revenue_reports.order_by("-version")[:RECENT]
            ],
            "None yet. Invite the customer to the portal, or enter one for them.",
        ),
        **_charge_charts(one, today),
        **_usage_charts(one, today),
    )


@staff_page("accounts", FORM)
def edit_customer(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        update_customer(customer=one, **data, **visit.by)
        return visit.redirect("customer", pk, notice="Saved. Issued invoices keep the details that they had.")

    form = details_form(visit.posted, one, DETAILS, LABELS)
    return visit.ask(form, act, "Edit details", button="Save", back=(one, url("customer", pk)))


def _contract_facts(contract: Contract, one: Customer) -> list[tuple[str, str]]:
    until = f" to {day(contract.ends_on - DAY)}" if contract.ends_on else ""
    return [
        ("Runs", f"From {day(contract.starts_on)}{until}"),
        ("Price list", link(contract.price_list.name, "price_list", contract.price_list_id)),
        *pricing_facts(contract.terms, one.currency),
        ("Invoices", f"{contract.get_invoice_period_display()}, due in {contract.payment_days} days"),
    ]


def _charge_charts(one: Customer, today: date) -> dict[str, str]:
    charged: dict[date, Decimal] = defaultdict(Decimal)
    listed: dict[date, Decimal] = defaultdict(Decimal)
    balances: dict[date, Decimal] = {}
    recent = one.charges.filter(day__gte=today - DAY * CHART_DAYS).order_by("pk")
    latest = date.min
    for on, amount, list_amount, balance in recent.values_list(
        "day", "amount", "list_amount", "balance_after"
    ):
        charged[on] += amount
        listed[on] += list_amount
        # An adjustment moves the balance when it is posted, not on the day that it corrects.
        latest = max(latest, on)
        balances[latest] = balance
    if not charged:
        return {}
    days, (charges, list_prices, closing) = with_gaps(charged, listed, balances)
    return {
        "charged_chart": price_chart(days, charges, list_prices, one.currency),
        "balance_chart": balance_chart(days, closing, one.currency),
    }


def _usage_charts(one: Customer, today: date) -> dict[str, Any]:
    usage: dict[int, dict[date, Decimal]] = defaultdict(dict)
    recent = one.usage_days.filter(day__gte=today - DAY * CHART_DAYS)
    for resource, on, quantity in recent.values_list("resource", "day", "quantity"):
        usage[resource][on] = quantity
    shown = Resource.objects.filter(pk__in=usage).order_by("code")[:MOST_USAGE_CHARTS]
    return {
        "usage_charts": [_usage_chart(x, usage[x.pk]) for x in shown],
        "more_resources": max(0, len(usage) - MOST_USAGE_CHARTS),
    }


def _usage_chart(resource: Resource, usage: dict[date, Decimal]) -> str:
    days, [quantities] = with_gaps(usage)
    return usage_chart(days, quantities, name=resource.name, unit=resource.unit)
