"""Telling a customer that a month's bill has reached the sum that they chose."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.models.notice import Notice
from billing.models.spend_alert import SpendAlert
from billing.spend.forecast import forecast
from billing.spend.month import month_bills
from customers.common.errors import Refused
from customers.common.money import format_estimate, format_money


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    customer, facts = notice.customer, notice.facts
    assert customer is not None
    if not SpendAlert.objects.filter(customer=customer, amount=Decimal(facts["amount"])).exists():
        return None
    month, bill = date.fromisoformat(facts["month"]), month_bills([customer], now=now)[customer.pk]
    told = {
        "month": month,
        "on": customer.calendar.day_of(notice.created_at),
        **{name: format_money(Decimal(facts[name]), customer.currency) for name in ("amount", "bill")},
    }
    if bill.first_day == month:
        with suppress(Refused):
            expected = forecast(bill, now=now)
            told |= {
                "forecast": format_estimate(expected.total, customer.currency),
                "weeks": len(expected.weeks),
            }
    return told
