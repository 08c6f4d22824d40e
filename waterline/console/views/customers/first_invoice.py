"""A first invoice without waiting for a day to end: typing a past day's usage, and billing past days."""

from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.db.models import Max, Min
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404

from billing.contracts.begin import bill_past_days
from billing.corrections.usage import correct_usage
from billing.models import Contract, Seller
from billing.prices.lookup import list_price_on
from customers.common.errors import Refused
from customers.days import DAY, validate_day
from customers.models import Resource
from waterline.console.effects import ask_with_effect, effect_of
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import Form, form_of
from waterline.presentation.pages import FORM

# More than this is history, which another system has probably invoiced.
MOST_OFFERED_DAYS = 62


def _contract(pk: int) -> Contract:
    return get_object_or_404(Contract.objects.select_related("customer", "price_list"), pk=pk)


def priced_resources(contract: Contract) -> list[Resource]:
    codes = list_price_on(contract.price_list, contract.next_day).resources
    return list(Resource.objects.filter(code__in=codes).order_by("name"))


def usage_form(visit: Visit, contract: Contract) -> Form:
    quantities = {
        f"quantity_{one.code}": forms.DecimalField(
            label=f"{one.name} ({one.unit})" if one.unit else one.name,
            min_value=0,
            max_digits=33,
            required=False,
        )
        for one in priced_resources(contract)
    }
    closed = contract.first_open_day(visit.now) - DAY
    return form_of(visit.posted, day=forms.DateField(initial=closed, validators=[validate_day]), **quantities)


@staff_page("accounts", FORM)
def type_usage(visit: Visit, pk: int) -> HttpResponse:
    contract = _contract(pk)
    customer = contract.customer

    def store(*, day: date, actor: str, now: Any, **data: Any) -> None:
        quantities = {name.removeprefix("quantity_"): x for name, x in data.items() if x is not None}
        if not quantities:
            raise Refused("Give the quantity of at least one resource.")
        correct_usage(customer=customer, day=day, quantities=quantities, list_costs={}, actor=actor, now=now)

    return ask_with_effect(
        visit,
        usage_form(visit, contract),
        store,
        customer,
        "Type a day's usage",
        button="Save the usage",
        notice="The usage is saved.",
        then="onboarding",
        when=lambda _: customer.charges.exists(),
        back=(f"Set up {customer}", url("onboarding", customer.pk)),
    )


def past_usage(visit: Visit, contract: Contract) -> tuple[date, date] | None:
    """The first and the last day of usage that is over, and lies before the customer's only contract."""
    if contract.customer.contracts.exclude(pk=contract.pk).exists():
        return None
    before = min(contract.starts_on, contract.first_open_day(visit.now))
    days = contract.customer.usage_days.filter(day__lt=before).aggregate(first=Min("day"), last=Max("day"))
    return (days["first"], days["last"]) if days["first"] else None


def _past_form(visit: Visit, first: date | None) -> Form:
    help_text = "Leave out days that you have invoiced elsewhere, or the customer is billed twice for them."
    return form_of(
        visit.posted, starts_on=forms.DateField(label="Bill from", initial=first, help_text=help_text)
    )


def offer_to_bill(visit: Visit, contract: Contract, first: date) -> dict[str, Any]:
    """The form of `bill_past` with its effect worked out, so that one click on another page confirms it."""
    if "pricing" not in visit.rights or (contract.starts_on - first).days > MOST_OFFERED_DAYS:
        return {}
    data: dict[str, Any] = {"starts_on": first}
    run = partial(bill_past_days, contract=contract, **data, **visit.by)
    try:
        effect = effect_of(run, contract.customer, data, True, visit)
    except Refused:  # the page that bills says why
        return {}
    return {"offer": effect, "past_form": _past_form(visit, first)}


@staff_page("pricing", FORM)
def bill_past(visit: Visit, pk: int) -> HttpResponse:
    contract = _contract(pk)
    customer, days = contract.customer, past_usage(visit, contract)
    reply = ask_with_effect(
        visit,
        _past_form(visit, days[0] if days else None),
        partial(bill_past_days, contract=contract),
        customer,
        "Bill past days",
        button="See the effect",
        notice="The past days are billed.",
        then="onboarding",
        bill=True,
        template="new_contract",
        no_seller=not Seller.current().name,
        lead=f"The contract starts on {day(contract.starts_on)}. This moves its start back, and makes one invoice now.",
        back=(f"Set up {customer}", url("onboarding", customer.pk)),
    )
    billed = isinstance(reply, HttpResponseRedirect)
    invoice = customer.invoices.filter(created_at=visit.now).first() if billed else None
    return visit.redirect("invoice", invoice.pk) if invoice else reply
