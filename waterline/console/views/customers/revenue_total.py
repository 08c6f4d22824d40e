"""Entering a period's revenue for a customer on costs first."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.revenue_totals import give_revenue_total
from billing.models import Charge
from billing.revenue.totals import awaited
from billing.words.days import days_text
from customers.common.money import format_money
from customers.days import DAY
from customers.models import Customer
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM

TITLE = "Enter revenue"
DAYS_BACK = 366


@staff_page("accounts", FORM)
def revenue_total(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    back, periods = (customer, url("customer", pk)), _periods(customer, customer.calendar.day_of(visit.now))
    if not periods:
        lead = "Revenue is entered for an invoice period under costs first, and none has ended yet."
        return visit.show("dead_end", TITLE, lead=lead, back=back)
    form = form_of(
        visit.posted,
        period=forms.ChoiceField(
            choices=[(f"{a}/{b}", f"{days_text(a, b)}: {state}") for (a, b), state in periods.items()],
            help_text="A draft is worked out again. An invoice that is issued already stays as it is.",
        ),
        amount=forms.DecimalField(
            label=f"Revenue ({customer.currency})",
            help_text="All that they sold, less refunds. 0 if nothing.",
        ),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        since, until = map(date.fromisoformat, data["period"].split("/"))
        total = give_revenue_total(
            customer=customer, since=since, until=until, amount=data["amount"], **visit.by
        )
        earned = format_money(total.amount, customer.currency)
        return visit.redirect("customer", pk, notice=f"Revenue for {days_text(since, until)} is {earned}.")

    lead = "What the customer told you that they earned. It replaces any earlier figure for the period."
    return visit.ask(form, act, TITLE, button="Save the revenue", lead=lead, back=back)


def _periods(customer: Customer, today: date) -> dict[tuple[date, date], str]:
    """Those whose invoice waits, oldest first, and then those that are closed, newest first."""
    found = {(x.since, x.until): "the invoice waits" for x in awaited(list(customer.contracts.all()))}
    lines = customer.charges.filter(kind=Charge.Kind.CLOSING, day__gte=today - DAY * DAYS_BACK)
    for line in lines.order_by("-day", "-sequence"):
        if (one := line.workings) and one.applies:
            used = "no revenue" if one.revenue is None else format_money(one.revenue, customer.currency)
            found.setdefault((one.since, one.until), f"closed with {used}")
    return found
