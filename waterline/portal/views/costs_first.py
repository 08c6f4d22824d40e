"""What a customer on costs first tells us: a period's revenue, and new costs."""

from typing import Any

from django import forms
from django.http import HttpResponse

from billing.contracts.revenue_totals import ask_for_costs, give_revenue_total
from billing.models import Charge
from billing.revenue.totals import awaited
from billing.words.days import days_text
from customers.common.money import format_money
from customers.days import DAY
from waterline.portal.pages import Visit, member_page
from waterline.presentation.forms.fields import details_form, form_of
from waterline.presentation.pages import FORM, posted, refusal_on
from waterline.presentation.tables import Table

RECENT_PERIODS = 12


def asked_for(visit: Visit) -> dict[str, Any] | None:
    """The oldest period whose invoice waits for its revenue."""
    for period in awaited([visit.contract] if visit.contract else []):
        days = days_text(period.since, period.until)
        return {"since": period.since, "until": period.until, "days": days, "by": period.answer_by}
    return None


@member_page(FORM)
def revenue_total(visit: Visit) -> HttpResponse:
    customer, asked = visit.customer, asked_for(visit)
    form = form_of(
        posted(visit.request),
        # A form that was left open must not answer for a later period.
        since=forms.DateField(widget=forms.HiddenInput),
        until=forms.DateField(widget=forms.HiddenInput),
        amount=forms.DecimalField(
            label=f"Revenue ({customer.currency})", help_text="All that you sold, less refunds. 0 if nothing."
        ),
    )
    form.initial = asked or {}
    if form.is_valid():
        with refusal_on(form):
            total = give_revenue_total(customer=customer, **form.cleaned_data, **visit.by)
            earned = format_money(total.amount, customer.currency)
            then = "Your invoice follows shortly."
            if not (asked and asked["since"] <= total.since):
                then = "An invoice that is issued already stays as it is."
            notice = f"Your revenue for {days_text(total.since, total.until)} is {earned}. {then}"
            return visit.redirect("revenue_total", notice=notice)
    return visit.show("revenue/total", form=form, asked=asked, table=_periods(visit))


def _periods(visit: Visit) -> Table:
    issued = visit.customer.charges.filter(
        kind=Charge.Kind.CLOSING,
        day__gte=visit.today - DAY * 31 * RECENT_PERIODS,
        lines__invoice__issued_at__isnull=False,
    )
    latest = {charge.day: charge.workings for charge in issued.order_by("day", "sequence")}
    rows = [
        [
            days_text(one.since, one.until),
            *(
                "Not given" if x is None else format_money(x, visit.customer.currency)
                for x in (one.revenue, one.paid_now, one.left_for_later)
            ),
        ]
        for one in reversed(latest.values())
        if one and one.applies
    ]
    return Table(["Period", ">Earned", ">Invoiced", ">Left for later"], rows[:RECENT_PERIODS])


@member_page(FORM, owners_only=True)
def costs(visit: Visit) -> HttpResponse:
    contract = visit.contract
    if contract is None or contract.ended or contract.scheme != contract.Scheme.COSTS_FIRST:
        return visit.show("costs")
    labels = {
        "monthly_costs": f"Your costs for a month ({visit.customer.currency})",
        "costs_percent": "Further costs (% of revenue)",
    }
    form = details_form(posted(visit.request), contract, list(labels), labels)
    form.fields["monthly_costs"].required = True
    form.fields["monthly_costs"].help_text = "Wages, rent and the like. Leave out this bill."
    form.fields["costs_percent"].help_text = "Such as goods bought in, or card fees."
    if form.is_valid():
        with refusal_on(form):
            changed = (
                ask_for_costs(contract=contract, **form.cleaned_data, **visit.by).terms != contract.terms
            )
            notice = (
                "A proposal with these costs will appear here shortly." if changed else "Nothing has changed."
            )
            return visit.redirect("schedules", notice=notice)
    return visit.show("costs", form=form)
