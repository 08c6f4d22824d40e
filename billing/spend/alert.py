"""The sum at which a customer is told of a month's bill, once for a month and sum."""

from collections.abc import Sequence
from datetime import date, datetime

from billing.common.amounts import whole_amount
from billing.models.notice import Notice
from billing.models.spend_alert import SpendAlert
from billing.queues.notices import queue_notices
from billing.spend.month import month_bills
from customers.audit_record import record
from customers.common.errors import Refused
from customers.common.locks import locked
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer
from customers.usage import Number
from pricing.exact import text

KIND = "spend_alert"
# A month's last usage comes after its end, by as much as the longest grace period.
WATCHED_AFTER = DAY * 8


def set_spend_alert(
    *, customer: Customer, amount: Number | None, actor: str, now: datetime
) -> SpendAlert | None:
    """Set, change or clear a customer's alert. If this month's bill is there already, the mail is queued at once.

    Args:
        customer: Whose alert. The mail goes to their billing address.
        amount: Before tax, in their currency. None clears the alert.
        actor: Who asks, for the audit record.
        now: The present moment.

    Returns:
        The alert, or None if there is now none.

    Raises:
        Refused: The sum is not a whole amount above 0, or the customer has no address.
    """
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        old = SpendAlert.objects.filter(customer=customer).first()
        was = old.amount if old else None
        whole = None if amount is None else whole_amount(amount, customer.currency)
        if whole is not None and whole <= 0:
            raise Refused("The sum must be above 0.", field="amount")
        if whole == was:
            return old
        if whole is not None and not customer.email:
            raise Refused("There is no address to mail. Add one to the billing details first.")
        withdraw(customer)
        if whole is None:
            SpendAlert.objects.filter(customer=customer).delete()
            record("spend_alert.cleared", customer, actor=actor, now=now, was=was)
            return None
        alert = SpendAlert(customer=customer, amount=whole, set_at=now)
        alert.save()
        record("spend_alert.set", customer, actor=actor, now=now, amount=whole, was=was)
        check_alerts([alert], now)
    return alert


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


def _key(alert: SpendAlert, month: date) -> str:
    return f"{alert.pk}:{month:%Y-%m}:{text(alert.amount)}"
