"""Starting jobs. Each function returns at once, with a job to poll."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Any

from celery import current_app
from django.db import transaction
from kombu import Producer

from billing.models import Contract
from customers.common.errors import Conflict, Refused
from customers.models import Customer
from waterline.files.errors import FileError
from waterline.files.source import Readable
from waterline.imports.options import ImportOptions
from waterline.jobs.upload import store_upload
from waterline.models.jobs import Job

log = logging.getLogger(__name__)


@transaction.atomic
def start_import(
    *,
    file: Readable | bytes,
    file_name: str = "",
    options: ImportOptions | None = None,
    customer: Customer | None = None,
    preview: bool = False,
    actor: str,
    now: datetime,
) -> Job:
    """With `customer`, the file can touch no other. A preview keeps the file for a day."""
    name = "".join(filter(str.isprintable, file_name))[:200]
    params = {"file_name": name, "options": (options or ImportOptions()).to_json()}
    job = _create(Job.Kind.PREVIEW if preview else Job.Kind.IMPORT, params, actor, now, customer=customer)
    try:
        store_upload(job, file)
    except FileError as error:
        raise Refused(str(error), field="file") from error
    return job


def confirm_import(*, preview: Job, actor: str, now: datetime) -> Job:
    """Import the file that was previewed, with the same options. Asked twice, it gives the same job."""
    with _holding(preview) as preview:
        if confirmed := Job.objects.filter(follows=preview, kind=Job.Kind.IMPORT).first():
            return confirmed
        if preview.status != Job.Status.SUCCEEDED:
            raise Conflict("Only a preview that has succeeded can be imported.")
        return _follow(preview, Job.Kind.IMPORT, preview.params, actor, now)


def preview_again(*, preview: Job, options: ImportOptions, actor: str, now: datetime) -> Job:
    """Preview the same file with other options, such as the one that its error named."""
    with _holding(preview) as preview:
        return _follow(
            preview, Job.Kind.PREVIEW, {**preview.params, "options": options.to_json()}, actor, now
        )


@transaction.atomic
def start_recompute(*, contract: Contract, actor: str, now: datetime) -> Job:
    return _create(Job.Kind.RECOMPUTE, {"contract": contract.pk}, actor, now, customer=contract.customer)


@transaction.atomic
def start_billing_run(*, actor: str, now: datetime) -> Job:
    return _create(Job.Kind.BILLING_RUN, {}, actor, now)


@contextmanager
def _holding(preview: Job) -> Iterator[Job]:
    with transaction.atomic():
        preview = Job.objects.select_for_update().get(pk=preview.pk)
        if preview.kind != Job.Kind.PREVIEW or not preview.finished:
            raise Conflict("This is not a finished preview of an import.")
        yield preview


def _follow(preview: Job, kind: str, params: dict[str, Any], actor: str, now: datetime) -> Job:
    if Job.objects.filter(follows=preview).exists():
        raise Conflict("This preview has been imported, or replaced by a later one.")
    job = _create(kind, params, actor, now, customer=preview.customer, follows=preview)
    if not preview.chunks.update(job=job):
        raise Conflict("The file is no longer kept. Upload it again.")
    return job


def _create(kind: str, params: dict[str, Any], actor: str, now: datetime, **links: Any) -> Job:
    job = Job.objects.create(kind=kind, params={**params, "format": 1}, actor=actor, created_at=now, **links)
    transaction.on_commit(partial(_send, job))
    return job


def _send(job: Job) -> None:
    """Try once, briefly. If there is no broker, or it is down, the sweep finds the job."""
    app = current_app
    if not (app.conf.broker_write_url or app.conf.broker_url or app.conf.task_always_eager):
        return
    impatient = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 2}
    try:
        with app.connection_for_write(connect_timeout=2, transport_options=impatient) as broker:
            app.signature("waterline.run_job", (str(job.pk),)).apply_async(
                producer=Producer(broker, auto_declare=False), retry=False, ignore_result=True
            )
    except Exception as error:  # each transport raises its own kinds
        log.warning("Job %s waits for the sweep: the broker gave %s", job.pk, type(error).__name__)
