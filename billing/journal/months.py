"""Closing each month once it has ended, and keeping the open one's figures fresh."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime

from django.db import transaction

from billing.common.by_index import by_index
from billing.common.pause import is_paused
from billing.journal.ageing import store_ageing
from billing.journal.entries import OPEN, Closed, rows_of
from billing.journal.figures import work_out
from billing.models import Charge, Invoice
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
    """By default the open month. None for one before the books begin, or still to come."""
    stored = Month.objects.defer("entries")
    month = stored.filter(starts_on=starts_on or _this_month(now)).first()
    if month and (month.closed_at or (month.starts_on == _this_month(now) and _is_large())):
        return month
    if starts_on is None or starts_on == _this_month(now):
        return refresh_months(now=now)
    if not is_paused():
        close_months(now=now)
    elif starts_on < _this_month(now) and not (month and _is_large()):
        refresh_months(now=now)
    return stored.filter(starts_on=starts_on).first()


def refresh_months(*, now: datetime) -> Month:
    """Close the months that have ended, and work out the open one."""
    while True:
        with _alone():
            closed = Closed.read()
            if not _close_next(closed, now):
                return _store_open(closed, now)


def close_months(*, now: datetime) -> None:
    """Each that has ended in UTC, oldest first. Billing and payments never wait for it."""
    if (
        Month.objects.filter(starts_on__gte=month_of(_this_month(now) - DAY)[0])
        .exclude(closed_at=None)
        .exists()
    ):
        return
    while True:
        with _alone():
            if not _close_next(Closed.read(), now):
                return


def _close_next(closed: Closed, now: datetime) -> bool:
    """Close the oldest open month, if it has ended."""
    starts_on = closed.open_from or _first_month()
    if starts_on is None or starts_on >= _this_month(now) or is_paused():
        return False
    Month.objects.filter(closed_at=None).delete()
    closed = closed.extended(month_of(starts_on)[1])
    month = _store(starts_on, closed, now=now)
    month.closed_at, month.entries = now, closed.stored()
    month.save(update_fields=["closed_at", "entries"])
    return True


def _store_open(closed: Closed, now: datetime) -> Month:
    """The latest. There are several only while the site is paused."""
    # Another server's clock may be ahead of this one's.
    last = max(_this_month(now), closed.open_from or date.min)
    starts_on = min(closed.open_from or _first_month() or last, last)
    Month.objects.filter(closed_at=None).exclude(starts_on__range=(starts_on, last)).delete()
    while starts_on < last:
        _store(starts_on, closed, now=now)
        starts_on = month_of(starts_on)[1]
    return _store(last, closed, now=now)


def _store(starts_on: date, closed: Closed, *, now: datetime) -> Month:
    until = month_of(starts_on)[1]
    aged_on = max(starts_on, min(now.astimezone(UTC).date(), until - DAY))
    month = Month(starts_on=starts_on, aged_on=aged_on, refreshed_at=now)
    month.save()
    store_ageing(month, closed, until=until)
    month.figures = work_out(month, closed)
    month.save(update_fields=["figures"])
    return month


def _first_month() -> date | None:
    ((booked,),) = rows_of(f"SELECT min(booked_on) FROM {OPEN} e", Closed().parameters)
    charged = Charge.objects.order_by("pk").values_list("created_at", flat=True).first()
    days = [day for day in (booked, charged and _this_month(charged)) if day]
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
