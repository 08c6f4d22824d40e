"""A customer's charges, and why each has its price."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.charges.explain import explain
from billing.models import Charge
from customers.common.money import format_money
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.presentation.cells import day

CHARGE_HEADER = ["Day", "Kind", ">List price", ">Charge", ">Balance", ">Explanation"]


def charge_row(charge: Charge, currency: str) -> list[object]:
    amounts = (format_money(x, currency) for x in (charge.list_amount, charge.billed, charge.balance_after))
    return [
        day(charge.day),
        charge.get_kind_display(),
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
        lead=f"{one.get_kind_display()}, {day(one.day)}",
        back=(one.customer, url("customer", one.customer_id)),
        buttons=[
            *([("See the invoice", url("invoice", line.invoice_id))] if line else []),
            *([("See the schedule", url("schedule", one.schedule_id))] if one.schedule_id else []),
        ],
        charge=one,
        currency=one.customer.currency,
        explanation=explain(one),
    )
