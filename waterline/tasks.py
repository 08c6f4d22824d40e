"""Celery's way in. Any message may be lost or repeated: Postgres knows what is left to do."""

from uuid import UUID

from celery import shared_task
from django.utils import timezone

from billing.journal.months import refresh_months
from waterline.api import idempotency
from waterline.console import summary
from waterline.jobs import run


@shared_task(name="waterline.run_job", ignore_result=True)
def run_job(job_id: str) -> None:
    run.run_job(UUID(job_id), now=timezone.now())


@shared_task(name="waterline.run_jobs", ignore_result=True)
def run_jobs() -> None:
    run.run_jobs(now=timezone.now())


@shared_task(name="waterline.prune_replies", ignore_result=True)
def prune_replies() -> None:
    idempotency.prune_replies(now=timezone.now())


@shared_task(name="waterline.refresh_summary", ignore_result=True)
def refresh_summary() -> None:
    try:
        summary.refresh_summary(now=timezone.now())
    finally:
        refresh_months(now=timezone.now())
