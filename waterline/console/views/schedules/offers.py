"""Offers to customers who were ticked in a backtest of the book, on the terms that it tested."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.common.contracts import current_contract
from billing.contracts.offer import make_offer, obstacle_to_offer
from billing.models import Contract, PriceList
from customers.common.errors import Refused
from customers.common.money import money_text
from customers.models import Customer
from pricing.terms import COSTS_FIRST
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.views.schedules.book import tested_terms
from waterline.jobs.start import start_billing_run
from waterline.models.jobs import Job
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM, PAGE_SIZE, notify
from waterline.presentation.tables import Table


@dataclass(frozen=True)
class _Offer:
    customer: Customer
    contract: Contract | None
    price_list: PriceList | None  # for a new contract
    period: str
    obstacle: str
    # For costs first, where the backtest had to assume them.
    assumed_costs: Decimal | None


@staff_page("pricing", FORM)
def offers(visit: Visit, pk: UUID) -> HttpResponse:
    job = get_object_or_404(Job, pk=pk, kind=Job.Kind.BOOK, result__isnull=False)
    picked = _picked(job, visit.request.GET.getlist("pick")[:PAGE_SIZE])
    possible = [one for one in picked if not one.obstacle]
    costs = {f"costs_{x.customer.pk}": _costs_field(x) for x in possible if x.assumed_costs is not None}
    terms = {name: job.params[name] for name in ("scheme", "basis")} | job.params.get("terms", {})

    def act(data: dict[str, Any]) -> HttpResponse:
        made = 0
        for one in possible:
            given = data.get(f"costs_{one.customer.pk}")
            try:
                make_offer(
                    customer=one.customer,
                    price_list=one.price_list,
                    invoice_period=one.period,
                    tested_at=job.created_at,
                    **terms | ({} if given is None else {"monthly_costs": given}),
                    **visit.by,
                )
                made += 1
            except Refused as refusal:
                notify(visit.request, f"No offer for {one.customer}: {refusal}", messages.ERROR)
        if not made:
            return visit.redirect("book", pk)
        start_billing_run(**visit.by)
        notice = f"The terms are set for {made}. Each proposal appears here once it is computed, for you to approve."
        return visit.redirect("schedules", notice=notice)

    return visit.ask(
        form_of(visit.posted, **costs),
        act,
        "Make offers",
        button="Make the offers",
        template="offers",
        lead=f"{tested_terms(job)}. A customer is mailed once you approve their proposal.",
        back=("The ranking", url("book", pk)),
        possible=possible,
        table=Table(
            ["Customer", "What happens now"],
            [[x.customer.name, _outcome(x, terms)] for x in picked],
            "Tick the customers first, in the ranking.",
        ),
    )


def _picked(job: Job, ids: list[str]) -> list[_Offer]:
    assert job.result is not None
    rows = {row["customer"]: row for row in job.result["customers"] if row["customer"] in ids}
    customers = Customer.objects.in_bulk(rows, field_name="external_id")
    lists = {one.currency: one for one in PriceList.objects.filter(pk__in=job.params["price_lists"])}
    costs_first, found = job.params["scheme"] == COSTS_FIRST, []
    for customer in (customers[key] for key in rows if key in customers):
        contract, tested = current_contract(customer), job.params["invoice_period"]
        period = tested or "monthly"
        # The other schemes price each day, so they work with whatever period a contract has.
        if contract and not (costs_first and tested):
            period = contract.invoice_period
        assume = costs_first and (contract is None or contract.monthly_costs is None)
        found.append(
            _Offer(
                customer,
                contract,
                lists.get(customer.currency),
                "monthly" if costs_first and period == "daily" else period,
                obstacle_to_offer(customer, tested_at=job.created_at),
                Decimal(rows[customer.external_id]["own_costs"]["monthly"]) if assume else None,
            )
        )
    return found


def _costs_field(one: _Offer) -> forms.Field:
    assert one.assumed_costs is not None
    return forms.DecimalField(
        label=f"{one.customer}: own costs a month, in {one.customer.currency}",
        initial=money_text(one.assumed_costs, one.customer.currency),
        min_value=0,
        max_digits=24,
        help_text="The backtest assumed this. Give their own figure if you have it.",
    )


def _outcome(one: _Offer, terms: dict[str, Any]) -> str:
    if one.obstacle:
        return f"No offer. {one.obstacle}"
    said = ["A proposal is made."]
    if terms["scheme"] != COSTS_FIRST and terms["basis"] == "usage" and not one.customer.revenue_version:
        said = ["A proposal is made once they have a revenue report."]
    if one.contract is None:
        said.append(f"A contract opens today, so billing starts: at list price, with {one.period} invoices.")
    elif one.contract.invoice_period != one.period:
        said.append(f"Their invoices become {one.period}, even if they decline.")
    if one.contract and one.contract.schedules.filter(status="proposed").exists():
        said.append("It replaces the proposal that waits.")
    return " ".join(said)
