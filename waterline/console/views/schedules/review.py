"""One schedule: all that an approver needs to decide, and the decision."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.common.contracts import active_schedule
from billing.models import Schedule
from billing.schedules.decide import accept_schedule, approve_schedule, reject_schedule
from billing.schedules.what_if import basis_of
from billing.words.balance import balance_text
from billing.words.days import midnight_text
from billing.words.statuses import schedule_word
from customers.common.errors import Refused
from pricing.errors import PricingError
from waterline.console.backtests import backtest_context
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.console.views.contracts.terms import pricing_facts
from waterline.console.waiting import no_owner
from waterline.presentation.cells import day, moment, word_badge
from waterline.presentation.charts.standard import price_chart, schedule_chart
from waterline.presentation.forms.fields import form_of, reason_field
from waterline.presentation.pages import ACTION, FORM
from waterline.presentation.stored import schedule_aim, schedule_rule, unit_rates


def _schedule(pk: int) -> Schedule:
    related = ("customer", "contract__price_list", "revenue_report", "price_list_version__price_list")
    return get_object_or_404(Schedule.objects.select_related(*related), pk=pk)


@staff_page()
def schedule(visit: Visit, pk: int) -> HttpResponse:
    one = _schedule(pk)
    proposed = one.status == "proposed"
    in_force = active_schedule(one.contract) if proposed else None
    report = one.revenue_report
    warnings = [*(one.review_reasons if proposed else ()), *(report.warnings if report else ())]
    context: dict[str, Any] = {}
    try:
        context.update({} if one.costs_first else _on_its_days(one, in_force))
    except PricingError as error:
        warnings.append(f"Its days cannot be drawn from the usage that is stored now: {error}")
    if proposed:
        if one.contract.terms != one.terms:
            warnings.append("The contract's terms have changed since this was computed. Recompute it.")
        context |= backtest_context(
            one.customer,
            price_list=one.contract.price_list,
            terms=one.terms,
            revenue=report.function if report else None,
            on_offer=True,
            now=visit.now,
        )
    return visit.show(
        "schedule",
        f"{one} for {one.customer}",
        back=(one.customer, url("customer", one.customer_id)),
        badge=word_badge(schedule_word(one)),
        schedule=one,
        currency=one.customer.currency,
        rule=schedule_rule(one),
        aim=schedule_aim(one),
        unit_rates=unit_rates(one),
        warnings=list(dict.fromkeys(warnings)),
        terms=_terms(one, in_force),
        facts=_facts(one),
        no_owner=no_owner(visit, one),
        **context,
    )


@staff_page("pricing", ACTION)
def approve(visit: Visit, pk: int) -> HttpResponse:
    try:
        return _decided(visit, approve_schedule(schedule=_schedule(pk), **visit.by), "Approved")
    except Refused as error:
        return visit.refused(error, "schedule", pk)


@staff_page("pricing", FORM)
def reject(visit: Visit, pk: int) -> HttpResponse:
    one = _schedule(pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        reject_schedule(schedule=one, **data, **visit.by)
        return visit.redirect("schedule", pk, notice="Declined. Prices stay as they are.")

    form = form_of(visit.posted, reason=reason_field("For staff: the portal does not show it."))
    title = f"Decline {str(one).lower()} for {one.customer}"
    return visit.ask(form, act, title, button="Decline", back=(one, url("schedule", pk)))


@staff_page("pricing", FORM)
def accept(visit: Visit, pk: int) -> HttpResponse:
    one = _schedule(pk)
    agreed = forms.BooleanField(label=f"{one.customer} has agreed to this schedule and its terms")
    return visit.ask(
        form_of(visit.posted, agreed=agreed),
        lambda _: _decided(visit, accept_schedule(schedule=one, **visit.by), "Acceptance recorded"),
        "Record the customer's acceptance",
        lead="For an agreement made outside the portal. The audit record names you.",
        button="Record acceptance",
        back=(one, url("schedule", pk)),
    )


def _decided(visit: Visit, one: Schedule, what: str) -> HttpResponse:
    waits = "once the customer accepts it" if one.approved_at else "once it is approved"
    when = f"from {day(one.starts_on)}" if one.starts_on else waits
    return visit.redirect("schedule", one.pk, notice=f"{what}. It is in force {when}.")


def _on_its_days(one: Schedule, in_force: Schedule | None) -> dict[str, Any]:
    basis, currency = basis_of(one), one.customer.currency
    history = basis.history
    new = one.pricing.prices(history, basis.list_price)
    old = in_force.pricing.prices(history, basis.list_price) if in_force else None
    charts = {
        "water": schedule_chart(one.pricing, history, basis.list_price, currency),
        "price": price_chart(
            history.days, new, history.list_price, currency, label="This schedule", in_force=old, height=280
        ),
    }
    return {"charts": charts, "days": len(history)}


def _terms(one: Schedule, in_force: Schedule | None) -> list[tuple[str, str]]:
    currency = one.customer.currency
    new = pricing_facts(one.terms, currency)
    old = dict(pricing_facts(in_force.terms, currency) if in_force else new)
    return [
        (name, text if old.get(name, text) == text else f"{text} (now: {old[name]})") for name, text in new
    ]


def _facts(one: Schedule) -> list[tuple[str, str]]:
    report, version = one.revenue_report, one.price_list_version
    rests_on = [
        ("Usage from", day(one.window_start)),
        ("Revenue", link(report, "report", report.pk) if report else "Daily revenue, with no report"),
    ]
    facts = [
        ("Computed", moment(one.created_at)),
        *([] if one.costs_first else rests_on),
        ("List prices", link(version, "price_list", version.price_list_id)),
        ("Stood then at", balance_text(one.balance, one.customer.currency)),
    ]
    for step, word in (("approved", "Approved"), ("accepted", "Accepted"), ("rejected", "Declined")):
        if at := getattr(one, f"{step}_at"):
            facts.append((word, f"{moment(at)}, by {getattr(one, f'{step}_by')}"))
    optional = [
        ("Reason", one.rejection_reason),
        ("In force from", midnight_text(one.starts_on, one.customer.time_zone) if one.starts_on else ""),
        ("Replaced on", midnight_text(one.ends_on, one.customer.time_zone) if one.ends_on else ""),
    ]
    return [*facts, *(fact for fact in optional if fact[1])]
