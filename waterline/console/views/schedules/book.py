"""The backtest of the whole book: starting one, and what it found."""

from decimal import Decimal
from typing import Any
from uuid import UUID

from django import forms
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from billing.models import Contract, PriceList
from customers.common.errors import blaming
from customers.common.money import format_money
from customers.models import Customer
from pricing.backtest.advice import ON_REVENUE, scheme_and_basis
from pricing.backtest.rollout import USUAL, Assumptions
from pricing.terms import COSTS_FIRST, MAX_DAYS
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.jobs.start import start_book_backtest
from waterline.models.jobs import Job
from waterline.presentation.book import (
    METHOD,
    assumption_sentences,
    book_headline,
    cost_table,
    income_table,
    ranking_table,
)
from waterline.presentation.cells import moment, status_badge
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM, PAGE_SIZE
from waterline.presentation.tables import Table

TITLE = "Whom would it help?"
OPTIONS = {
    COSTS_FIRST: "Costs first",
    ON_REVENUE: "Steady profit, on each day's own revenue",
    "steady": "Steady profit, on usage",
    "linear": "Linear, on usage",
    "monotone": "Monotone, on usage",
}


@staff_page()
def books(visit: Visit) -> HttpResponse:
    jobs = Job.objects.filter(kind=Job.Kind.BOOK).defer("result").order_by("-created_at")[:PAGE_SIZE]
    rows = [
        [link(moment(x.created_at), "book", x.pk), tested_terms(x), x.actor, status_badge("job", x.status)]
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
            label="Judge by",
            choices=[("", "Each contract's invoice period"), *Contract.Period.choices],
            required=False,
        ),
        price_lists=forms.ModelMultipleChoiceField(
            PriceList.objects.order_by("currency", "name"),
            label="Prices for customers with no contract",
            help_text="One list for each currency. The others keep their contract's prices and terms.",
            required=False,
        ),
        deferral_fee_percent=_number("Fee, % a year", "For costs first. Leave it empty for each contract's."),
        no_pay_ahead=forms.BooleanField(
            label="Nobody pays ahead", help_text="For the other schemes.", required=False
        ),
        reserve_days=_number(
            "Assume a reserve of",
            "Days of list price that each customer keeps by.",
            USUAL.reserve_days,
            MAX_DAYS,
        ),
        interest_percent=_number(
            "Assume interest of", "% a year that money costs you.", USUAL.interest_percent
        ),
        fail_percent=_number(
            "Assume failures of", "% of customers, who fail while they owe.", USUAL.fail_percent
        ),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        scheme, basis = scheme_and_basis(data["option"])
        terms = _given(data, "deferral_fee_percent") | ({"pay_ahead": False} if data["no_pay_ahead"] else {})
        with blaming():
            assumed = Assumptions(**_given(data, *vars(USUAL)))
        job = start_book_backtest(
            scheme=scheme,
            basis=basis,
            invoice_period=data["invoice_period"],
            price_lists=data["price_lists"],
            terms=terms,
            assumptions=assumed,
            **visit.by,
        )
        return visit.redirect("book", job.pk)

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
        shown = link(row["name"], "customer" if untested else "compare", key) if key else row["name"]
        if untested or not key or "pricing" not in visit.rights:
            return shown
        box = (
            '<span class="pick"><input type="checkbox" name="pick" value="{}" aria-label="Tick {}">{}</span>'
        )
        return format_html(box, row["customer"], row["name"], shown)

    if untested:
        table = Table(["Customer", "Why not"], [[name(x), x["reason"]] for x in page], "Everyone was tested.")
    else:
        table = ranking_table(list(page), format_money, name, page.start_index())
    headline, _, caveats = book_headline(found).partition(". ")
    return visit.show(
        "book",
        headline.rstrip("."),
        lead=f"{tested_terms(job)}. Run on {moment(job.created_at)}.",
        back=back,
        caveats=caveats,
        offers_url=url("book_offers", pk),
        costs=[cost_table(found, sums, format_money) for sums in found["currencies"]],
        incomes=[income_table(sums, format_money) for sums in found["currencies"]],
        assumptions=assumption_sentences(found),
        method=METHOD,
        found=found,
        untested=untested,
        table=table,
        page=page,
    )


def _number(label: str, help_text: str, initial: Decimal | None = None, most: int = 100) -> forms.Field:
    return forms.DecimalField(
        label=label, help_text=help_text, initial=initial, min_value=0, max_value=most, required=False
    )


def _given(data: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: data[name] for name in names if data[name] is not None}


def tested_terms(job: Job) -> str:
    scheme, terms = job.params["scheme"], job.params.get("terms", {})
    title = OPTIONS[ON_REVENUE if (scheme, job.params["basis"]) == ("steady", "revenue") else scheme]
    if scheme != COSTS_FIRST:
        return title + ", with nothing paid ahead" * (terms.get("pay_ahead") is False)
    fee = terms.get("deferral_fee_percent")
    return (
        f"{title}, with each contract's own fee" if fee is None else f"{title}, with a fee of {fee}% a year"
    )
