"""A day's billing, and a recompute of every schedule, through a real Celery worker."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import psycopg
from celery import Task
from django.db import connection

from benchmarks.population import EARNINGS, RATES, yesterday
from benchmarks.site import Site
from billing.invoices.items import items_of
from billing.models import Contract, Invoice, Schedule, Sweep
from billing.models.notice import Notice
from billing.tasks import bill, send_mail
from customers.days import DAY
from pricing import steady_profit
from waterline.site.servers.application import Worker

WINDOW = 90


@dataclass
class Run:
    seconds: float
    worker_mib: float
    # Of all cores, by every process: the worker, Postgres and this one.
    cores_busy: float


def day_run(site: Site, database: str, *, processes: int = 1) -> Run:
    site.use_copy(database)
    return bill_all(site, processes=processes)


def bill_all(site: Site, *, processes: int) -> Run:
    """In the current database, from the sweep's message until the last invoice is committed."""
    before = Invoice.objects.order_by("id").values_list("id", flat=True).last() or 0
    customers, new = Contract.objects.count(), Invoice.objects.filter(id__gt=before)
    run = timed_sweep(site, bill, lambda: new.count() >= customers, processes=processes)
    assert not Notice.objects.filter(kind=Notice.INVOICE).exclude(sent_at=None).exists(), (
        "mail was sent during the run"
    )
    assert new.exclude(number="").filter(tax__gt=0).count() == customers
    assert {item.resource for item in items_of(new.latest("id"))} >= set(RATES)
    return run


def recompute_run(site: Site, database: str, *, processes: int) -> Run:
    site.use_copy(database)
    return recompute_all(site, processes=processes)


def recompute_all(site: Site, *, processes: int) -> Run:
    # Yesterday stays open, so that the sweep has only schedules to compute.
    closes = f"{yesterday() + DAY * 3}T00:00Z"
    customers = Contract.objects.update(recompute_on=yesterday(), grace_hours=48, next_close_at=closes)
    new = Schedule.objects.filter(id__gt=Schedule.objects.latest("id").pk)
    run = timed_sweep(site, bill, lambda: new.count() >= customers, processes=processes)
    assert new.filter(status="active").count() == customers
    return run


def timed_sweep(
    site: Site, task: Task, done: Callable[[], bool], *, processes: int, env: Mapping[str, str] | None = None
) -> Run:
    """From the task's message until `done`. Another sweep, with nothing to do, first warms the worker up."""
    idle, name = (send_mail, "mail") if task is bill else (bill, "billing")
    Sweep.objects.filter(name=name).delete()
    # What the last worker left on the queue would begin its work on this database.
    task.app.control.purge()
    patience = 300 + Contract.objects.count() / 10
    with Worker(site.folder / "worker", env or {}, concurrency=processes) as worker:
        idle.delay()
        wait_until(Sweep.objects.filter(name=name).exists)
        psutil.cpu_percent()
        start = time.perf_counter()
        task.delay()
        wait_until(done, patience)
        seconds, busy = time.perf_counter() - start, psutil.cpu_percent() / 100 * psutil.cpu_count()
        peak = max(peak_mib(child) for child in psutil.Process(worker.pid).children())
    assert not Contract.objects.exclude(held_at=None).exists()
    connection.close()
    return Run(seconds, peak, busy)


def wait_until(done: Callable[[], bool], seconds: float = 300) -> None:
    """It asks less often as time goes by, and is at most 0.05 s or half a percent late."""
    start = time.monotonic()
    while not done():
        if (waited := time.monotonic() - start) > seconds:
            raise TimeoutError("The worker did not finish.")
        time.sleep(max(0.05, waited / 200))


def peak_mib(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss / 2**20
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024


def copy_and_solve(url: str, customers: int) -> float:
    """The floor: the window's usage by binary COPY straight into numpy, and one solver call for each customer."""
    row = np.dtype("V6, >i8, V4, >i4, V4, >i8, V4, >f8")
    rates, earnings = (np.array([float(rate) for rate in each.values()]) for each in (RATES, EARNINGS))
    first = yesterday() - DAY * WINDOW
    with psycopg.connect(url) as database:
        start = time.perf_counter()
        with database.cursor().copy(
            "COPY (SELECT customer_id, day - %s::date, resource_id, quantity::float8"
            " FROM waterline_customers_usageday WHERE day >= %s AND day < %s) TO STDOUT (FORMAT binary)",
            [first, first, yesterday()],
        ) as copy:
            data = bytearray()
            for block in copy:
                data += block
        rows = np.frombuffer(memoryview(data)[19:-2], row)
        usage = np.zeros((customers, WINDOW, len(RATES)))
        usage[rows["f1"] - 1, rows["f3"], rows["f5"] - 1] = rows["f7"]
        for window in usage:
            steady_profit(window, window @ rates, window @ earnings)
        return time.perf_counter() - start
