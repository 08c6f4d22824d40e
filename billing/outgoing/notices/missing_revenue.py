"""Reminding a customer of the days whose revenue is missing: all of them in one mail, once a week at most."""

from datetime import date, datetime
from typing import Any

from django.db.models import Exists, OuterRef

from billing.models.notice import Notice
from billing.queues.notices import queue_notices
from billing.revenue.days import RevenueDay, Status, owing_revenue, revenue_days
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer

KIND = "missing_revenue"
# Many customers report a day's revenue on the next day, and need no reminder before then.
PATIENCE = DAY
QUIET_FOR = DAY * 7


def queue_reminders(now: datetime) -> None:
    lately = Notice.objects.filter(customer=OuterRef("pk"), kind=KIND)
    customers = (
        Customer.objects.filter(pk__in=owing_revenue().values("customer_id"))
        .exclude(email="")
        .exclude(mail=Customer.Mail.NONE)
        .exclude(Exists(lately.filter(sent_at__gt=now - QUIET_FOR)))
        .exclude(Exists(lately.filter(due_at__isnull=False)))
        .order_by("pk")
    )
    after = 0
    while chunk := list(customers.filter(pk__gt=after)[: options().CHUNK_SIZE]):
        days, notices = revenue_days(chunk, now=now, only_missing=True), []
        for customer in chunk:
            today = customer.calendar.day_of(now)
            if _overdue(days[customer.pk], today):
                notices.append(Notice(kind=KIND, key=f"{customer.pk}:{today}", customer=customer))
        queue_notices(notices, now=now)
        after = chunk[-1].pk


def context(notice: Notice, now: datetime) -> dict[str, Any] | None:
    customer = notice.customer
    assert customer is not None
    days = revenue_days([customer], now=now, only_missing=True)[customer.pk]
    if not _overdue(days, customer.calendar.day_of(now)):
        return None
    return {"days": days[::-1], "estimated": any(one.status == Status.ESTIMATED for one in days)}


def _overdue(missing: list[RevenueDay], today: date) -> bool:
    return any(one.day + PATIENCE < today for one in missing)
