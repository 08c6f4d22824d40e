"""The backtest of the whole book: starting one, and what it found."""

from typing import Any
from uuid import UUID

from django import forms
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import Contract, PriceList
from customers.common.money import format_money
from customers.models import Customer
from pricing.backtest.advice import ON_REVENUE
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.jobs.start import start_book_backtest
from waterline.models.jobs import Job
from waterline.presentation.book import METHOD, book_headline, cost_table, ranking_table
from waterline.presentation.cells import moment, status_badge
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM, PAGE_SIZE
from waterline.presentation.tables import Table

TITLE = "Whom would it help?"
OPTIONS = {
    ON_REVENUE: "Steady profit, on each day's own revenue",
    "steady": "Steady profit, on usage",
    "linear": "Linear, on usage",
    "monotone": "Monotone, on usage",
}


@staff_page()
def books(visit: Visit) -> HttpResponse:
    jobs = Job.objects.filter(kind=Job.Kind.BOOK).defer("result").order_by("-created_at")[:PAGE_SIZE]
    rows = [
        [link(moment(x.created_at), "book", x.pk), _option(x), x.actor, status_badge("job", x.status)]
        for x in jobs
    ]
    return visit.show(
        "list",
        TITLE,
        lead="A backtest of the whole book ranks your customers by gain, and shows what it would cost you.",
        table=Table(["Started", "Of", "By", "Status"], rows, "None has been run in the last 30 days."),
        buttons=visit.button("pricing", "Backtest the book", "new_book"),
    )


@staff_page("pricing", FORM)
def new_book(visit: Visit) -> HttpResponse:
    form = form_of(
        visit.posted,
        option=forms.ChoiceField(label="Scheme", choices=OPTIONS),
        invoice_period=forms.ChoiceField(
            label="Judge profit by",
            choices=[("", "Each contract's invoice period"), *Contract.Period.choices],
            required=False,
        ),
        price_lists=forms.ModelMultipleChoiceField(
            PriceList.objects.order_by("currency", "name"),
            label="Prices for customers with no contract",
            help_text="One list for each currency. The others keep their contract's prices and terms.",
            required=False,
        ),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        option = data.pop("option")
        scheme, basis = ("steady", "revenue") if option == ON_REVENUE else (option, "usage")
        return visit.redirect("book", start_book_backtest(scheme=scheme, basis=basis, **data, **visit.by).pk)

    lead = "Each customer's last two years are replayed at today's list prices. Nothing is changed or sent."
    return visit.ask(form, act, "Backtest the book", button="Start", lead=lead, back=(TITLE, url("books")))


@staff_page()
def book(visit: Visit, pk: UUID) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk, kind=Job.Kind.BOOK)
    back = (TITLE, url("books"))
    if job.result is None:
        error = job.error["message"] if job.error else ""
        return visit.show(
            "job", str(job), badge=status_badge("job", job.status), back=back, job=job, error=error
        )
    found = job.result
    untested = visit.request.GET.get("show") == "untested"
    pages = Paginator(found["untested" if untested else "customers"], PAGE_SIZE)
    page = pages.get_page(visit.request.GET.get("page"))
    customers = Customer.objects.filter(external_id__in=[row["customer"] for row in page])
    ids = dict(customers.values_list("external_id", "pk"))

    def name(row: dict[str, Any]) -> object:
        key = ids.get(row["customer"])
        return link(row["name"], "customer" if untested else "compare", key) if key else row["name"]

    if untested:
        table = Table(["Customer", "Why not"], [[name(x), x["reason"]] for x in page], "Everyone was tested.")
    else:
        table = ranking_table(list(page), format_money, name, page.start_index())
    return visit.show(
        "book",
        book_headline(found).partition(". ")[0].rstrip("."),
        lead=f"{_option(job)}. Run on {moment(job.created_at)}.",
        back=back,
        costs=[cost_table(sums, format_money) for sums in found["currencies"]],
        method=METHOD,
        found=found,
        untested=untested,
        table=table,
        page=page,
    )


def _option(job: Job) -> str:
    return OPTIONS[ON_REVENUE if job.params["basis"] == "revenue" else job.params["scheme"]]
