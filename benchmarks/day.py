"""One whole day at each of some sizes: intake, a recompute of every schedule, billing, mail and the audit."""

import http.client
import json
import sys
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import cycle
from random import Random
from uuid import UUID

import psutil
from django.db.models import F
from django.utils import timezone

from benchmarks.audit import audit_night, set_checkpoints, whole_audit
from benchmarks.billing_run import bill_all, peak_mib, recompute_all
from benchmarks.mail import mail_run
from benchmarks.population import RATES, populate, tidy, yesterday
from benchmarks.site import Site
from billing.models import Contract, Notice
from customers.days import DAY
from customers.models import UsageDay
from waterline.access.keys import create_key
from waterline.site.servers.application import Web

SIZES = (10_000, 100_000)
PROCESSES = 2
EVENTS_EACH, CUSTOMERS_A_BATCH = 10, 100


def day(site: Site, sizes: Sequence[int] = SIZES) -> dict[str, float]:
    """Each figure is printed as soon as it is known. A `growth` of 1 is time in step with the customers."""
    figures: dict[str, float] = {}

    def note(name: str, value: float) -> None:
        figures[name] = value
        print(f"{name}: {value:,.2f}", file=sys.stderr, flush=True)

    for size in sizes:
        start = time.perf_counter()
        site.use_copy("empty", "day")
        populate(size, hurry=True)
        set_checkpoints()
        print(
            f"Loaded {size:,} customers in {time.perf_counter() - start:.0f} s.", file=sys.stderr, flush=True
        )
        for step, seconds, mib in _steps(site, size):
            note(f"{step}_seconds_{size}", seconds)
            note(f"{step}_peak_mib_{size}", mib)
            if size != sizes[0]:
                times = seconds / figures[f"{step}_seconds_{sizes[0]}"]
                note(f"{step}_times_as_long_{size}", times)
                note(f"{step}_growth_{size}", times * sizes[0] / size)
    return figures


def _steps(site: Site, customers: int) -> Iterator[tuple[str, float, float]]:
    """Each one's seconds, and the peak memory of the process that does it: the web's, a worker's or the command's."""
    yield "intake", *_intake(site, customers)
    run = recompute_all(site, processes=PROCESSES)
    yield "recompute", run.seconds, run.worker_mib
    # The recompute held yesterday open.
    midnight = datetime.combine(yesterday() + DAY, datetime.min.time(), UTC)
    Contract.objects.update(grace_hours=0, next_close_at=midnight)
    # A customer hears of routine schedules once a month, so a day has a thirtieth of these notices.
    notices = Notice.objects.exclude(kind=Notice.INVOICE).exclude(due_at=None)
    notices.alias(day=F("id") % 30).filter(day__gt=0).update(due_at=None)
    # The rest wait for the mail, or the billing run's worker would begin on them.
    notices.update(due_at=F("due_at") + DAY)
    for name, step in (("billing", bill_all), ("mail", mail_run), ("audit", audit_night)):
        tidy()
        run = step(site, processes=PROCESSES)
        yield name, run.seconds, run.worker_mib
        notices.update(due_at=timezone.now())
    yield "whole_audit", *whole_audit()


def _intake(site: Site, customers: int) -> tuple[float, float]:
    """Today's events, from one client. Only its waits for replies count."""
    _, secret = create_key(name="benchmark", scope="ingest", actor="benchmark", now=timezone.now())
    headers = {"Authorization": f"Bearer {secret}", "Content-Type": "application/cloudevents-batch+json"}
    seconds, random = 0.0, Random(1)
    with Web(site.folder / "web", {}, workers=1) as web:
        client = http.client.HTTPConnection(web.host, web.port)
        for first in range(0, customers, CUSTOMERS_A_BATCH):
            body = _batch(range(first, min(first + CUSTOMERS_A_BATCH, customers)), random)
            start = time.perf_counter()
            client.request("POST", "/api/v1/events", body, headers)
            reply = client.getresponse()
            assert (reply.status, reply.read()) == (204, b"")
            seconds += time.perf_counter() - start
        client.close()
        peak = max(map(peak_mib, psutil.Process(web.pid).children()))
    last = UsageDay.objects.filter(customer__external_id=f"sample-{customers - 1}", day__gt=yesterday())
    assert last.count() == len(RATES)
    return seconds, peak


def _batch(numbers: range, random: Random) -> bytes:
    now = timezone.now().isoformat()
    events = [
        {
            "specversion": "1.0",
            "source": "meter",
            "id": str(UUID(int=random.getrandbits(128))),
            "subject": f"sample-{number}",
            "type": resource,
            "time": now,
            "data": {"value": round(random.uniform(0, 100), 3)},
        }
        for number in numbers
        for _, resource in zip(range(EVENTS_EACH), cycle(RATES))
    ]
    return json.dumps(events).encode()
