"""A file of daily revenue: upload, preview, settle what is ambiguous, import."""

from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.common.errors import Refused
from waterline.access.visible import uploads
from waterline.files import FileError, ReadOptions
from waterline.imports.options import ImportOptions
from waterline.jobs.run import run_job
from waterline.jobs.start import confirm_import, preview_again, start_import
from waterline.models.jobs import Job
from waterline.portal.forms import DailyRevenueForm, FileOptionsForm
from waterline.portal.pages import Visit, member_page
from waterline.presentation.forms.file_options import without_option_hint
from waterline.presentation.pages import ACTION, FORM, posted, refusal_on


@member_page(ACTION)
def upload(visit: Visit) -> HttpResponse:
    form = DailyRevenueForm(*posted(visit.request))
    try:
        if not form.is_valid():
            raise Refused("Choose a file that is not empty.")
        file = form.cleaned_data["file"]
        options = ImportOptions(revenue_only=True)
        job = start_import(
            file=file, file_name=file.name, options=options, customer=visit.customer, preview=True, **visit.by
        )
    except Refused as error:
        return visit.refused(error, "new_report", "fit")
    return _run(visit, job)


@member_page(FORM, owners_only=True)
def preview(visit: Visit, pk: UUID) -> HttpResponse:
    """A POST reads the same file again, with other options."""
    job = get_object_or_404(_uploads(visit), pk=pk)
    if later := _uploads(visit).filter(follows=job).first():
        return visit.redirect("upload_preview", later.pk)
    form = FileOptionsForm(*posted(visit.request), initial=job.params["options"])
    if form.is_valid():
        with refusal_on(form):
            options = ImportOptions(read=_read_options(form), revenue_only=True)
            return _run(visit, preview_again(preview=job, options=options, **visit.by))
    error = job.error or {}
    response = visit.show(
        "revenue/upload",
        job=job,
        is_preview=job.kind == Job.Kind.PREVIEW,
        form=form,
        problem=without_option_hint(error.get("message", "")),
        asked=[name for name in form.fields if name == error.get("field") or name in form.errors],
    )
    if not job.finished:
        response["Refresh"] = "2"
    return response


@member_page(ACTION)
def confirm(visit: Visit, pk: UUID) -> HttpResponse:
    job = get_object_or_404(_uploads(visit), pk=pk)
    try:
        return _run(visit, confirm_import(preview=job, **visit.by))
    except Refused as error:
        return visit.refused(error, "upload_preview", pk)


def _uploads(visit: Visit) -> QuerySet[Job]:
    return uploads(visit.customer, actor_prefix="customer:")


def _read_options(form: FileOptionsForm) -> ReadOptions:
    try:
        return ReadOptions.from_json(form.cleaned_data)
    except FileError as error:
        raise Refused(error.message, field=error.option) from error


def _run(visit: Visit, job: Job) -> HttpResponse:
    """A small file is read at once. A larger one is left to a worker, and its page shows the progress."""
    if job.chunks.count() <= 1:
        run_job(job.pk, now=visit.now)
    return visit.redirect("upload_preview", job.pk)
