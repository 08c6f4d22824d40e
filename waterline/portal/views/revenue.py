"""Revenue reports: writing one, seeing its effect, submitting it, and past versions."""

from contextlib import nullcontext
from typing import Any

from django.core import signing
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404

from billing.schedules.effort import IN_A_REQUEST
from billing.schedules.what_if import quote_customer
from customers.common.errors import Conflict, Refused
from customers.models import Customer, RevenueReport
from customers.revenue import report_revenue
from waterline.access.shares import turn
from waterline.access.throttle import Throttled
from waterline.portal import wording
from waterline.portal.forms import DailyRevenueForm, SubmitReportForm
from waterline.portal.pages import Visit, member_page
from waterline.presentation.charts.standard import schedule_chart
from waterline.presentation.forms.revenue import FORMS, FileForm, FitForm
from waterline.presentation.pages import ACTION, FORM, posted
from waterline.presentation.stored import report_tables

_FORM_NAMES = {"rates": "Rates", "curves": "Curve", "table": "Table", "fit": "From daily revenue"}


@member_page()
def reports(visit: Visit) -> HttpResponse:
    if visit.contract and visit.contract.scheme == visit.contract.Scheme.COSTS_FIRST:
        return visit.redirect("revenue_total")
    every = visit.customer.revenue_reports.order_by("-version")
    latest, page = every.first(), visit.page_of(every)
    return visit.show(
        "revenue/reports",
        report=latest,
        grids=latest and report_tables(latest),
        page=page,
        rows=[(one, _FORM_NAMES[one.parameters["form"]], wording.actor_name(one.created_by)) for one in page],
        ways=_ways(),
    )


@member_page()
def report(visit: Visit, version: int) -> HttpResponse:
    report = get_object_or_404(visit.customer.revenue_reports, version=version)
    grids = report_tables(report)
    return visit.show(
        "revenue/report", report=report, grids=grids, author=wording.actor_name(report.created_by)
    )


@member_page(FORM, owners_only=True)
def new_report(visit: Visit, way: str) -> HttpResponse:
    """Stores nothing. A valid form is shown again, with its effect and a signed draft to submit."""
    if way not in FORMS:
        raise Http404
    customer = visit.customer
    form = FORMS[way](*posted(visit.request), customer=customer, now=visit.now)
    context: dict[str, Any] = {"form": form, "way": way, "ways": _ways(), "options": FileForm.OPTIONS}
    if isinstance(form, FitForm):
        context.update(upload_form=DailyRevenueForm(), revenue_days=customer.daily_revenue.count())
    try:
        with turn(customer, now=visit.now) if form.is_bound else nullcontext():
            if form.is_valid():
                context.update(_preview(visit, form.report))
    except Throttled as error:
        return visit.refused(error, "new_report", way)
    return visit.show("revenue/new", **context)


@member_page(ACTION)
def submit_report(visit: Visit) -> HttpResponse:
    form = SubmitReportForm(visit.request.POST)
    if form.errors.keys() == {"note"}:
        return visit.show("revenue/submit", form=form)
    try:
        if not form.is_valid():
            raise Refused("No report was sent. Write one, and see its effect first.")
        report = report_revenue(
            customer=visit.customer,
            function=_unsigned(visit.customer, form.cleaned_data["draft"]),
            note=form.cleaned_data["note"],
            **visit.by,
        )
    except Refused as error:
        return visit.refused(error, "revenue")
    notice = f"{report} is submitted. Your prices will be worked out from it. Past days do not change."
    return visit.redirect("revenue", notice=notice)


def _preview(visit: Visit, report: RevenueReport) -> dict[str, Any]:
    draft = _signer(visit.customer).sign_object(report.parameters, compress=True)
    return {
        "report": report,
        "grids": report_tables(report),
        "submit_form": SubmitReportForm(initial={"draft": draft}),
        **_effect(visit, report),
    }


def _effect(visit: Visit, report: RevenueReport) -> dict[str, Any]:
    contract = visit.contract
    if contract is None or contract.ended:
        return {"no_effect": "You have no running contract, so there are no prices to compare."}
    same: dict[str, Any] = {
        "customer": visit.customer,
        "price_list": contract.price_list,
        "terms": contract.terms,
        "balance": contract.balance,
        "most_effort": IN_A_REQUEST,
        "now": visit.now,
    }
    try:
        plan, basis = quote_customer(revenue=report.function, **same)
    except Refused as error:
        return {"no_effect": wording.why_not(error)}
    try:
        before = quote_customer(**same)[0] if visit.customer.revenue_version else None
    except Refused:
        before = None
    water = schedule_chart(plan.schedule, basis.history, basis.list_price, visit.customer.currency)
    return {"plan": plan, "before": before, "water": water, "effect_days": len(basis.history)}


def _ways() -> list[tuple[str, str, str]]:
    return [(way, form.title, form.summary) for way, form in FORMS.items()]


def _signer(customer: Customer) -> signing.Signer:
    # With the version in the salt, a draft cannot be submitted twice, nor over a teammate's newer report.
    return signing.Signer(salt=f"waterline.portal.revenue {customer.pk} {customer.revenue_version}")


def _unsigned(customer: Customer, draft: str) -> Any:
    try:
        return _signer(customer).unsign_object(draft)
    except signing.BadSignature:
        raise Conflict("A report has been submitted since that preview. Check it below first.") from None
