"""Each caller's share of the web server, so that nobody can crowd out the rest. The counts are in Postgres."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from django.db import transaction
from django.http import HttpRequest

from customers.common.locks import try_lock_name
from customers.common.options import options
from customers.models import Customer
from waterline.access import throttle

MINUTE = timedelta(minutes=1)
AT_ONCE = 2


def count_keyless(request: HttpRequest, *, now: datetime) -> None:
    """Call once a key or a signature has proved bad, so that a good one from the same address always passes.

    Raises `Throttled` past the limit. From then on a request costs one read, and writes nothing.
    """
    key, limit = f"no key from {throttle.client_address(request)}", options().API_KEYLESS_RATE_LIMIT
    if wait := throttle.used_up(key, limit=limit, now=now):
        raise throttle.Throttled(wait, "Too many requests with no valid key have come from this address.")
    throttle.add(key, window=MINUTE, now=now)


@contextmanager
def turn(customer: Customer, *, now: datetime) -> Iterator[None]:
    """A transaction for costly work that a customer asked for. Its processor time is counted, even if it fails.

    Raises `Throttled` if the customer has `AT_ONCE` turns already, or has used this minute's time. It never
    waits, since a waiting request would hold one of the server's threads.
    """
    key, seconds = f"work for {customer.pk}", options().CUSTOMER_SECONDS_A_MINUTE
    if wait := throttle.used_up(key, limit=seconds * 1000, now=now):
        raise throttle.Throttled(
            wait, f"Your quotes, backtests and files have had their {seconds} seconds of this minute."
        )
    started = None
    try:
        with transaction.atomic():
            if not try_lock_name(f"turn of {customer.pk}", places=AT_ONCE):
                raise throttle.Throttled(
                    timedelta(seconds=2), f"You can run {AT_ONCE} quotes, backtests or files at once."
                )
            started = time.thread_time()
            yield
    finally:
        if started is not None:
            taken = math.ceil((time.thread_time() - started) * 1000)
            throttle.add(key, amount=taken, window=MINUTE, now=now)
