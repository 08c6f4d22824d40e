"""A customer's charges, and why each has its price."""

from decimal import Decimal

from django import forms
from django.contrib import messages
from django.core.exceptions import ValidationError
from django.db.models import Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.charges.explain import explain
from billing.common.contracts import current_contract
from billing.models import Charge
from billing.words.balance import balance_heading, balance_text, heading_meaning
from customers.common.money import format_money
from customers.days import validate_day
from customers.models import Customer
from waterline.console.filters import Filterable
from waterline.console.mending import ways_to_mend
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import Listing, link, listed
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.cells import day
from waterline.presentation.charges import by_day, charge_kind
from waterline.presentation.invoices import list_price_table
from waterline.presentation.tables import Table

TABS = {"": "All", "day": "Days", "adjustment": "Adjustments", "settlement": "Settlements", "extra": "Extras"}
LISTING = Listing(
    ("charge", "charges"),
    Filterable("day", customer=""),
    sorts={
        "Day": ("-day", "day"),
        "Kind": ("kind", "kind"),
        "List price": ("-list", "list_amount"),
        "Charge": ("-charge", "billed"),
    },
    sums={"Charged, before tax": Sum("billed"), "At list price": Sum("list_amount")},
    currency="customer__currency",
)


def charge_header(pay_ahead: bool) -> list[str]:
    return ["Day", "Kind", ">List price", ">Charge", f">{balance_heading(pay_ahead)}", ">Explanation"]


def charge_row(charge: Charge, currency: str) -> list[object]:
    return [
        link(day(charge.day), "charge", charge.pk),
        ": ".join(filter(None, [charge_kind(charge), charge.description])),
        format_money(charge.list_amount, currency),
        format_money(charge.billed, currency),
        balance_text(charge.balance_after, currency) if charge.balance_after else "—",
        link("Why this price?", "charge", charge.pk),
    ]


@staff_page()
def charges(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    if "day" in visit.request.GET:
        return _open_day(visit, customer)
    found, show = customer.charges.all(), visit.request.GET.get("show")
    ahead = may_pay_ahead(current_contract(customer)) or found.filter(balance_after__lt=0).exists()
    context = listed(
        visit.request,
        LISTING,
        found.filter(kind=show) if show in Charge.Kind.values else found,
        charge_header(ahead),
        lambda x: charge_row(x, customer.currency),
        "Nothing is charged here. A day is charged once it has closed.",
    )
    return visit.show(
        "list",
        "Charges",
        **context,
        tabs=TABS,
        footnote=heading_meaning(ahead),
        back=(customer, url("customer", pk)),
    )


def _open_day(visit: Visit, customer: Customer) -> HttpResponse:
    """The last posting that priced the day in `?day=`, which says what it costs now."""
    try:
        on = forms.DateField(validators=[validate_day]).clean(visit.request.GET["day"])
    except ValidationError:
        return visit.redirect("charges", customer.pk, notice="That is not a day.", level=messages.ERROR)
    postings = list(customer.charges.filter(day=on).order_by("pk"))
    if shown := by_day(postings).get(on, postings):
        return visit.redirect("charge", shown[-1].pk)
    notice = (
        f"Nothing is charged for {day(on)}. A day is charged once it has closed, if a contract covers it."
    )
    return visit.redirect("charges", customer.pk, notice=notice, level=messages.WARNING)


@staff_page()
def charge(visit: Visit, pk: int) -> HttpResponse:
    one = get_object_or_404(Charge.objects.select_related("customer", "contract"), pk=pk)
    line = one.lines.order_by("revision").last()
    currency, priced = one.customer.currency, one.kind in Charge.PRICED
    same_day = list(one.customer.charges.filter(day=one.day, kind__in=Charge.PRICED).order_by("pk"))
    corrected, header = priced and len(same_day) > 1, charge_header(may_pay_ahead(one.contract, same_day))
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
        currency=currency,
        same_day=Table(header, [charge_row(x, currency) for x in same_day]) if corrected else None,
        day_total=sum((x.billed for x in same_day), Decimal(0)),
        ways_to_mend=ways_to_mend(visit, one.contract, one.day) if priced else [],
        explanation=explain(one),
        items=list_price_table(one),
    )


def _corrections(visit: Visit, one: Charge) -> list[tuple[str, str]]:
    if one.kind in Charge.PRICED:
        usage = visit.button("accounts", "Correct the usage", "correct_usage", one.customer_id)
        days = f"{url('customer_usage', one.customer_id)}?last={one.day}&day={one.day}"
        return [
            *((label, f"{href}?day={one.day}") for label, href in usage),
            ("See the usage and events", days),
        ]
    if one.kind != Charge.Kind.EXTRA or one.withdraws:
        return []
    withdrawn = one.contract.charges.filter(sequence__gt=one.sequence, withdraws=one.sequence).exists()
    return [] if withdrawn else visit.button("billing", "Withdraw", "withdraw_extra", one.pk)
