"""Usage by resource and day, the month's bill with its forecast, and the alert on it."""

from datetime import date
from decimal import Decimal, localcontext
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.urls import reverse
from django.utils.html import format_html

from billing.models.spend_alert import SpendAlert
from billing.spend.alert import notice_for, set_spend_alert
from billing.spend.forecast import forecast
from billing.spend.month import MonthBill, month_bills
from customers.common.errors import Refused
from customers.common.money import format_estimate, format_money, money_text
from customers.events.gauges import carry_gauges
from pricing.exact import CONTEXT
from waterline.portal.forms import AlertForm
from waterline.portal.pages import Visit, member_page
from waterline.presentation import cells
from waterline.presentation.charges import by_day
from waterline.presentation.pages import ACTION, FORM, posted, refusal_on
from waterline.presentation.usage import usage_context


@member_page(FORM)
def usage(visit: Visit) -> HttpResponse:
    customer = visit.customer
    alert = SpendAlert.objects.filter(customer=customer).first()
    initial = {"amount": money_text(alert.amount, customer.currency)} if alert else {}
    form = AlertForm(*posted(visit.request), initial=initial, currency=customer.currency)
    if form.is_valid():
        with refusal_on(form):
            set_spend_alert(customer=customer, amount=form.cleaned_data["amount"], **visit.by)
            return visit.redirect("usage", notice="The alert is set.")
    carry_gauges(customer_ids=[customer.pk], now=visit.now)
    bill = month_bills([customer], now=visit.now)[customer.pk]
    return visit.show(
        "usage",
        bill=bill,
        form=form,
        alert=alert,
        alert_notice=alert and notice_for(alert, bill.first_day),
        **forecast_context(visit, bill),
        **usage_context(
            customer, visit.request.GET, today=visit.today, more_columns=partial(_costs, visit, bill)
        ),
    )


@member_page(ACTION)
def clear_alert(visit: Visit) -> HttpResponse:
    set_spend_alert(customer=visit.customer, amount=None, **visit.by)
    return visit.redirect("usage", notice="The alert is cleared.")


def forecast_context(visit: Visit, bill: MonthBill) -> dict[str, Any]:
    """The forecast with its sums rounded as `about`, or why there is none."""
    try:
        found = forecast(bill, now=visit.now)
    except Refused as error:
        return {"no_forecast": str(error)}
    sums = {"total": found.total, "low": found.low, "high": found.high}
    about = {name: format_estimate(amount, visit.customer.currency) for name, amount in sums.items()}
    return {"forecast": found, "about": about}


def _costs(visit: Visit, bill: MonthBill, first: date, last: date) -> dict[str, dict[date, object]]:
    """What each day cost, for all its resources, and the way to the reason."""
    customer = visit.customer
    money = partial(format_money, currency=customer.currency)
    costs: dict[date, object] = {
        day: format_html('{} <br><span class="soft">not charged yet</span>', money(amount))
        for day, amount in bill.running.items()
    }
    for day, postings in by_day(customer.charges.filter(day__range=(first, last))).items():
        with localcontext(CONTEXT):
            cost = sum((one.billed for one in postings), Decimal(0))
        costs[day] = format_html(
            '<b>{}</b> <a href="{}">Why?<span class="unseen"> {}</span></a>',
            money(cost),
            reverse("waterline_portal:charge", args=[customer.external_id, postings[0].pk]),
            cells.day(day),
        )
    return {">The day's cost": costs}
