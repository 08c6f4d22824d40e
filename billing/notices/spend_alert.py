"""Telling a customer that a month's bill has reached the sum that they chose: once for a month and sum."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from billing.models.notice import Notice
from billing.models.spend_alert import SpendAlert
from billing.notices.queue import queue_notices
from billing.spend.forecast import forecast
from billing.spend.month import month_bills
from customers.common.errors import Refused
from customers.common.money import format_estimate, format_money
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer
from pricing.exact import text

KIND = "spend_alert"
# A month's last usage comes after its end, by as much as the longest grace period.
WATCHED_AFTER = DAY * 8


def queue_alerts(now: datetime) -> None:
    alerts = SpendAlert.objects.exclude(customer__email="").select_related("customer").order_by("pk")
    after = 0
    while chunk := list(alerts.filter(pk__gt=after)[: options().CHUNK_SIZE]):
        check_alerts(chunk, now)
        after = chunk[-1].pk


def check_alerts(alerts: Sequence[SpendAlert], now: datetime) -> None:
    """Queue the mail of each that is reached. The number of queries does not grow with the alerts."""
    this_month, last_month = {}, {}
    for alert in alerts:
        calendar = alert.customer.calendar
        today = calendar.day_of(now)
        first = today.replace(day=1)
        this_month[_key(alert, first)] = alert
        if today < first + WATCHED_AFTER and alert.set_at < calendar.start_of(first):
            last_month[_key(alert, first - DAY)] = alert
    stored = Notice.objects.filter(kind=KIND, key__in=[*this_month, *last_month])
    told, notices = set(stored.values_list("key", flat=True)), []
    for watched in (last_month, this_month):
        waiting = {key: alert for key, alert in watched.items() if key not in told}
        if not waiting:
            continue
        customers = [alert.customer for alert in waiting.values()]
        bills = month_bills(customers, now=now, last_month=watched is last_month)
        for key, alert in waiting.items():
            if (bill := bills[alert.pk]).total >= alert.amount:
                facts = {"month": str(bill.first_day), "amount": text(alert.amount), "bill": text(bill.total)}
                notices.append(Notice(kind=KIND, key=key, customer=alert.customer, facts=facts))
    queue_notices(notices, now=now)


def notice_for(alert: SpendAlert, month: date) -> Notice | None:
    return Notice.objects.filter(kind=KIND, key=_key(alert, month)).first()


def withdraw(customer: Customer) -> None:
    """Drop mail that has not gone, so that its sum can be chosen again."""
    Notice.objects.filter(customer=customer, kind=KIND, sent_at=None).delete()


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


def _key(alert: SpendAlert, month: date) -> str:
    return f"{alert.pk}:{month:%Y-%m}:{text(alert.amount)}"
