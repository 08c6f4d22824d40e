"""The list of customers, and one customer's page."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.db.models import OuterRef, Prefetch, Q, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.holds import OTHER_CURRENCY
from billing.contracts.lookup import current_contract
from billing.details import update_customer
from billing.models import Charge, Contract, Seller
from customers.common.money import format_money, format_quantity
from customers.days import DAY
from customers.models import Customer, Resource, UsageDay
from customers.register import DETAILS
from waterline.console import summary, to_mend
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link, paged, searched
from waterline.console.views.charges import CHARGE_HEADER, charge_row
from waterline.console.views.contract_changes import contract_buttons
from waterline.console.views.contracts import pricing_facts
from waterline.console.views.invoices import INVOICE_HEADER, invoice_row
from waterline.console.views.schedules import status_of
from waterline.presentation.cells import badge, day
from waterline.presentation.charges import by_day
from waterline.presentation.charts.standard import balance_chart, price_chart, usage_chart, with_gaps
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table

TABS = {
    "": "All",
    "held": "Held",
    "near": "Near their limit",
    "silent": "Usage has stopped",
    "uncovered": "Usage not billed",
    "books": "Books to mend",
}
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
    if contract.dormant_since:
        return badge("dormant")
    return badge("pending", "Near its limit") if contract.near_limit else badge("active", "Running")


def _ids_on_tab(visit: Visit, show: str) -> Any:
    if show == "uncovered":
        return summary.current_summary(now=visit.now).figures["uncovered"]
    if show == "books":
        return [fault.customer.pk for fault in to_mend.wrong_books(visit)]
    contracts = {
        "held": Contract.objects.exclude(held_at=None),
        "near": summary.near_limit(),
        "silent": summary.silent(visit.now),
    }
    return contracts[show].values("customer") if show in contracts else None


@staff_page()
def customers(visit: Visit) -> HttpResponse:
    found, show = Customer.objects.all(), visit.request.GET.get("show", "")
    chosen = _ids_on_tab(visit, show)
    if chosen is not None:
        found = found.filter(pk__in=chosen)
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
    buttons = [
        ("Account", url("account", pk)),
        *visit.button("accounts", "Edit details", "edit_customer", pk),
    ]
    buttons += visit.button("accounts", "Import a file", "customer_import", pk)
    buttons += visit.button("accounts", "Correct usage", "correct_usage", pk)
    buttons += [("Tax", url("customer_tax", pk))]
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
        contract_buttons=contract_buttons(visit, contract) if contract else [],
        other_contracts=[
            (_runs(x), x.price_list.name, contract_buttons(visit, x))
            for x in one.contracts.select_related("price_list").order_by("-starts_on", "-pk")
            if x != contract
        ],
        other_currency=bool(contract and contract.held_reason == OTHER_CURRENCY),
        no_seller=bool(contract) and not Seller.current().name,
        to_mend=to_mend.wrong_books(visit, one) + to_mend.uncovered_usage(visit, [pk]),
        latest=schedules[0] if schedules else None,
        facts=_contract_facts(contract, one) if contract else [],
        charges=Table(
            CHARGE_HEADER,
            [charge_row(x, one.currency) for x in charges],
            "A day is charged once it has closed.",
        ),
        invoices=Table(
            INVOICE_HEADER,
            [
                invoice_row(x, visit.now.date())
                for x in one.invoices.select_related("delivery").order_by("-pk")[:RECENT]
            ],
            "An invoice is made when a period closes.",
        ),
        schedules=Table(
            ["Schedule", "Status", ">From"],
            [[link(x, "schedule", x.pk), status_of(x), day(x.starts_on)] for x in schedules],
            "None, so list price is charged.",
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
        # Sent again with no date, these would undo a dated change.
        data = {k: v for k, v in data.items() if k not in ("tax_rate", "tax_note") or v != getattr(one, k)}
        update_customer(customer=one, **data, **visit.by)
        if one.contracts.filter(held_reason=OTHER_CURRENCY).exists():
            notice = f"Saved. Billing is held until the contract has a price list in {data['currency']}."
            return visit.redirect("customer", pk, notice=notice, level=messages.WARNING)
        return visit.redirect("customer", pk, notice="Saved. Issued invoices keep the details that they had.")

    form = details_form(visit.posted, one, DETAILS, LABELS)
    form.fields[
        "tax_rate"
    ].help_text = "In percent, for all that is not invoiced yet. Date a change under Tax."
    form.fields["currency"].help_text = (
        "It is fixed, since the customer has been charged."
        if one.charges.exists()
        else "It can change until the first charge. A contract is then held until its price list is in the new one."
    )
    return visit.ask(form, act, "Edit details", button="Save", back=(one, url("customer", pk)))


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
        *([("Minimum invoice", format_money(least, one.currency))] if least else []),
    ]


def _charge_charts(one: Customer, today: date) -> dict[str, str]:
    recent = list(one.charges.filter(day__gte=today - DAY * CHART_DAYS).order_by("pk"))
    priced = by_day(recent)
    charged = {on: sum(x.amount for x in postings) for on, postings in priced.items()}
    listed = {on: sum(x.list_amount for x in postings) for on, postings in priced.items()}
    balances: dict[date, Decimal] = {}
    latest = min(priced, default=today)
    for posted in recent:
        # A correction moves the balance when it is posted, not on the day that it corrects.
        if posted.kind == Charge.Kind.DAY and posted.day in priced:
            latest = max(latest, posted.day)
        balances[latest] = posted.balance_after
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
