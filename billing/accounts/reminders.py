"""Reminders of what is overdue, and the event `invoice.overdue`.

With an invoice a day, counting days for each invoice would mean a mail a day. So a round of reminders counts from
the oldest overdue invoice, and each mail lists them all. After the round's last, the next invoice to fall overdue
begins another. Whatever is paid meanwhile, mails are a week apart, unless the seller's own days are closer.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from itertools import pairwise

from django.db.models import Exists, OuterRef

from billing import signals
from billing.accounts.summary import account_of
from billing.invoices.paying import oldest_first
from billing.models import Invoice, Notice, Seller, WebhookEndpoint
from billing.models.account import OverdueMark, ReminderState
from billing.models.collection import reminder_days
from billing.queues.announce import announce
from billing.queues.mail import check_wants_mail, wants_mail
from billing.queues.notices import queue_notices
from customers.audit_record import record
from customers.common.bulk import among
from customers.common.errors import Conflict
from customers.common.locks import locked
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer

KIND, EVENT = "overdue", "invoice.overdue"
QUIET_DAYS = 7


def reminder_state(customer: Customer) -> ReminderState:
    return ReminderState.objects.filter(customer=customer).first() or ReminderState(customer=customer)


def pause_reminders(*, customer: Customer, paused: bool = True, actor: str, now: datetime) -> ReminderState:
    """Stop this customer's reminders, even one that is queued, or let them go on. `invoice.overdue` is not paused."""
    with locked([customer.pk]):
        state, _ = ReminderState.objects.get_or_create(customer=customer)
        if state.paused != paused:
            state.paused = paused
            state.save(update_fields=["paused"])
            record("reminders.paused" if paused else "reminders.resumed", customer, actor=actor, now=now)
    return state


def remind_now(*, customer: Customer, actor: str, now: datetime) -> None:
    """Even where reminders are off or paused, and once a day at most. It stands in for any that is due."""
    with locked([customer.pk]):
        check_wants_mail(customer)
        account, today = account_of(customer=customer, now=now), customer.calendar.day_of(now)
        if account.overdue <= account.refundable:
            raise Conflict(
                "You owe them as much as is overdue." if account.overdue else "Nothing is overdue."
            )
        state, _ = ReminderState.objects.get_or_create(customer=customer)
        key = f"{customer.pk}:{today}:by hand"
        if Notice.objects.filter(kind=KIND, key=key).exists():
            raise Conflict("Staff have sent a reminder today already.")
        customer.notices.filter(kind=KIND).exclude(due_at=None).update(due_at=None)
        queue_notices([Notice(kind=KIND, key=key, customer=customer, facts={"by_hand": True})], now=now)
        if days := reminder_days(Seller.current().reminder_days):
            last_is_due = (state.round_ended_on or date.min, today - DAY * days[-1])
            if customer.invoices.unpaid().filter(due_on__range=last_is_due).exists():
                state.round_ended_on = today
        state.reminded_on = today
        state.save()
        record("reminders.sent", customer, actor=actor, now=now)


def queue_reminders(now: datetime) -> None:
    """For `queue_due_notices`, whose transaction lets one sweep through at a time."""
    days = reminder_days(Seller.current().reminder_days)
    if not days and not _event_is_asked_for():
        return
    # A customer's time zone may be a day ahead of UTC.
    late = Invoice.objects.unpaid().filter(due_on__lte=now.date())
    ids, size = (
        list(late.order_by("customer").values_list("customer", flat=True).distinct()),
        options().CHUNK_SIZE,
    )
    for start in range(0, len(ids), size):
        customers = Customer.objects.in_bulk(ids[start : start + size])
        today = {pk: customer.calendar.day_of(now) for pk, customer in customers.items()}
        overdue, untold = defaultdict(list), []
        told = Exists(OverdueMark.objects.filter(invoice=OuterRef("pk")))
        rows = late.filter(customer__in=among(customers)).annotate(told=told).order_by("due_on", "pk")
        for pk, customer_id, due_on, is_told in rows.values_list("pk", "customer", "due_on", "told"):
            if due_on and due_on < today[customer_id]:
                overdue[customers[customer_id]].append(due_on)
                if not is_told:
                    untold.append(pk)
        if untold:
            invoices = oldest_first(late.filter(pk__in=among(untold)))
            OverdueMark.objects.bulk_create([OverdueMark(invoice=invoice) for invoice in invoices])
            announce(EVENT, invoices, now=now)
        if days:
            _remind(overdue, days, now)


def _event_is_asked_for() -> bool:
    """An endpoint that takes all events has not chosen this one."""
    named = WebhookEndpoint.objects.filter(enabled=True, events__contains=[EVENT])
    return bool(signals.invoice_overdue.receivers) or named.exists()


def _remind(overdue: dict[Customer, list[date]], days: Sequence[int], now: datetime) -> None:
    ids = [customer.pk for customer in overdue]
    states = ReminderState.objects.in_bulk(ids)
    queued = Notice.objects.filter(customer__in=among(ids), kind=KIND, due_at__isnull=False)
    unsent, notices, changed = set(queued.values_list("customer", flat=True)), [], []
    quiet = DAY * min([QUIET_DAYS, *(later - earlier for earlier, later in pairwise(days))])
    for customer, due_days in overdue.items():
        state, today = (
            states.get(customer.pk) or ReminderState(customer=customer),
            customer.calendar.day_of(now),
        )
        first = next((day for day in due_days if day >= (state.round_ended_on or date.min)), None)
        if first is None or state.paused or not wants_mail(customer):
            continue
        if state.reminded_on and today < state.reminded_on + quiet:
            continue
        # If several reminder days were missed, as in an outage, only the latest reminder is sent.
        reached = [count for count in days if first + DAY * count <= today]
        if not reached or first + DAY * reached[-1] <= (state.reminded_on or date.min):
            continue
        state.reminded_on = today
        if reached[-1] == days[-1]:
            state.round_ended_on = today
        changed.append(state)
        # A mail that still waits for the mail server will say what is overdue when it goes.
        if customer.pk not in unsent:
            notices.append(Notice(kind=KIND, key=f"{customer.pk}:{today}", customer=customer))
    ReminderState.objects.bulk_create(
        changed,
        update_conflicts=True,
        unique_fields=["customer"],
        update_fields=["reminded_on", "round_ended_on"],
    )
    queue_notices(notices, now=now)
