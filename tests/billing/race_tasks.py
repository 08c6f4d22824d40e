"""Loaded by real Celery workers: a billing run that waits for a rival at the worst moment."""

import time
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

from celery import shared_task
from django.db import IntegrityError

from billing.charges import price_days
from billing.invoices import numbers
from billing.models import NumberSeries
from billing.run import bill_customers


def meet(folder):
    """Wait for another worker to get here. A lock can keep it away, so give up after a while."""
    Path(folder, f"arrived-{uuid4()}").touch()
    give_up = time.monotonic() + 3
    while len(list(Path(folder).glob("arrived-*"))) < 2 and time.monotonic() < give_up:
        time.sleep(0.01)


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
