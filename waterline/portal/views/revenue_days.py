"""Daily revenue on the revenue basis: which days are missing, and a form to type one."""

from datetime import date
from decimal import Decimal

from django import forms
from django.http import HttpResponse
from django.utils.html import format_html

from billing.revenue.days import RevenueDay, Status, revenue_days
from billing.words.days import day_text
from customers.common.errors import Refused
from customers.common.money import format_money
from customers.revenue import RESTATE_DAYS, set_daily_revenue
from waterline.portal.forms import DailyRevenueForm
from waterline.portal.pages import Visit, member_page
from waterline.presentation import cells
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM, posted, refusal_on
from waterline.presentation.tables import Table


@member_page(FORM)
def days(visit: Visit) -> HttpResponse:
    customer = visit.customer
    found = revenue_days([customer], now=visit.now)[customer.pk]
    missing = [one for one in found if one.status != Status.REPORTED]
    form = form_of(
        posted(visit.request),
        day=forms.DateField(),
        revenue=forms.DecimalField(
            label=f"Revenue ({customer.currency})",
            help_text="0 for a day with no sales, and below 0 if refunds were more than sales.",
        ),
    )
    asked = [one for one in found if str(one.day) == visit.request.GET.get("day")]
    if chosen := next(iter(asked or missing[::-1] or found), None):
        form.initial = {"day": chosen.day}
    if form.is_valid():
        with refusal_on(form):
            return _save(visit, **form.cleaned_data)
    header = ["Day", "Status", "Change until", ">Revenue", ">Charged"]
    empty = (
        f"None of the last {RESTATE_DAYS} days is priced by the revenue that you send."
        " It still helps to show what a schedule would have done for you."
    )
    return visit.show(
        "revenue/days",
        form=form,
        upload_form=DailyRevenueForm(),
        missing=len(missing),
        restate_days=RESTATE_DAYS,
        table=Table(header, [_row(visit, one) for one in found], empty),
    )


def _save(visit: Visit, day: date, revenue: Decimal) -> HttpResponse:
    if day > visit.today:
        raise Refused(f"{day_text(day)} is in the future.", field="day")
    set_daily_revenue(customer=visit.customer, days=[(day, revenue)], now=visit.now)
    notice = f"The revenue of {day_text(day)} is {format_money(revenue, visit.customer.currency)}."
    if (visit.today - day).days > RESTATE_DAYS:
        notice += f" That day is more than {RESTATE_DAYS} days ago, so its charge stays as it is."
    return visit.redirect("revenue_days", notice=notice)


def _row(visit: Visit, one: RevenueDay) -> list[object]:
    day = cells.day(one.day)
    return [
        format_html('<a href="?day={}">{}</a>', one.day.isoformat(), day) if visit.is_owner else day,
        cells.badge("active" if one.status == Status.REPORTED else "pending", one.status.capitalize()),
        cells.day(one.changeable_until),
        *("—" if x is None else format_money(x, visit.customer.currency) for x in (one.revenue, one.charged)),
    ]
