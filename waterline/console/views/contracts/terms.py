"""Opening a contract, changing its terms, releasing its hold, and asking for a schedule."""

from contextlib import suppress
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404

from billing.charges.holds import release_hold
from billing.contracts.renewal import renewal_warnings
from billing.contracts.terms import change_terms, open_contract
from billing.models import Contract, Seller
from billing.words.balance import balance_heading
from customers.common.errors import Conflict
from customers.common.money import format_money
from customers.models import Customer
from pricing.exact import text
from pricing.terms import Terms
from waterline.console.effects import ask_with_effect
from waterline.console.forms.contract import terms_form
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.jobs.run import run_job
from waterline.jobs.start import start_recompute
from waterline.presentation.costs_first import costs_facts
from waterline.presentation.forms.fields import form_of
from waterline.presentation.pages import ACTION, FORM

_PREFILLED = ("scheme", "basis", "price_list", "starts_on")
MOST_RELEASED = 1000


def pricing_facts(terms: Terms, currency: str) -> list[tuple[str, str]]:
    if terms.scheme == Contract.Scheme.LIST:
        return [("Scheme", str(Contract.Scheme.LIST.label))]
    limit = "None" if terms.limit_days is None else f"{terms.limit_days} days of list price"
    limited = terms.limit_days is not None or terms.limit_amount is not None
    limit = limit if terms.limit_amount is None else format_money(terms.limit_amount, currency)
    at_the_end = ("At the end", "Invoiced or credited" if terms.settle else "Not settled")
    if terms.scheme == Contract.Scheme.COSTS_FIRST:
        return [("Scheme", "Costs first"), *costs_facts(terms, currency), ("Limit", limit), at_the_end]
    return [
        ("Scheme", str(Contract.Scheme(terms.scheme).label)),
        ("Priced on", str(Contract.Basis(terms.basis).label)),
        ("Recomputed", f"Every {terms.recompute_days} days, from the last {terms.window_days}"),
        ("Least history", f"{terms.min_history_days} days"),
        (
            balance_heading(terms.pay_ahead),
            f"Worked off over {terms.carry_days} days" if terms.carry else "Not worked off",
        ),
        ("Its limit", limit),
        ("Paying ahead", "Allowed" if terms.pay_ahead else "Never"),
        at_the_end,
        ("Day cap", f"{text(terms.day_cap)} times list price" if terms.day_cap and limited else "None"),
        (
            "Dormant",
            f"After {terms.dormant_days} idle days" if terms.dormant_days and terms.settle else "Never",
        ),
    ]


def _contract(pk: int) -> tuple[Contract, tuple[Customer, str]]:
    contract = get_object_or_404(Contract.objects.select_related("customer"), pk=pk)
    return contract, (contract.customer, url("customer", contract.customer_id))


@staff_page("pricing", FORM)
def new_contract(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    no_seller = not Seller.current().name
    if no_seller and "setup" in visit.rights and not Contract.objects.exists():
        query = visit.request.GET.copy()
        query["customer"] = str(pk)
        return HttpResponseRedirect(f"{url('seller')}?{query.urlencode()}")
    today = customer.calendar.day_of(visit.now)
    form = terms_form(
        visit.posted,
        Contract(customer=customer, invoice_period=Contract.Period.MONTHLY),
        starts_on=forms.DateField(
            label="First day",
            initial=today,
            help_text="Past days are charged too. You see their invoices and total first.",
        ),
        one_invoice=forms.BooleanField(label="One invoice for all past days", required=False),
    )
    form.initial.update({name: value for name in _PREFILLED if (value := visit.request.GET.get(name))})
    return ask_with_effect(
        visit,
        form,
        partial(open_contract, customer=customer),
        customer,
        "Open a contract",
        button="Open the contract",
        notice="The contract is open.",
        then="onboarding",
        bill=True,
        when=lambda data: data["starts_on"] < today,
        warn=lambda data: renewal_warnings(customer, data["price_list"], data["starts_on"], now=visit.now),
        template="new_contract",
        no_seller=no_seller,
        lead="List price is charged until you have approved a schedule and the customer has accepted it.",
    )


@staff_page("pricing", FORM)
def terms(visit: Visit, pk: int) -> HttpResponse:
    contract, _ = _contract(pk)
    form = terms_form(visit.posted, contract)
    form.initial["price_list"] = contract.price_list_id
    offer = "offer" in visit.request.GET and contract.scheme == Contract.Scheme.LIST
    if offer:
        form.initial["scheme"] = Contract.Scheme.COSTS_FIRST
        if contract.invoice_period == Contract.Period.DAILY:
            form.initial["invoice_period"] = Contract.Period.MONTHLY
            form.fields["invoice_period"].help_text = "Daily until now. Costs first needs weekly or monthly."
    return ask_with_effect(
        visit,
        form,
        partial(change_terms, contract=contract),
        contract.customer,
        "Offer a schedule" if offer else "Change the terms",
        then="onboarding" if offer else "customer",
        button="Save the terms",
        notice="The terms are saved.",
        # Leaving a schedule for plain list price settles the balance.
        when=lambda data: data["scheme"] == Contract.Scheme.LIST != contract.scheme,
        lead="A price list or discount holds from today. Terms that shape prices take effect with a new schedule,"
        " which you approve and the customer accepts.",
    )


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
    return propose(visit, _contract(pk)[0])


def propose(visit: Visit, contract: Contract) -> HttpResponse:
    """A first proposal is computed at once, since a new site may have no worker yet."""
    job = start_recompute(contract=contract, **visit.by)
    if not contract.schedules.exists():
        run_job(job.pk, in_request=True, now=visit.now)
    return visit.redirect("job", job.pk)
