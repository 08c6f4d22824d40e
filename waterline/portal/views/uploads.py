"""A file of daily revenue: upload, preview, settle what is ambiguous, import."""

from contextlib import suppress
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.common.errors import Refused
from waterline.access.shares import turn
from waterline.access.throttle import Throttled
from waterline.access.visible import uploads
from waterline.files import FileError, ReadOptions
from waterline.imports.options import ImportOptions
from waterline.jobs.run import run_if_small
from waterline.jobs.start import confirm_import, preview_again, start_import
from waterline.models.jobs import Job
from waterline.portal.forms import DailyRevenueForm, FileOptionsForm
from waterline.portal.pages import Visit, member_page
from waterline.presentation.forms.columns import ColumnsForm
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
            file=file,
            file_name=file.name,
            options=options,
            customer=visit.customer,
            preview=True,
            page="portal",
            by_customer=True,
            **visit.by,
        )
    except Refused as error:
        told = Refused(f"The file was not uploaded. {error}")
        if visit.contract and visit.contract.basis == "revenue":
            return visit.refused(told, "revenue_days")
        return visit.refused(told, "new_report", "fit")
    return _run(visit, job)


@member_page(FORM, owners_only=True)
def preview(visit: Visit, pk: UUID) -> HttpResponse:
    """A POST reads the same file again, with other options or with a choice of columns."""
    job = get_object_or_404(_uploads(visit), pk=pk)
    if later := _uploads(visit).filter(follows=job).first():
        return visit.redirect("upload_preview", later.pk)
    sent, unsent = posted(visit.request), (None, None)
    of_columns = "columns" in visit.request.GET
    form = FileOptionsForm(*(unsent if of_columns else sent), initial=job.params["options"])
    columns_form = ColumnsForm(
        *(sent if of_columns else unsent),
        first_rows=job.first_rows,
        options={"file": ReadOptions.from_json(job.params["options"])},
        revenue_only=True,
    )
    if columns_form.is_valid():
        with refusal_on(columns_form):
            return _read_again(visit, job, columns_form.chosen()["file"])
    if form.is_valid():
        with refusal_on(form):
            return _read_again(visit, job, _read_options(form))
    error = job.error or {}
    # A column is picked above the first rows, where they are shown, and not typed.
    wanted = None if columns_form.settles(error.get("field")) else error.get("field")
    response = visit.show(
        "revenue/upload",
        job=job,
        is_preview=job.kind == Job.Kind.PREVIEW,
        form=form,
        columns_form=columns_form,
        columns_url="?columns",
        problem=without_option_hint(error.get("message", "")),
        asked=[name for name in form.fields if name == wanted or name in form.errors],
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


def _read_again(visit: Visit, job: Job, read: ReadOptions) -> HttpResponse:
    options = ImportOptions(read=read, revenue_only=True)
    return _run(visit, preview_again(preview=job, options=options, **visit.by))


def _run(visit: Visit, job: Job) -> HttpResponse:
    with suppress(Throttled), turn(visit.customer, now=visit.now):  # with no turn, a worker reads it
        run_if_small(job, now=visit.now)
    return visit.redirect("upload_preview", job.pk)
