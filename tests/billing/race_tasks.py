"""Loaded by real Celery workers: a billing run that waits for a rival at the worst moment."""

from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

from celery import shared_task
from django.db import IntegrityError, connection

from billing.charges import price_days
from billing.invoices import numbers
from billing.models import NumberSeries
from billing.run import bill_customers
from tests.commands import wait_for


def keeps_someone_waiting():
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))")
        return cursor.rowcount > 0


def meet(folder):
    """Wait until another worker gets here, or is kept away by a lock that this one holds."""
    Path(folder, f"arrived-{uuid4()}").touch()
    wait_for(lambda: len(list(Path(folder).glob("arrived-*"))) > 1 or keeps_someone_waiting())


@shared_task(name="race")
def race(customer_ids, now, folder, over, guarded):
    read_usage, take = price_days.read_usage, numbers._take

    def read_then_meet(spans):
        meet(folder)
        return read_usage(spans)

    def meet_then_take(prefix, count):
        meet(folder)
        return take(prefix, count)

    def take_without_a_lock(prefix, count):
        last = NumberSeries.objects.get(prefix=prefix).last
        meet(folder)
        NumberSeries.objects.filter(prefix=prefix).update(last=last + count)
        return last + 1

    with ExitStack() as stack:
        stack.callback(Path(folder, f"done-{uuid4()}").touch)
        if over == "numbers":
            stack.enter_context(
                patch.object(numbers, "_take", meet_then_take if guarded else take_without_a_lock)
            )
        else:
            stack.enter_context(patch.object(price_days, "read_usage", read_then_meet))
            if not guarded:
                stack.enter_context(patch("customers.common.locks._lock"))
                stack.enter_context(suppress(IntegrityError))
        bill_customers(customer_ids=customer_ids, now=datetime.fromisoformat(now))
