"""Mending usage, extras, voids and credits, and old books. Each shows its effect on the bill first."""

from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.extras import MAX_DESCRIPTION, add_extra, withdraw_extra
from billing.corrections.documents import reinstate as reinstate_invoice
from billing.corrections.mend import mend_contract
from billing.corrections.usage import correct_usage
from billing.corrections.warnings import warnings_about
from billing.models import Charge, Contract, Invoice
from customers.common.money import format_money
from customers.common.quantities import format_usage
from customers.days import DAY
from customers.models import Customer, Resource
from waterline.console.effects import ask_with_effect
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import Form, form_of, reason_field
from waterline.presentation.pages import FORM

_SEE = "See the effect"


@staff_page("accounts", FORM)
def usage(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    chosen = customer.calendar.day_of(visit.now) - DAY
    with suppress(ValueError):  # the heading says which day is shown
        chosen = date.fromisoformat(visit.request.GET.get("day", ""))

    def correct(*, actor: str, now: Any, **data: Any) -> None:
        def given(prefix: str) -> dict[str, Any]:
            named = {name: x for name, x in data.items() if name.startswith(prefix) and x is not None}
            return {name.removeprefix(prefix): x for name, x in named.items()}

        figures = {"quantities": given("quantity_"), "list_costs": given("cost_")}
        correct_usage(customer=customer, day=chosen, **figures, actor=actor, now=now)

    return ask_with_effect(
        visit,
        _usage_form(visit, customer, chosen),
        correct,
        customer,
        f"Correct the usage of {day(chosen)}",
        button=_SEE,
        notice=f"The usage of {day(chosen)} is corrected.",
        lead="Give the day's right totals. A field that you leave empty stays as it is.",
        correction=True,
        template="correct_usage",
        day_form=form_of((None, None), day=forms.DateField(initial=chosen)),
    )


def _usage_form(visit: Visit, customer: Customer, chosen: date) -> Form:
    stored = {row.resource_id: row for row in customer.usage_days.filter(day=chosen)}
    form, unused = form_of(visit.posted), []
    for resource in Resource.objects.order_by("name"):
        row, name = stored.get(resource.pk), f"quantity_{resource.code}"
        now = format_usage(row.quantity, resource.unit) if row else "none"
        form.fields[name] = forms.DecimalField(
            label=f"{resource.name} on {day(chosen)}",
            min_value=0,
            max_digits=33,
            required=False,
            help_text=f"Now {now}.",
        )
        if row is None:
            unused.append(name)
        elif row.list_cost is not None:
            cost = format_money(row.list_cost, customer.currency, precise=True)
            form.fields[f"cost_{resource.code}"] = forms.DecimalField(
                label=f"List cost of {resource.name}",
                max_digits=33,
                required=False,
                help_text=f"Now {cost}, from a cost export. It does not follow the quantity.",
            )
    form.folded = [name for name in unused if stored and not visit.request.POST.get(name)]
    return form


@staff_page("billing", FORM)
def extra(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)
    form = form_of(
        visit.posted,
        description=forms.CharField(max_length=MAX_DESCRIPTION, help_text="Printed on the invoice."),
        amount=forms.DecimalField(max_digits=24, help_text=f"In {contract.customer.currency}, before tax."),
    )
    return ask_with_effect(
        visit,
        form,
        partial(add_extra, contract=contract),
        contract.customer,
        "Add an extra",
        button=_SEE,
        notice="The extra is added. It goes on the next invoice.",
        lead="A one-off sum, such as a set-up fee. No schedule or discount applies to it.",
    )


@staff_page("billing", FORM)
def withdraw(visit: Visit, pk: int) -> HttpResponse:
    charge = get_object_or_404(Charge, pk=pk)
    return ask_with_effect(
        visit,
        form_of(visit.posted),
        partial(withdraw_extra, extra=charge),
        charge.customer,
        "Withdraw the extra",
        notice="The extra is withdrawn.",
        lead=f"{charge}, {format_money(charge.billed, charge.customer.currency)}.",
    )


@staff_page("billing", FORM)
def reinstate(visit: Visit, pk: int) -> HttpResponse:
    invoice = get_object_or_404(Invoice, pk=pk)
    what, stays = ("credit", "as it is") if invoice.corrects_id else ("void", "void")
    return ask_with_effect(
        visit,
        form_of(visit.posted, reason=reason_field()),
        partial(reinstate_invoice, invoice=invoice),
        invoice.customer,
        f"Take back the {what}",
        button=_SEE,
        notice=f"The {what} is taken back.",
        lead=f"{invoice} stays {stays}. What the {what} forgave is owed again, at what those days cost now.",
        warn=lambda data: warnings_about(reinstate_invoice, invoice=invoice, **data, **visit.by),
        back=(invoice, url("invoice", pk)),
    )


@staff_page("billing", FORM)
def mend(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)
    return ask_with_effect(
        visit,
        form_of(visit.posted),
        partial(mend_contract, contract=contract),
        contract.customer,
        "Mend the books",
        notice="The books are mended.",
        lead="An earlier release forgot a void or a credit, or left tax at the wrong rate. One posting or document"
        " puts that right, and nothing stored is changed. A statement with tax and no number is only noted as seen.",
    )
