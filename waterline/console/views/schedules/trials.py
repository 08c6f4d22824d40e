"""Try it on a customer: the backtest of two files, and the customer that they can become."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import PurePath
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.text import slugify

from billing.models import Contract
from billing.words.days import day_text
from customers.common.money import format_money
from pricing.terms import MAX_DAYS
from waterline.console.backtests import shown_backtest
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.imports.trial import PAYMENTS_OPTIONS, TrialOptions, replay, trial_currency
from waterline.jobs.run import run_if_small
from waterline.jobs.start import start_keeping, start_trial, try_again
from waterline.models.jobs import Job
from waterline.presentation.formats import PlainMoney
from waterline.presentation.forms.columns import ColumnsForm
from waterline.presentation.forms.fields import CurrencyField, Form, form_of
from waterline.presentation.forms.file_options import option_fields, without_option_hint
from waterline.presentation.pages import FORM
from waterline.reports.backtest import backtest_report

TITLE = "Try it on a customer"


@staff_page("accounts", FORM)
def new_trial(visit: Visit) -> HttpResponse:
    form = _options_form(
        visit.posted,
        file=forms.FileField(
            label="Their bill",
            help_text="From AWS, Azure, Google Cloud or OpenAI, a FOCUS export, or any table of daily usage.",
        ),
        revenue=forms.FileField(
            label="Their payments",
            required=False,
            help_text="From Stripe, Shopify or PayPal, or any table of dates and revenue.",
        ),
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        bill, payments = data["file"], data["revenue"]
        started = start_trial(
            bill=bill,
            bill_name=bill.name,
            payments=payments,
            payments_name=payments.name if payments else "",
            options=TrialOptions.from_fields(data),
            page="console",
            **visit.by,
        )
        return _run(visit, started)

    lead = "Drop two files below, and see what each scheme would have done. Nothing needs setting up."
    return visit.ask(form, act, TITLE, button="Show the report", lead=lead)


@staff_page()
def trial(visit: Visit, pk: UUID) -> HttpResponse:
    job = _trial(pk)
    later = Job.objects.filter(follows=job).first()
    if later and later.kind == Job.Kind.TRIAL:
        return visit.redirect("trial", later.pk)
    context: dict[str, Any] = {"kept": later if later and not later.error else None}
    if job.days:
        context |= _report(job.days, _options(job))
    if "accounts" in visit.rights and job.finished and not context["kept"] and job.chunks.exists():
        context |= {
            "keep_form": job.days and _keep_form((None, None), job),
            "again_form": _again_form((None, None), job),
            "columns_form": _columns_form((None, None), job),
            "columns_url": url("trial_columns", pk),
        }
    return visit.show(
        "trial",
        TITLE,
        lead=" and ".join(filter(None, [job.file_name, job.params.get("payments_name")])),
        back=("Try other files", url("new_trial")) if "accounts" in visit.rights else None,
        buttons=[("Download the full report", url("trial_report", pk))] if job.days else [],
        job=job,
        error=without_option_hint(job.error["message"]) if job.error else "",
        **context,
    )


@staff_page()
def report(visit: Visit, pk: UUID) -> HttpResponse:
    """One page with its charts, to send to the customer."""
    job = _trial(pk)
    if not job.days:
        return visit.redirect("trial", pk)
    page = backtest_report(
        replay(job.days, _options(job)), currency=job.days["currency"], notes=job.days["notes"]
    )
    return HttpResponse(page, headers={"Content-Disposition": 'attachment; filename="backtest.html"'})


@staff_page("accounts", FORM)
def again(visit: Visit, pk: UUID) -> HttpResponse:
    job = _trial(pk)
    return visit.ask(
        _again_form(visit.posted, job),
        lambda data: _run(visit, try_again(trial=job, options=TrialOptions.from_fields(data), **visit.by)),
        "Try the same files another way",
        button="Try again",
        back=(job, url("trial", pk)),
    )


@staff_page("accounts", FORM)
def columns(visit: Visit, pk: UUID) -> HttpResponse:
    job = _trial(pk)
    form = _columns_form(visit.posted, job)
    if not form.fields:
        return visit.redirect("trial", pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        chosen = form.chosen()
        options = replace(_options(job), bill=chosen["bill"], payments=chosen["payments"])
        return _run(visit, try_again(trial=job, options=options, **visit.by))

    return visit.ask(
        form,
        act,
        TITLE,
        button="",
        template="columns",
        columns_form=form,
        back=(job, url("trial", pk)),
    )


@staff_page("accounts", FORM)
def keep(visit: Visit, pk: UUID) -> HttpResponse:
    job = _trial(pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        may = "pricing" in visit.rights
        started = start_keeping(trial=job, **data, price_list=may, add_resources=may, **visit.by)
        run_if_small(started, now=visit.now)
        return visit.redirect("job", started.pk)

    back = (job, url("trial", pk))
    return visit.ask(
        _keep_form(visit.posted, job), act, "Turn it into a customer", button="Add the customer", back=back
    )


def _trial(pk: UUID) -> Job:
    return get_object_or_404(Job, pk=pk, kind=Job.Kind.TRIAL)


def _options(job: Job) -> TrialOptions:
    return TrialOptions.from_json(job.params["options"])


def _run(visit: Visit, job: Job) -> HttpResponse:
    run_if_small(job, now=visit.now)
    return visit.redirect("trial", job.pk)


def _report(days: Mapping[str, Any], options: TrialOptions) -> dict[str, Any]:
    result, currency = replay(days, options), trial_currency(days)
    money = partial(format_money, currency=currency) if currency else PlainMoney(max(days["list"]))
    facts = [
        ("Days", f"{day_text(result.days[0])} to {day_text(result.days[-1])}"),
        ("At list price", money(sum(Decimal(str(price)) for price in days["list"]))),
        ("Revenue", money(sum(Decimal(amount or 0) for amount in days["revenue"]))),
    ]
    return {**shown_backtest(result, currency), "facts": facts, "notes": days["notes"]}


def _options_form(posted: tuple[Any, Any], **files: forms.Field) -> Form:
    of_bill, of_payments = option_fields(), option_fields()
    for prefix, made in (("Bill", of_bill), ("Payments", of_payments)):
        for name, field in made.items():
            field.label = f"{prefix}: {name.replace('_', ' ')}"
    folded = {
        "min_history_days": forms.IntegerField(
            label="Days at list price first",
            min_value=1,
            max_value=MAX_DAYS,
            required=False,
            initial=TrialOptions.min_history_days,
            help_text="The history that the first schedule is made from.",
        ),
        **of_bill,
        **{name: of_payments[option] for name, option in PAYMENTS_OPTIONS.items()},
    }
    prices = forms.CharField(
        label="Prices, if the bill has no costs",
        widget=forms.Textarea({"rows": 2, "placeholder": "cpu hours=0.05"}),
        max_length=20_000,
        required=False,
        help_text="NAME=RATE, one on each line, for the columns of usage.",
    )
    costs = forms.DecimalField(
        label="Their other costs, each month",
        min_value=0,
        required=False,
        help_text="All that they spend besides this bill. If you leave it empty, it is assumed.",
    )
    period = forms.ChoiceField(label="Invoices", choices=Contract.Period.choices, required=False)
    form = form_of(posted, **files, monthly_costs=costs, invoice_period=period, prices=prices, **folded)
    form.folded = list(folded)
    return form


def _again_form(posted: tuple[Any, Any], job: Job) -> Form:
    form = _options_form(posted)
    form.initial = _options(job).to_fields()
    # The option that would settle the error is not hidden with the others.
    wanted = (job.error or {}).get("field")
    if wanted in form.folded and not _columns_form((None, None), job).settles(wanted):
        form.folded = [name for name in form.folded if name != wanted]
    return form


def _columns_form(posted: tuple[Any, Any], job: Job) -> ColumnsForm:
    given = _options(job)
    return ColumnsForm(
        *posted, first_rows=job.first_rows, options={"bill": given.bill, "payments": given.payments}
    )


def _keep_form(posted: tuple[Any, Any], job: Job) -> Form:
    return form_of(
        posted,
        name=forms.CharField(max_length=200, required=False),
        external_id=forms.CharField(
            label="Your id for them", max_length=200, initial=slugify(PurePath(job.file_name).stem)
        ),
        currency=CurrencyField(initial=(job.days and trial_currency(job.days)) or "USD"),
    )
