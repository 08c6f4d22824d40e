"""Closing each month once it is complete, and keeping the open ones' figures fresh."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime

from django.db import transaction
from django.db.models import Min

from billing.charges.holds import billable
from billing.common.by_index import by_index
from billing.common.clock import by_a_sure_clock
from billing.common.pause import is_paused
from billing.journal.ageing import store_ageing
from billing.journal.earned import store_accruals
from billing.journal.entries import OPEN, Closed, rows_of
from billing.journal.figures import work_out
from billing.models import Contract, Invoice
from billing.models.month import Month
from customers.common.errors import Refused
from customers.common.locks import lock_name
from customers.days import DAY, FIRST_DAY, LAST_DAY, month_of

# Up to this many invoices, a request works out the open month itself. Beyond it, a sweep does.
SMALL_SITE = 2000


def parse_month(text: str) -> date:
    """Its first day."""
    if re.fullmatch(r"[1-9][0-9]{3}-(0[1-9]|1[0-2])", text):
        first = date.fromisoformat(f"{text}-01")
        if FIRST_DAY <= first <= LAST_DAY:
            return first
    raise Refused("Give a month, such as 2026-01.", field="month")


def month_end(*, starts_on: date | None = None, now: datetime) -> Month | None:
    """By default the present month. None for one before the books begin, or still to come."""
    present = _this_month(now)
    starts_on = starts_on or present
    stored = Month.objects.defer("entries").filter(starts_on=starts_on)
    month = stored.first()
    if starts_on < present and not (month and month.closed_at):
        close_months(now=now)
        month = stored.first()
    if month and (month.closed_at or (month.has_earnings and _is_large())):
        return month
    if starts_on == present:
        return refresh_months(now=now)
    if starts_on < present and (_first_open(Closed.read()) or present) <= starts_on:
        refresh_months(now=now)
    return stored.first()


def refresh_months(*, now: datetime) -> Month:
    """Close the months that are complete, and work out the open ones. Returns the latest."""
    while True:
        with _alone():
            closed = Closed.read()
            if not _close_next(closed, now):
                return _store_open(closed, now)


def close_months(*, now: datetime) -> None:
    """Each that is complete, oldest first. Billing and payments never wait for it."""
    while _next_to_close(Closed.read(), now):
        with _alone():
            _close_next(Closed.read(), now)


def _next_to_close(closed: Closed, now: datetime) -> date | None:
    """The oldest open month, once its time has come and its last day is charged."""
    starts_on = _first_open(closed)
    if starts_on is None or starts_on >= _this_month(now) or now < closed.stays_open_until(starts_on):
        return None
    behind = billable().filter(next_close_at__isnull=False, next_day__lt=month_of(starts_on)[1])
    if is_paused() or behind.exists() or by_a_sure_clock(now) < closed.stays_open_until(starts_on):
        return None
    return starts_on


def _close_next(closed: Closed, now: datetime) -> bool:
    if not (starts_on := _next_to_close(closed, now)):
        return False
    Month.objects.filter(closed_at=None).exclude(starts_on=starts_on).delete()
    _store(starts_on, closed.extended(month_of(starts_on)[1]), closing=True, now=now)
    return True


def _store_open(closed: Closed, now: datetime) -> Month:
    """Each as if it closed now, so that the next starts where it ends."""
    # Another server's clock may be ahead of this one's.
    last = max(_this_month(now), closed.open_from or date.min)
    starts_on = min(_first_open(closed) or last, last)
    Month.objects.filter(closed_at=None).exclude(starts_on__range=(starts_on, last)).delete()
    while True:
        closed = closed.extended(until := month_of(starts_on)[1])
        month = _store(starts_on, closed, closing=False, now=now)
        if starts_on == last:
            return month
        starts_on = until


def _store(starts_on: date, closed: Closed, *, closing: bool, now: datetime) -> Month:
    until = month_of(starts_on)[1]
    month = Month.objects.filter(starts_on=starts_on).first() or Month(starts_on=starts_on)
    month.aged_on, month.refreshed_at = max(starts_on, min(now.astimezone(UTC).date(), until - DAY)), now
    month.save()
    earlier = Month.objects.filter(starts_on__lt=starts_on).order_by("starts_on").last()
    store_ageing(month, closed, until=until)
    store_accruals(month, earlier, closed, closing=closing)
    month.figures = work_out(month, earlier, closed)
    if closing:
        month.closed_at, month.entries = now, month.entries | closed.stored()
    month.save(update_fields=["figures", "entries", "closed_at"])
    return month


def _first_open(closed: Closed) -> date | None:
    """None while the books are empty."""
    if closed.open_from:
        return closed.open_from
    ((booked,),) = rows_of(f"SELECT min(booked_on) FROM {OPEN} e", closed.parameters)
    days = [day for day in (booked, Contract.objects.aggregate(first=Min("starts_on"))["first"]) if day]
    return month_of(min(days))[0] if days else None


def _this_month(now: datetime) -> date:
    return month_of(now.astimezone(UTC).date())[0]


def _is_large() -> bool:
    return Invoice.objects.all()[SMALL_SITE:].exists()


@contextmanager
def _alone() -> Iterator[None]:
    with transaction.atomic(), by_index():
        lock_name("months")
        yield
