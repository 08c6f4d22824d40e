"""The jobs that read uploaded files: previews, imports and trials. Each returns the job's result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from customers.common.errors import Conflict
from waterline.files import FileError, ReadOptions, peek
from waterline.imports import columns
from waterline.imports.customers import import_customers
from waterline.imports.options import ImportOptions
from waterline.imports.run import import_file
from waterline.imports.trial import TrialOptions, keep_trial, read_trial, replay
from waterline.jobs.upload import PAYMENTS, upload_on_disk
from waterline.models.jobs import Job

Progress = Callable[[float], None]


def preview(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    if job.of_customers:
        return _customers(job, progress, now)
    options = ImportOptions.from_json(job.params["options"])
    with upload_on_disk(job) as path:
        chooser = _Chooser(job, "file", path, options.read)
        options = replace(options, read=chooser.options)
        _save(job, options.to_json())
        summary = import_file(
            file=path,
            options=options,
            customer=job.customer,
            preview=True,
            progress=progress,
            actor=job.actor,
            now=now,
        )
    summary.notes += chooser.settle()
    return summary.to_json()


def store(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    if job.of_customers:
        return _customers(job, progress, now)
    with upload_on_disk(job) as path:
        options = ImportOptions.from_json(job.params["options"])
        return import_file(
            file=path, options=options, customer=job.customer, progress=progress, actor=job.actor, now=now
        ).to_json()


def _customers(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    options, only_preview = ReadOptions.from_json(job.params["options"]), job.kind == Job.Kind.PREVIEW
    with upload_on_disk(job) as path:
        return import_customers(
            file=path, options=options, preview=only_preview, progress=progress, actor=job.actor, now=now
        )


def trial(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    options = TrialOptions.from_json(job.params["options"])
    with _both_on_disk(job) as paths:
        choosers = {name: _Chooser(job, name, path, getattr(options, name)) for name, path in paths.items()}
        options = replace(options, **{name: chooser.options for name, chooser in choosers.items()})  # type: ignore[arg-type]
        _save(job, options.to_json())
        days = read_trial(bill=paths["bill"], payments=paths.get("payments"), options=options)
    progress(0.7)
    days["notes"] += dict.fromkeys(note for chooser in choosers.values() for note in chooser.settle())
    result = replay(days, options).to_json()
    Job.objects.filter(pk=job.pk).update(days=days)
    return {**result, "currency": days["currency"], "layouts": days["layouts"], "warnings": days["notes"]}


def keep(job: Job, progress: Progress, now: datetime) -> dict[str, Any]:
    """The files stay with the trial until this has succeeded, so that it can be tried again."""
    tried = job.follows
    assert tried is not None
    assert tried.days is not None
    if not tried.chunks.exists():
        raise Conflict("The files of this trial are no longer kept. Upload them again.")
    with upload_on_disk(tried) as bill:
        customer, summary = keep_trial(
            bill=bill,
            days=tried.days,
            options=TrialOptions.from_json(tried.params["options"]),
            details=job.params["details"],
            price_list=job.params["price_list"],
            add_resources=job.params.get("add_resources", True),
            actor=job.actor,
            now=now,
        )
    Job.objects.filter(pk=job.pk).update(customer=customer)
    Job.objects.filter(pk=tried.pk).update(first_rows=None)
    tried.chunks.all().delete()
    return summary.to_json()


class _Chooser:
    """For a file from a page: keeps its first rows to show, and recalls and remembers what its columns are."""

    def __init__(self, job: Job, name: str, path: Path, options: ReadOptions) -> None:
        self.options, self._recalled = options, False
        self._whose: dict[str, Any] | None = None
        if not job.params.get("page"):
            return
        try:
            head = peek(path, options)
        except FileError:
            return  # reading the file will say why
        shown = {
            "header": [_shown(name, 200) for name in head.header],
            "rows": [[_shown(cell) for cell in row] for row in head.rows],
            "layout": head.layout,
            "roles": {role: _shown(name, 200) for role, name in head.roles.items()},
        }
        job.first_rows = {**(job.first_rows or {}), name: shown}
        self._whose = {
            "header": head.fingerprint,
            "customer": job.customer,
            "purpose": f"{job.params['page']} {name}",
        }
        if job.follows_id is None:
            self.options = columns.recall(options, **self._whose)
            self._recalled = self.options != options

    def settle(self) -> list[str]:
        """Call when the file has been read. Returns what the user should be told."""
        if self._whose:
            columns.remember(self.options, **self._whose)
        return [columns.RECALLED_NOTE] if self._recalled else []


def _shown(cell: str, most: int = 80) -> str:
    return "".join(char if char.isprintable() else " " for char in cell[:most])


def _save(job: Job, options: dict[str, Any]) -> None:
    """Before the file is read, since a job that fails shows them too."""
    job.params["options"] = options
    job.save(update_fields=["params", "first_rows"])


@contextmanager
def _both_on_disk(job: Job) -> Iterator[dict[str, Path]]:
    with upload_on_disk(job) as bill, upload_on_disk(job, PAYMENTS) as payments:
        yield {"bill": bill, "payments": payments} if "payments_name" in job.params else {"bill": bill}
