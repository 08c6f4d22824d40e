"""Reading, accepting and declining a schedule, and trying a day against it."""

from contextlib import suppress
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404

from billing.charges.explain import explain
from billing.charges.preview import price_day
from billing.common.contracts import active_schedule
from billing.documents.terms import accepted_for, render_terms
from billing.models import Schedule
from billing.prices.lookup import list_price_on
from billing.schedules.decide import accept_schedule, reject_schedule
from billing.schedules.what_if import basis_of
from customers.common.errors import Refused, blaming
from customers.common.money import round_money
from customers.common.quantities import MOST_PLACES, rounded
from customers.models import Resource
from pricing.errors import PricingError
from pricing.exact import text
from waterline.access.visible import visible, waiting_proposal
from waterline.portal import wording
from waterline.portal.evidence import proposal_evidence
from waterline.portal.forms import AcceptForm, CalculatorForm, DeclineForm
from waterline.portal.offer import offer_of, title_of, warning_of
from waterline.portal.pages import Visit, member_page
from waterline.presentation.balance import may_pay_ahead
from waterline.presentation.charts.standard import schedule_chart, usage_chart
from waterline.presentation.downloads import pdf_download
from waterline.presentation.pages import ACTION, refusal_on
from waterline.presentation.stored import schedule_aim, schedule_rule, unit_rates


@member_page()
def schedules(visit: Visit) -> HttpResponse:
    page = visit.page_of(visible(Schedule, visit.customer).order_by("-pk"))
    active = visit.contract and active_schedule(visit.contract)
    return visit.show(
        "schedules",
        page=page,
        proposal=waiting_proposal(visit.customer),
        active=active,
        rule=active and schedule_rule(active, to_customer=True),
        aim=active and schedule_aim(active),
        terms=active and wording.terms_of(active),
    )


@member_page()
def schedule(visit: Visit, pk: int) -> HttpResponse:
    schedule = get_object_or_404(visible(Schedule, visit.customer), pk=pk)
    proposed = schedule.status == Schedule.Status.PROPOSED
    rates = schedule.pricing.rates
    evidence = proposal_evidence(visit, schedule) if proposed else {}
    return visit.show(
        "schedule",
        schedule=schedule,
        rule=schedule_rule(schedule, to_customer=True),
        aim=schedule_aim(schedule),
        unit_rates=unit_rates(schedule),
        rates=[(one, rates[one.code]) for one in Resource.objects.filter(code__in=rates).order_by("code")],
        terms=wording.terms_of(schedule),
        accepted_by=wording.actor_name(schedule.accepted_by),
        rejected_by=wording.actor_name(schedule.rejected_by),
        # The staff's reasons are their own.
        reason=schedule.rejection_reason if schedule.rejected_by.startswith("customer:") else "",
        accept_form=AcceptForm(),
        decline_form=DeclineForm(),
        **({} if schedule.costs_first else _history(schedule)),
        offer=proposed and offer_of(schedule, now=visit.now),
        warning=warning_of(evidence.get("backtest")),
        has_pdf=accepted_for(schedule) is not None,
        **evidence,
    )


@member_page()
def terms_pdf(visit: Visit, pk: int) -> HttpResponse:
    accepted = accepted_for(get_object_or_404(visible(Schedule, visit.customer), pk=pk))
    if accepted is None:
        raise Http404
    by = wording.actor_name(accepted.accepted_by)
    content = render_terms(
        accepted,
        name=title_of(accepted),
        clauses=[("The rule", schedule_rule(accepted, to_customer=True)), *wording.terms_of(accepted)],
        accepted_by=by
        if accepted.accepted_by.startswith("customer:")
        else f"{by[0].upper()}{by[1:]}, for you",
    )
    return pdf_download(content, f"terms-{accepted.version}.pdf")


def _history(schedule: Schedule) -> dict[str, Any]:
    with suppress(PricingError):  # usage stored since may be of a resource that has no price
        basis = basis_of(schedule)
        history = basis.history
        by_code = Resource.objects.in_bulk(history.resources, field_name="code")
        resources = [by_code[code] for code in history.resources]
        prices = schedule.pricing.prices(history, basis.list_price)
        columns = history.days, history.usage.round(6).tolist(), history.list_price.tolist(), prices.tolist()
        return {
            "water": schedule_chart(schedule.pricing, history, basis.list_price, schedule.customer.currency),
            "usage_charts": [
                usage_chart(history.days, column, name=one.name, unit=one.unit)
                for one, column in zip(resources, history.usage.T, strict=True)
            ],
            "resources": resources,
            "history": list(zip(*columns, strict=True)),
        }
    return {}


@member_page(ACTION)
def accept(visit: Visit, pk: int) -> HttpResponse:
    schedule = get_object_or_404(visible(Schedule, visit.customer), pk=pk)
    try:
        if not AcceptForm(visit.request.POST).is_valid():
            raise Refused("Tick the box to say that you agree to the terms.")
        schedule = accept_schedule(schedule=schedule, **visit.by)
    except Refused as error:
        return visit.refused(error, "schedule", pk)
    when = f"from {schedule.starts_on:%d %b %Y}" if schedule.starts_on else "once your provider approves it"
    return visit.redirect("schedule", pk, notice=f"Accepted. The schedule is in force {when}.")


@member_page(ACTION)
def decline(visit: Visit, pk: int) -> HttpResponse:
    schedule = get_object_or_404(visible(Schedule, visit.customer), pk=pk)
    form = DeclineForm(visit.request.POST)
    try:
        if not form.is_valid():
            raise Refused(str(form.errors["reason"][0]))
        reject_schedule(
            schedule=schedule, reason=form.cleaned_data["reason"] or "No reason given.", **visit.by
        )
    except Refused as error:
        return visit.refused(error, "schedule", pk)
    return visit.redirect("schedule", pk, notice="Declined. Your prices stay as they are.")


@member_page()
def calculator(visit: Visit) -> HttpResponse:
    """Starts from the last day that was charged."""
    contract = visit.contract
    if contract is None or contract.ended:
        return visit.show("calculator")
    sold = list_price_on(contract.price_list, visit.today).resources
    resources = list(Resource.objects.filter(code__in=sold).order_by("code"))
    proposal = waiting_proposal(visit.customer)
    last = contract.charges.filter(kind="day").order_by("sequence").last()
    used = last.day_usage.quantities if last else {}
    given = {
        f"use_{code}": text(rounded(quantity, MOST_PLACES) or quantity) for code, quantity in used.items()
    }
    asked = visit.request.GET.dict()
    if any(name.startswith("use_") for name in asked):
        given = {}
    on_revenue = any(
        one.terms.basis == "revenue" for one in contract.schedules.filter(status__in=["active", "proposed"])
    )
    form = CalculatorForm({**given, **asked}, resources=resources, proposal=proposal, on_revenue=on_revenue)
    explanation = None
    if form.is_valid():
        with refusal_on(form), blaming():
            schedule = proposal if form.cleaned_data.get("prices") == "proposed" else None
            charge = price_day(
                contract=contract,
                usage=form.usage(),
                revenue=form.cleaned_data.get("revenue"),
                schedule=schedule,
                now=visit.now,
            )
            # A day that is only tried takes no remainder from the days before it.
            charge.billed = round_money(charge.amount, visit.customer.currency)
            explanation = explain(charge)
    ahead = may_pay_ahead(contract, [explanation.charge] if explanation else [])
    return visit.show("calculator", form=form, explanation=explanation, pay_ahead=ahead)
