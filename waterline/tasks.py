"""Celery's way in. Any message may be lost or repeated: Postgres knows what is left to do."""

from uuid import UUID

from celery import current_app, shared_task
from django.core.management import call_command
from django.utils import timezone

from billing.common.clock import on_a_right_clock
from billing.journal.months import refresh_months
from customers.events import key_sweep
from waterline.access import stored_secrets
from waterline.api import idempotency
from waterline.console import summary
from waterline.jobs import queue, run
from waterline.standalone import is_standalone


@shared_task(name="waterline.run_job", ignore_result=True)
@on_a_right_clock
def run_job(job_id: str) -> None:
    run.run_job(UUID(job_id), now=timezone.now())
    # Also if it was finished before: this task held a lane to learn that, and may have turned the next job away.
    if not (current_app.conf.task_always_eager or queue.waiting().filter(pk=job_id).exists()):
        queue.send_next()


@shared_task(name="waterline.run_jobs", ignore_result=True)
@on_a_right_clock
def run_jobs() -> None:
    if current_app.conf.task_always_eager:
        run.run_jobs(now=timezone.now())
    elif run.run_jobs(most=1, now=timezone.now()):  # a worker must soon be free to bill
        queue.send_next()


@shared_task(name="waterline.prune_replies", ignore_result=True)
@on_a_right_clock
def prune_replies() -> None:
    idempotency.prune_replies(now=timezone.now())


@shared_task(name="waterline.prune_sessions", ignore_result=True)
@on_a_right_clock
def prune_sessions() -> None:
    if is_standalone():
        call_command("clearsessions")


@shared_task(name="waterline.encrypt_secrets", ignore_result=True)
@on_a_right_clock
def encrypt_secrets() -> None:
    stored_secrets.encrypt_secrets()


@shared_task(name="waterline.pack_keys", ignore_result=True)
@on_a_right_clock
def pack_keys() -> None:
    key_sweep.pack_keys()


@shared_task(name="waterline.refresh_summary", ignore_result=True)
@on_a_right_clock
def refresh_summary() -> None:
    try:
        summary.refresh_summary(now=timezone.now())
    finally:
        refresh_months(now=timezone.now())
