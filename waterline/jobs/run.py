"""Doing jobs.

Whoever runs a job holds a lock on it, which Postgres releases when that connection ends. So a job that is
unfinished and not locked has either not started or lost its worker, and no time-out has to guess. Should a
worker outlive its lock, the count of attempts shows that another has taken over, and its outcome is dropped.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import QuerySet

from billing.models import Sweep
from customers.common.errors import Refused
from customers.common.options import options
from waterline import log_context
from waterline.files.errors import FileError, payments_option
from waterline.files.formats.light import is_light
from waterline.jobs import queue
from waterline.jobs.handlers import HANDLERS
from waterline.jobs.lock import job_lock
from waterline.jobs.progress import Progress
from waterline.jobs.upload import FIRST, PAYMENTS
from waterline.models.jobs import Job, JobFileChunk

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
KEEP_FILES = timedelta(days=1)
KEEP_JOBS = timedelta(days=30)
Clock = Callable[[], datetime]


def run_jobs(*, most: int | None = None, now: datetime) -> int:
    """The sweep: run the jobs that nobody is running, and delete old ones. Returns how many it finished.

    Billing goes before each of the others, and it stops after `most` of those.
    """
    clock = _running_from(now)
    Sweep.mark("jobs", now=now)
    JobFileChunk.objects.filter(job__finished_at__lt=now - KEEP_FILES).delete()
    Job.objects.filter(finished_at__lt=now - KEEP_FILES, first_rows__isnull=False).update(first_rows=None)
    Job.objects.filter(finished_at__lt=now - KEEP_JOBS).delete()
    tried: list[UUID] = []
    finished = others = 0
    while True:
        untried = queue.waiting().exclude(pk__in=tried).only("kind")
        job = untried.filter(kind__in=queue.BILLING).first() or (None if others == most else untried.first())
        if job is None:
            return finished
        tried.append(job.pk)
        if run_job(job.pk, now=clock()):
            finished += 1
            others += job.kind not in queue.BILLING


def run_job(job_id: UUID, *, in_request: bool = False, now: datetime) -> bool:
    """Run the job, unless it is finished, being run, or has no lane. Returns whether this call finished it."""
    clock = _running_from(now)
    at_once = in_request or Job.objects.filter(pk=job_id, kind__in=queue.BILLING).exists()
    with _claim(job_id, lanes=None if at_once else max(1, options().JOBS_AT_ONCE)) as job:
        if job is None:
            return False
        if job.attempts >= MAX_ATTEMPTS:
            _fail(job, clock, f"The job was interrupted {job.attempts} times, and has been given up.")
            return True
        if not _still_ours(job).update(status=Job.Status.RUNNING, progress=0, attempts=job.attempts + 1):
            return False
        job.status, job.progress, job.attempts = Job.Status.RUNNING, 0, job.attempts + 1
        try:
            with closing(Progress(job)) as progress:
                _do(job, progress, clock)
        except FileError as error:
            _fail(job, clock, str(error), field=_field(error), row=error.row, column=error.column)
        except Refused as error:
            _fail(job, clock, str(error), field=error.field)
        except (OperationalError, InterfaceError) as error:  # a deadlock, or Postgres went away
            log.warning("Job %s will be tried again after %s", job.pk, type(error.__cause__).__name__)
            return False
        except Exception:
            log.exception("Job %s failed", job.pk)
            _fail(job, clock, "The job failed because of a fault in the server. Its log has the details.")
        return True


def run_if_small(job: Job, *, now: datetime) -> None:
    """For a page: small files are read at once. Larger ones are left to a worker, while the page shows progress."""
    pieces = JobFileChunk.objects.filter(job__in=[job.pk, job.follows_id])
    if pieces.exclude(position__in=[FIRST, PAYMENTS]).exists():
        return
    if not job.by_customer or all(is_light(bytes(piece.content)) for piece in pieces):
        run_job(job.pk, in_request=True, now=now)


def _do(job: Job, progress: Progress, clock: Clock) -> None:
    handler = HANDLERS[job.kind]
    with transaction.atomic() if handler.atomic else nullcontext():
        result = handler.run(job, progress, clock())
        if not _finish(job, clock, status=Job.Status.SUCCEEDED, progress=100, result=result):
            raise OperationalError("Another worker has taken the job over.")


def _field(error: FileError) -> str:
    """The input that would mend it. Those of a trial's payments file start with `revenue`."""
    if error.file == "payments":
        return payments_option(error.option) if error.option else "revenue"
    return error.option or "file"


def _fail(job: Job, clock: Clock, message: str, **where: object) -> None:
    error = {"message": message, "field": None, "row": None, "column": None, **where}
    _finish(job, clock, status=Job.Status.FAILED, error=error)


@transaction.atomic
def _finish(job: Job, clock: Clock, **outcome: Any) -> bool:
    finished = _still_ours(job).update(finished_at=clock(), **outcome)
    if finished and not HANDLERS[job.kind].keeps_files:
        job.chunks.all().delete()
    return bool(finished)


def _still_ours(job: Job) -> QuerySet[Job]:
    return Job.objects.filter(pk=job.pk, attempts=job.attempts, finished_at=None)


@contextmanager
def _claim(job_id: UUID, *, lanes: int | None) -> Iterator[Job | None]:
    with job_lock(job_id, lanes=lanes) as free, log_context.about(job=job_id):
        job = Job.objects.filter(pk=job_id, finished_at=None).first() if free else None
        log_context.note_customer(job)
        yield job


def _running_from(now: datetime) -> Clock:
    started = time.monotonic()
    return lambda: now + timedelta(seconds=time.monotonic() - started)
