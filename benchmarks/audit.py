"""A night's audit through a real Celery worker, and the command that checks all history."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil
from django.utils import timezone

from benchmarks.billing_run import Run, bill_all, peak_mib, timed_sweep
from benchmarks.population import add_history, populate
from benchmarks.site import Site
from billing.audit.nightly import next_stage
from billing.models.audit_run import AuditNight, AuditPart, AuditRun
from billing.tasks import audit

# The shorter one just fills a night's budget for the past.
HISTORIES = (30, 300)


def set_checkpoints() -> None:
    """As if last night had checked the current database."""
    next_stage(now=timezone.now())
    AuditPart.objects.all().delete()
    AuditNight.objects.update(stage=AuditNight.Stage.OVER)


def audit_night(site: Site, *, processes: int) -> Run:
    """In the current database, from the sweep's message until the night's result is stored."""
    assert not AuditRun.objects.exists()
    run = timed_sweep(site, audit, AuditRun.objects.exists, processes=processes)
    assert AuditRun.objects.get().differences == []
    return run


def whole_audit() -> tuple[float, float]:
    """The seconds and peak MiB of the command, from its start."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([sys.executable, "-m", "django", "waterline_audit"], stdout=sys.stderr) as command:
        while command.poll() is None:
            # A process that has just ended has no memory to report.
            with suppress(IndexError, OSError, psutil.Error):
                peak = max(peak, peak_mib(psutil.Process(command.pid)))
            time.sleep(0.1)
    assert command.returncode == 0
    return time.perf_counter() - start, peak


def audit_figures(site: Site, customers: int = 1000) -> dict[str, float]:
    """The night after a day's billing, at two lengths of history."""
    nights = []
    for days in HISTORIES:
        site.use_copy("empty", f"audit_{days}")
        populate(customers, days=max(HISTORIES))
        add_history(days)
        set_checkpoints()
        bill_all(site, processes=2)
        site.use_copy(f"audit_{days}")
        nights.append(audit_night(site, processes=1))
    short, long = nights
    result = AuditRun.objects.get()
    site.use_copy(f"audit_{max(HISTORIES)}")
    shared = audit_night(site, processes=2)
    return {
        "audit_night_seconds": long.seconds,
        "audit_night_charges_a_second": result.charges / long.seconds,
        "audit_night_at_ten_times_the_history": long.seconds / short.seconds,
        "audit_cycle_nights": result.cycle_nights,
        "audit_two_workers_vs_one": long.seconds / shared.seconds,
        "audit_worker_peak_mib": max(run.worker_mib for run in (short, long, shared)),
    }
