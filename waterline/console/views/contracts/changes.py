"""Changing a contract's prices or its end, past days included, and deleting one that never billed."""

from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.closing.settle import agreed_to_settle
from billing.contracts.end import delete_contract, end_contract, withdraw_end
from billing.contracts.terms import change_terms
from billing.models import Contract
from customers.common.errors import Refused
from customers.common.money import format_quantity
from waterline.console.effects import ask_with_effect
from waterline.console.forms.contract import price_list_field
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import FORM


def _reaches_back(contract: Contract, first: date | None) -> bool:
    return first is not None and (contract.ended or first < contract.next_day)


@staff_page("pricing", FORM)
def prices(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)
    # Neither is filled in: sent with an early day, the present one would replace those before it.
    form = form_of(
        visit.posted,
        price_list=price_list_field(contract.customer, keep=f"No change (now {contract.price_list.name})"),
        discount_percent=forms.DecimalField(
            label="Discount (%)",
            required=False,
            help_text=f"Now {format_quantity(contract.discount_percent)}%. Leave it empty for no change.",
        ),
        price_list_from=forms.DateField(
            label="From",
            initial=contract.first_changeable_day(visit.now),
            help_text=f"The contract starts on {day(contract.starts_on)}. Charged days are priced again.",
        ),
    )

    def change(*, price_list_from: date, **given: Any) -> None:
        given = {name: value for name, value in given.items() if value is not None}
        if not given.keys() & {"price_list", "discount_percent"}:
            raise Refused("Choose a price list, or give a discount.", field="price_list")
        backdate = _reaches_back(contract, price_list_from)
        change_terms(contract=contract, price_list_from=price_list_from, backdate=backdate, **given)

    return ask_with_effect(
        visit,
        form,
        change,
        contract.customer,
        "Change the price list or discount",
        button="See the effect",
        notice="The contract's prices are changed.",
        correction=True,
        lead="For this customer alone. If a rate is wrong for everyone, publish back-dated prices on the list.",
    )


@staff_page("pricing", FORM)
def end(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)
    ends_on = forms.DateField(
        label="First day that is not billed",
        required=contract.ended,
        initial=visit.request.GET.get("ends_on") or contract.ends_on,
        help_text="With a past day, what was charged from it on is taken back."
        + ("" if contract.ended else " Leave it empty to make today the last."),
    )

    def move(*, ends_on: date | None, **by: Any) -> None:
        end_contract(contract=contract, ends_on=ends_on, backdate=_reaches_back(contract, ends_on), **by)

    return ask_with_effect(
        visit,
        form_of(visit.posted, ends_on=ends_on),
        move,
        contract.customer,
        "Move the end" if contract.ends_on else "End the contract",
        notice="The contract's end is set.",
        bill=True,
        button="See the effect",
        template="end_contract",
        contract=contract,
        settles=agreed_to_settle(contract),
    )


@staff_page("pricing", FORM)
def resume(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)
    return ask_with_effect(
        visit,
        form_of(visit.posted),
        partial(withdraw_end, contract=contract),
        contract.customer,
        "Withdraw the end",
        notice="The end is withdrawn, and billing goes on.",
        bill=True,
        lead="Billing goes on. If the contract has ended, its settlement is reversed and the days since are charged.",
    )


@staff_page("pricing", FORM)
def delete(visit: Visit, pk: int) -> HttpResponse:
    contract = get_object_or_404(Contract, pk=pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        delete_contract(contract=contract, **visit.by)
        return visit.redirect("customer", contract.customer_id, notice="The contract is deleted.")

    return visit.ask(
        form_of(visit.posted),
        act,
        "Delete the contract",
        button="Delete the contract",
        lead=f"It starts on {day(contract.starts_on)}. Only one with no charges can go, so no bill changes."
        " The audit record keeps what it was.",
        back=(contract.customer, url("customer", contract.customer_id)),
    )


def contract_buttons(visit: Visit, contract: Contract) -> list[tuple[str, str]]:
    """What can be done to this contract, as far as the role may."""
    offered = [
        (not contract.ended, "pricing", "Change the terms", "terms"),
        (True, "pricing", "Change the price list or discount", "contract_prices"),
        (True, "billing", "Add an extra", "add_extra"),
        (True, "pricing", "Move the end" if contract.ends_on else "End the contract", "end"),
        (contract.ends_on, "pricing", "Withdraw the end", "withdraw_end"),
        (not contract.last_sequence, "pricing", "Delete the contract", "delete_contract"),
    ]
    buttons = [one for applies, *about in offered if applies for one in visit.button(*about, contract.pk)]
    return [*offer_button(visit, contract), *buttons]


def offer_button(visit: Visit, contract: Contract) -> list[tuple[str, str]]:
    if contract.scheme != Contract.Scheme.LIST or contract.ended:
        return []
    offer = visit.button("pricing", "Offer a schedule", "terms", contract.pk)
    return [(label, f"{href}?offer") for label, href in offer]
