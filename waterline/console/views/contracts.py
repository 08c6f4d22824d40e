"""Opening, changing and ending a contract, releasing its hold, and asking for a schedule."""

from contextlib import suppress
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.contracts.end import end_contract
from billing.contracts.holds import release_hold
from billing.contracts.terms import TERMS, change_terms, open_contract
from billing.models import Contract, PriceList
from billing.models.contract import WATERLINE
from customers.common.errors import Conflict
from customers.common.money import format_money
from customers.common.options import options
from customers.models import Customer
from pricing.exact import text
from pricing.terms import Terms
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.jobs.start import start_recompute
from waterline.presentation.forms.fields import Form, details_form, form_of
from waterline.presentation.pages import ACTION, FORM

_LABELS = {
    "window_days": "Usage window (days)",
    "recompute_days": "Recompute every (days)",
    "min_history_days": "Least history (days)",
    "carry": "Carry the balance",
    "carry_days": "Carry over (days)",
    "limit_days": "Limit (days of list price)",
    "limit_amount": "Limit (a fixed sum)",
    "settle": "Settle at the end",
    "basis": "Priced on",
    "day_cap": "Day cap (times list price)",
    "dormant_days": "Dormant after (days)",
    "payment_days": "Days to pay",
}
_COMMON = ("scheme", "basis", "limit_days", "settle", "invoice_period", "payment_days", "review_invoices")
MOST_RELEASED = 1000


def pricing_facts(terms: Terms, currency: str) -> list[tuple[str, str]]:
    limit = "None" if terms.limit_days is None else f"{terms.limit_days} days of list price"
    limited = terms.limit_days is not None or terms.limit_amount is not None
    return [
        ("Scheme", str(Contract.Scheme(terms.scheme).label)),
        ("Priced on", str(Contract.Basis(terms.basis).label)),
        ("Recomputed", f"Every {terms.recompute_days} days, from the last {terms.window_days}"),
        ("Least history", f"{terms.min_history_days} days"),
        ("The balance", f"Worked off over {terms.carry_days} days" if terms.carry else "Not worked off"),
        ("Its limit", limit if terms.limit_amount is None else format_money(terms.limit_amount, currency)),
        ("At the end", "Invoiced or credited" if terms.settle else "Not settled"),
        ("Day cap", f"{text(terms.day_cap)} times list price" if terms.day_cap and limited else "None"),
        (
            "Dormant",
            f"After {terms.dormant_days} idle days" if terms.dormant_days and terms.settle else "Never",
        ),
    ]


def price_list_field(customer: Customer) -> forms.Field:
    return forms.ModelChoiceField(
        PriceList.objects.filter(currency=customer.currency).order_by("name"),
        label="Price list",
        empty_label=None,
        help_text=f"Those in {customer.currency}. If there is none, add one under Price lists.",
    )


def _terms_form(visit: Visit, contract: Contract, **first: forms.Field) -> Form:
    form = details_form(visit.posted, contract, TERMS, _LABELS)
    form.fields = {"price_list": price_list_field(contract.customer), **first, **form.fields}
    form.fields["issuer"] = forms.ChoiceField(
        choices=[(name, name) for name in dict.fromkeys([WATERLINE, contract.issuer, *options().CONNECTORS])],
        help_text="Who issues the invoices.",
    )
    form.folded = [name for name in TERMS if name not in _COMMON]
    return form


def _contract(pk: int) -> tuple[Contract, tuple[Customer, str]]:
    contract = get_object_or_404(Contract.objects.select_related("customer"), pk=pk)
    return contract, (contract.customer, url("customer", contract.customer_id))


@staff_page("pricing", FORM)
def new_contract(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    start = forms.DateField(
        label="First day",
        initial=customer.calendar.day_of(visit.now),
        help_text="Every day from this one is charged, past ones too.",
    )
    form = _terms_form(visit, Contract(customer=customer), starts_on=start)
    form.initial.update(
        {name: value for name in ("scheme", "basis", "price_list") if (value := visit.request.GET.get(name))}
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        open_contract(customer=customer, **data, **visit.by)
        return visit.redirect("onboarding", pk, notice="The contract is open.")

    lead = "List price is charged until you have approved a schedule and the customer has accepted it."
    back = (customer, url("customer", pk))
    return visit.ask(form, act, "Open a contract", button="Open the contract", lead=lead, back=back)


@staff_page("pricing", FORM)
def terms(visit: Visit, pk: int) -> HttpResponse:
    contract, back = _contract(pk)
    form = _terms_form(visit, contract)
    form.initial["price_list"] = contract.price_list_id

    def act(data: dict[str, Any]) -> HttpResponse:
        change_terms(contract=contract, **data, **visit.by)
        return visit.redirect("customer", contract.customer_id, notice="The terms are saved.")

    lead = (
        "Terms that shape prices take effect with a new schedule, which you approve and the customer accepts."
    )
    return visit.ask(form, act, "Change the terms", button="Save the terms", lead=lead, back=back)


@staff_page("pricing", FORM)
def end(visit: Visit, pk: int) -> HttpResponse:
    contract, back = _contract(pk)
    ends_on = forms.DateField(
        label="First day that is not billed",
        required=False,
        help_text="Leave it empty to make today the last.",
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        end_contract(contract=contract, **data, **visit.by)
        return visit.redirect("customer", contract.customer_id, notice="The contract's end is set.")

    lead = (
        f"The balance is {format_money(contract.balance, contract.customer.currency)} now. Where the agreed terms"
        " settle it, it goes on a last invoice or credit note."
    )
    form = form_of(visit.posted, ends_on=ends_on)
    return visit.ask(form, act, "End the contract", button="End the contract", lead=lead, back=back)


@staff_page("accounts", FORM)
def release(visit: Visit, pk: int) -> HttpResponse:
    contract, back = _contract(pk)

    def act(_: dict[str, Any]) -> HttpResponse:
        release_hold(contract=contract, **visit.by)
        return visit.redirect(
            "customer", contract.customer_id, notice="Released. The next sweep catches it up."
        )

    lead = f"Mend the cause first, or the account is held again. {contract.held_reason}"
    return visit.ask(form_of(visit.posted), act, "Release the hold", button="Release", lead=lead, back=back)


@staff_page("accounts", FORM)
def release_all(visit: Visit) -> HttpResponse:
    """One cause, such as a resource with no price, can hold many accounts."""

    def act(_: dict[str, Any]) -> HttpResponse:
        done = 0
        for contract in Contract.objects.exclude(held_at=None).order_by("held_at", "pk")[:MOST_RELEASED]:
            with suppress(Conflict):  # a colleague came first
                release_hold(contract=contract, **visit.by)
                done += 1
        return visit.redirect("customers", notice=f"Released {done:,}. The next sweep catches them up.")

    lead = f"Up to {MOST_RELEASED:,} at once. An account whose cause remains is held again."
    back = ("Held accounts", f"{url('customers')}?show=held")
    return visit.ask(form_of(visit.posted), act, "Release all holds", button="Release", lead=lead, back=back)


@staff_page("pricing", ACTION)
def recompute(visit: Visit, pk: int) -> HttpResponse:
    return visit.redirect("job", start_recompute(contract=_contract(pk)[0], **visit.by).pk)
