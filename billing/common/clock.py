"""Guarding the books against a wrong clock. An invoice or a closed month cannot be taken back when it is mended."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import wraps
from typing import Any

from celery import current_task
from django.db import connection
from django.db.models.functions import Now
from django.utils import timezone

from billing.models.sweep import Sweep, WrongClock
from customers.common.options import options

logger = logging.getLogger("waterline.billing")
TOLERANCE = timedelta(minutes=10)
# Sweeps come every minute, so a clock that has not been found wrong for this long has been mended.
REMEMBERED = timedelta(minutes=5)


def check_clock() -> WrongClock | None:
    """Compare this process's clock with Postgres's. A fault is stored, for the dashboard and the metrics."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT clock_timestamp()")
        theirs: datetime = cursor.fetchone()[0]
    ahead = timezone.now() - theirs
    if abs(ahead) <= TOLERANCE:
        return None
    fault = {"seconds_ahead": round(ahead.total_seconds()), "seen_at": theirs}
    return WrongClock.objects.update_or_create(pk=1, defaults=fault)[0]


def by_a_sure_clock(now: datetime) -> datetime:
    """No later than Postgres's time, if billing has just run by that same time: then a later clock is the wrong one.

    It is for a web server, whose clock is not checked. A test that moves the clock moves billing's too.
    """
    agreeing = Sweep.objects.filter(name="billing", ran_at__range=(Now() - TOLERANCE, Now() + TOLERANCE))
    return min([now, *agreeing.values_list(Now(), flat=True)]) if options().CHECK_CLOCK else now


def wrong_clock() -> WrongClock | None:
    return WrongClock.objects.filter(seen_at__gt=Now() - REMEMBERED).first()


def in_a_worker() -> bool:
    """False in a task that is called directly or eagerly, as by `waterline_sweep`."""
    return bool(current_task) and not (current_task.request.called_directly or current_task.request.is_eager)


def on_a_right_clock(task: Callable[..., None]) -> Callable[..., None]:
    """For every task. Only a worker checks: tests that move the clock call tasks directly, or eagerly."""

    @wraps(task)
    def checked(*args: Any, **kwargs: Any) -> None:
        if in_a_worker() and options().CHECK_CLOCK and (fault := check_clock()):
            logger.error("%s did nothing. %s Mend the clock that is wrong.", task.__name__, fault)
        else:
            task(*args, **kwargs)

    return checked
