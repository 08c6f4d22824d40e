"""A customer's page: where they stand, and the tabs with the rest."""

from decimal import Decimal
from typing import Any

from django.db.models import F, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.accounts.summary import account_of
from billing.models import Contract, Seller
from billing.revenue.totals import awaited
from billing.words.balance import balance_heading
from billing.words.days import days_text
from customers.common.money import format_money, format_quantity
from customers.days import DAY
from customers.models import Customer
from waterline.console.customer_charts import charge_charts
from waterline.console.customer_tabs import customer_header
from waterline.console.mending import ways_to_mend
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.console.views.contracts.changes import contract_buttons, offer_button
from waterline.console.views.contracts.charges import charge_header, charge_row
from waterline.console.views.contracts.terms import pricing_facts
from waterline.console.views.customers.note import note_on
from waterline.console.views.invoices.reading import INVOICE_HEADER, invoice_row
from waterline.console.views.schedules.listing import status_of
from waterline.console.waiting import waiting_for
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.cells import day
from waterline.presentation.charges import by_day
from waterline.presentation.tables import Table
from waterline.presentation.usage import USUAL_DAYS

RECENT, ON_THE_OVERVIEW = 6, 3


@staff_page()
def customer(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    header, note, today = customer_header(one), note_on(one), one.calendar.day_of(visit.now)
    contract, account = header["contract"], account_of(customer=one, now=visit.now)
    # Over the days that the usage page opens with.
    priced = by_day(one.charges.filter(day__range=(today - DAY * (USUAL_DAYS - 1), today)))
    uninvoiced = one.charges.filter(sequence__gt=F("contract__invoiced_sequence"), lines=None)
    costs_first = header["in_force"] and header["in_force"].costs_first
    return visit.show(
        "customer",
        **header,
        buttons=[
            *(visit.button("billing", "Send a reminder", "remind", pk) if account.overdue else []),
            *(visit.button("accounts", "Enter revenue", "revenue_total", pk) if costs_first else []),
            *(offer_button(visit, contract) if contract else []),
            *visit.button("accounts", "Edit the note" if note else "Add a note", "customer_note", pk),
        ],
        note=note,
        account=account,
        waiting=waiting_for(visit, one),
        no_seller=bool(contract) and not Seller.current().name,
        has_schedule=bool(contract) and contract.schedules.exists(),
        used_days=USUAL_DAYS,
        used_cost=sum((x.billed for postings in priced.values() for x in postings), Decimal(0)),
        uninvoiced=uninvoiced.aggregate(total=Sum("billed"))["total"],
        charges=_only(_charges(one, ON_THE_OVERVIEW), "Day", "Kind", "Charge", "Explanation"),
        invoices=_only(_invoices(visit, one), "Invoice", "Date", "Status", "Total"),
    )


@staff_page()
def charges_tab(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    header, today = customer_header(one), one.calendar.day_of(visit.now)
    contract = header["contract"]
    ahead = may_pay_ahead(contract)
    return visit.show(
        "customer_charges",
        **header,
        today=today,
        charges=_charges(one, RECENT, pay_ahead=ahead),
        balance_heading=balance_heading(ahead),
        ways_to_mend=ways_to_mend(visit, contract) if contract else [],
        **charge_charts(one, today, pay_ahead=ahead),
    )


@staff_page()
def contract_tab(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    header = customer_header(one)
    return visit.show("customer_contract", **header, **_agreed(visit, one, header["contract"]))


@staff_page()
def details_tab(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Customer, pk=pk)
    address = [one.address, f"{one.postcode} {one.town}".strip(), one.get_country_display()]
    facts = [
        ("Billing e-mail", one.email),
        ("Invoice mail", one.get_mail_display()),
        ("Address", ", ".join(filter(None, address))),
        ("Tax id", one.tax_id),
        ("Buyer reference", one.buyer_reference),
        ("Time zone", one.time_zone),
        ("Added", day(one.calendar.day_of(one.created_at))),
    ]
    return visit.show(
        "customer_details",
        **customer_header(one),
        buttons=visit.button("accounts", "Edit details", "edit_customer", pk),
        facts=[(name, value or "—") for name, value in facts],
        pages=[
            ("Tax", url("customer_tax", pk)),
            ("Portal access", url("members", pk)),
            *visit.button("accounts", "Personal data", "personal_data", pk),
            ("Audit record", f"{url('audit')}?customer={pk}"),
        ],
    )


def _charges(one: Customer, count: int, *, pay_ahead: bool = True) -> Table:
    # Sorted by what the customer's indexes hold, so that Postgres never walks other customers' rows.
    rows = [charge_row(x, one.currency) for x in one.charges.order_by("-day", "-pk")[:count]]
    return Table(charge_header(pay_ahead), rows, "A day is charged once it has closed.")


def _invoices(visit: Visit, one: Customer) -> Table:
    latest = one.invoices.select_related("delivery").order_by("-pk")[:ON_THE_OVERVIEW]
    rows = [invoice_row(x, visit.now) for x in latest]
    return Table(INVOICE_HEADER, rows, "An invoice is made when a period closes.")


def _only(table: Table, *names: str) -> Table:
    places = [table.header.index(name) for name in names]
    header = [">" * table.is_figure[at] + table.header[at] for at in places]
    return Table(header, [[row[at] for at in places] for row in table.rows], table.empty)


def _agreed(visit: Visit, one: Customer, contract: Contract | None) -> dict[str, Any]:
    schedules = list(contract.schedules.order_by("-version")[:RECENT]) if contract else []
    return {
        "contract_buttons": contract_buttons(visit, contract) if contract else [],
        "facts": _contract_facts(contract, one) if contract else [],
        "other_contracts": [
            (_runs(x), x.price_list.name, contract_buttons(visit, x))
            for x in one.contracts.select_related("price_list").order_by("-starts_on", "-pk")
            if x != contract
        ],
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
            ("Waits for", f"Revenue of {days_text(x.since, x.until)}, until {day(x.answer_by)}")
            for x in awaited([contract])[:1]
        ),
        *([("Minimum invoice", format_money(least, one.currency))] if least else []),
    ]
