"""Uploading a file, its preview, and the progress of any job."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404

from billing.models import PriceList
from billing.words.statuses import labels
from customers.common.errors import Refused
from customers.models import Customer
from waterline.console.filters import Filterable
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.roles import NEEDS
from waterline.console.tables import CUSTOMER_NAME, Listing, customer_link, link, listed
from waterline.files import FileError
from waterline.imports.customers import CONTRACT_FIELDS, CUSTOMER_FIELDS
from waterline.imports.options import SWITCHES, ImportOptions
from waterline.jobs.run import run_if_small
from waterline.jobs.start import confirm_import, preview_again, start_import
from waterline.models.jobs import Job
from waterline.presentation.cells import moment, status_badge
from waterline.presentation.forms.columns import ColumnsForm
from waterline.presentation.forms.fields import Form, form_of
from waterline.presentation.forms.file_options import option_fields, without_option_hint
from waterline.presentation.pages import ACTION, FORM
from waterline.presentation.tables import Table

TABS = {"": "All", **labels("job")}
_NOT_THEIRS_TO_ADD = (
    f"Adding resources takes {NEEDS['pricing']}. Ask someone who has it to add them or to import this file,"
    " or leave them out."
)
_NOT_THEIRS_TO_OPEN = (
    f"Opening contracts takes {NEEDS['pricing']}. Ask someone who has it to import this file, or leave out the"
    " column of price lists."
)
_CUSTOMER_OPTIONS = (
    "date_order",
    "decimal_mark",
    "encoding",
    "delimiter",
    "sheet",
    "customer_column",
    "ignore",
)
LISTING = Listing(
    ("job", "jobs"),
    Filterable("created_at", "Started"),
    sorts={
        "Job": ("job", "kind"),
        "Customer": ("customer", "customer_name"),
        "Started": ("-started", "created_at"),
        "By": ("by", "actor"),
    },
    newest="created_at",
)


def _form(
    visit: Visit, *, one_customer: bool = False, of_customers: bool = False, **first: forms.Field
) -> Form:
    switches = {
        name: forms.BooleanField(label=label.rstrip("."), required=False)
        for name, label in SWITCHES.items()
        if not of_customers and not (one_customer and name == "create_customers")
    }
    options = option_fields(_CUSTOMER_OPTIONS if of_customers else None)
    form = form_of(visit.posted, **first, **switches, **options)
    form.folded = list(options)
    return form


def _options(visit: Visit, data: dict[str, Any]) -> ImportOptions:
    if data.get("create_resources") and "pricing" not in visit.rights:
        raise Refused(_NOT_THEIRS_TO_ADD, field="create_resources")
    try:
        return ImportOptions.from_json(data)
    except FileError as error:
        raise Refused(without_option_hint(str(error)), field=error.option) from error


def _error(visit: Visit, job: Job) -> str:
    if not job.error:
        return ""
    message = without_option_hint(job.error["message"])
    if job.error.get("field") == "create_resources" and "pricing" not in visit.rights:
        return f"{message.partition(' Have it added')[0]} {_NOT_THEIRS_TO_ADD}"
    return message


def _beyond_role(visit: Visit, preview: Job) -> str:
    """Asked on confirming too, since someone else may have made the preview."""
    result = {} if "pricing" in visit.rights else preview.result or {}
    if result.get("names_price_lists"):
        return _NOT_THEIRS_TO_OPEN
    return _NOT_THEIRS_TO_ADD if result.get("new_resources") else ""


def _run(visit: Visit, job: Job) -> HttpResponse:
    """For a customer who is being set up, a small file is read at once, and its import leads to the next step."""
    if job.of_customers:  # a new site may have no worker yet
        run_if_small(job, now=visit.now)
    if job.customer is None or job.customer.charges.exists():
        return visit.redirect("job", job.pk)
    run_if_small(job, now=visit.now)
    return HttpResponseRedirect(url("job", job.pk) + ("?continue" if job.kind == Job.Kind.IMPORT else ""))


@staff_page()
def imports(visit: Visit) -> HttpResponse:
    found = Job.objects.select_related("customer").defer("result", "days").alias(customer_name=CUSTOMER_NAME)
    show = visit.request.GET.get("show")
    context = listed(
        visit.request,
        LISTING,
        found.filter(status=show) if show in Job.Status.values else found,
        ["Job", "Customer", "Started", "By", "Status", ">Progress"],
        lambda x: [
            link(x, "job", x.pk),
            customer_link(x.customer),
            moment(x.created_at),
            x.actor,
            status_badge("job", x.status),
            f"{x.progress}%",
        ],
        "Nothing has been imported here. Upload a file of usage to begin.",
    )
    return visit.show(
        "list",
        "Imports",
        **context,
        tabs=TABS,
        lead="Imports, and the other jobs that the worker runs.",
        buttons=[
            *visit.button("accounts", "Import customers", "import_customers"),
            *visit.button("accounts", "Import a file", "new_import"),
        ],
    )


@staff_page("accounts", FORM)
def new_import(visit: Visit, pk: int | None = None) -> HttpResponse:
    customer = None if pk is None else get_object_or_404(Customer, pk=pk)
    columns = "a date" if customer else "a customer's id, a date"
    file = forms.FileField(
        help_text=f"A cloud bill, a payments export, or rows with {columns}, usage and, if known, revenue."
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        upload = data["file"]
        started = start_import(
            file=upload,
            file_name=upload.name,
            options=_options(visit, data),
            customer=customer,
            preview=True,
            page="console",
            **visit.by,
        )
        return _run(visit, started)

    return visit.ask(
        _form(visit, one_customer=bool(customer), file=file),
        act,
        "Import a file",
        button="Preview",
        lead="Nothing is stored until you have seen the preview and confirmed it.",
        back=(customer, url("customer", pk)) if customer else ("Imports", url("imports")),
    )


@staff_page("accounts", FORM)
def import_customers(visit: Visit) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        upload, options = data["file"], _options(visit, data)
        started = start_import(
            file=upload, file_name=upload.name, options=options, preview=True, of_customers=True, **visit.by
        )
        return _run(visit, started)

    return visit.ask(
        _form(
            visit,
            of_customers=True,
            file=forms.FileField(help_text="CSV or Excel, one customer in each row."),
        ),
        act,
        "Import customers",
        button="Preview",
        template="import_customers",
        lead="Nothing is stored until you have seen the preview and confirmed it.",
        back=("Customers", url("customers")),
        price_list=PriceList.objects.order_by("pk").first(),
        customer_fields=CUSTOMER_FIELDS,
        contract_fields=CONTRACT_FIELDS,
    )


@staff_page()
def job(visit: Visit, pk: UUID) -> HttpResponse:
    one = get_object_or_404(Job.objects.select_related("customer"), pk=pk)
    result = one.result or {}
    if one.kind == Job.Kind.RECOMPUTE and result:
        return visit.redirect("schedule", result["schedule"])
    if one.kind == Job.Kind.IMPORT and result and one.customer_id and "continue" in visit.request.GET:
        return visit.redirect(
            "onboarding", one.customer_id, notice=" ".join(["Imported.", *result["sentences"]])
        )
    if one.kind == Job.Kind.PRICE_PREVIEW:
        return visit.redirect("price_change", pk)
    if one.kind == Job.Kind.TRIAL:
        return visit.redirect("trial", pk)
    if one.kind == Job.Kind.BOOK:
        return visit.redirect("book", pk)
    return visit.show(
        "job",
        str(one),
        badge=status_badge("job", one.status),
        back=(one.customer, url("customer", one.customer_id))
        if one.customer
        else ("Imports", url("imports")),
        job=one,
        error=_error(visit, one),
        successor=Job.objects.filter(follows=one).first(),
        columns_form=_columns_form((None, None), one)
        if one.first_rows and "accounts" in visit.rights
        else None,
        columns_url="columns/",
        columns=Table(["Column", "Read as"], [[x["name"], x["read_as"]] for x in result.get("columns", ())]),
        examples=(_customer_examples if one.of_customers else _day_examples)(result),
        beyond_role=_beyond_role(visit, one) if one.of_customers else "",
    )


def _day_examples(result: dict[str, Any]) -> Table:
    is_bill = result.get("list_cost_read") is not None
    rows = [
        [
            x["customer"],
            x["day"],
            x["resource"] or "Revenue",
            x["state"],
            x.get("old_value") or "—",
            x["value"],
            *([x["list_cost"] or "—"] if is_bill else []),
        ]
        for x in result.get("examples", ())
    ]
    return Table(["Customer", "Day", "What", "State", ">Was", ">Becomes", *[">List cost"] * is_bill], rows)


def _customer_examples(result: dict[str, Any]) -> Table:
    rows = [
        [x["customer"], x["state"].title(), x["currency"], f"{x['tax_rate']}%", x["contract"] or "—"]
        for x in result.get("examples", ())
    ]
    return Table(["Customer", "State", "Currency", "Tax", "New contract"], rows)


@staff_page("accounts", ACTION)
def confirm(visit: Visit, pk: UUID) -> HttpResponse:
    preview = get_object_or_404(Job, pk=pk)
    try:
        if refusal := _beyond_role(visit, preview):
            raise Refused(refusal)
        return _run(visit, confirm_import(preview=preview, **visit.by))
    except Refused as error:
        return visit.refused(error, "job", pk)


@staff_page("accounts", FORM)
def again(visit: Visit, pk: UUID) -> HttpResponse:
    preview = get_object_or_404(Job, pk=pk, kind=Job.Kind.PREVIEW)
    form = _form(visit, one_customer=bool(preview.customer_id), of_customers=preview.of_customers)
    form.initial = preview.params["options"]
    # The option that would settle the error is not hidden with the others.
    form.folded = [name for name in form.folded if name != (preview.error or {}).get("field")]
    return visit.ask(
        form,
        lambda data: _run(visit, preview_again(preview=preview, options=_options(visit, data), **visit.by)),
        "Read the file another way",
        button="Preview again",
        lead=_error(visit, preview),
        back=(preview, url("job", pk)),
    )


@staff_page("accounts", FORM)
def columns(visit: Visit, pk: UUID) -> HttpResponse:
    preview = get_object_or_404(Job, pk=pk, kind=Job.Kind.PREVIEW)
    form = _columns_form(visit.posted, preview)
    if not form.fields:
        return visit.redirect("job", pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        options = replace(ImportOptions.from_json(preview.params["options"]), read=form.chosen()["file"])
        return _run(visit, preview_again(preview=preview, options=options, **visit.by))

    back = (preview, url("job", pk))
    return visit.ask(
        form, act, "Read the file another way", button="", template="columns", columns_form=form, back=back
    )


def _columns_form(posted: tuple[Any, Any], preview: Job) -> ColumnsForm:
    given = ImportOptions.from_json(preview.params["options"])
    return ColumnsForm(
        *posted, first_rows=preview.first_rows, options={"file": given.read}, revenue_only=given.revenue_only
    )
