"""A customer's charges, and why each has its price."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.charges.explain import explain
from billing.models import Charge, Invoice
from customers.common.money import format_money
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.presentation.cells import day
from waterline.presentation.charges import charge_kind

CHARGE_HEADER = ["Day", "Kind", ">List price", ">Charge", ">Balance", ">Explanation"]


def charge_row(charge: Charge, currency: str) -> list[object]:
    amounts = (format_money(x, currency) for x in (charge.list_amount, charge.billed, charge.balance_after))
    return [
        day(charge.day),
        ": ".join(filter(None, [charge_kind(charge), charge.description])),
        *amounts,
        link("Why this price?", "charge", charge.pk),
    ]


@staff_page()
def charges(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    empty = "Nothing is charged yet. A day is charged once it has closed."
    table = paged(
        visit.request,
        customer.charges.all(),
        CHARGE_HEADER,
        lambda x: charge_row(x, customer.currency),
        empty,
    )
    return visit.show("list", "Charges", table=table, back=(customer, url("customer", pk)))


@staff_page()
def charge(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Charge.objects.select_related("customer"), pk=pk)
    line = one.lines.order_by("revision").last()
    return visit.show(
        "charge",
        "Why this price?",
        lead=f"{charge_kind(one)}, {day(one.day)}",
        back=(one.customer, url("customer", one.customer_id)),
        buttons=[
            *_corrections(visit, one),
            *([("See the invoice", url("invoice", line.invoice_id))] if line else []),
            *([("See the schedule", url("schedule", one.schedule_id))] if one.schedule_id else []),
        ],
        charge=one,
        currency=one.customer.currency,
        explanation=explain(one),
    )


def _corrections(visit: Visit, one: Charge) -> list[tuple[str, str]]:
    if one.kind in Charge.PRICED:
        usage = visit.button("accounts", "Correct the usage", "correct_usage", one.customer_id)
        return [(label, f"{href}?day={one.day}") for label, href in usage]
    if one.kind != Charge.Kind.EXTRA or one.withdraws:
        return []
    withdrawn = one.contract.charges.filter(sequence__gt=one.sequence, withdraws=one.sequence).exists()
    invoiced = one.lines.exclude(invoice__stage=Invoice.Stage.DRAFT).exists()
    return [] if withdrawn or invoiced else visit.button("billing", "Withdraw", "withdraw_extra", one.pk)
