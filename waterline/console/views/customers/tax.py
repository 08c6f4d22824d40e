"""How a customer is taxed, from day to day."""

from datetime import date
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from billing.models import Seller
from billing.parties.details import update_customer, withdraw_tax_change
from billing.parties.tax import MOST_OTHER_TAXES, reverse_charge_obstacle
from customers.common.options import options
from customers.models import Customer
from customers.tax_terms import TaxTerms
from pricing.exact import text
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.presentation.cells import day
from waterline.presentation.forms.fields import Form, details_form, form_of
from waterline.presentation.pages import FORM
from waterline.presentation.tables import Table

_OWN = ("tax_treatment", "tax_rate", "tax_name", "tax_note")
_OTHERS = [(f"name_{number}", f"rate_{number}") for number in range(2, 2 + MOST_OTHER_TAXES)]
_SAVED = "Issued invoices stay as they are: void and reissue any that should change."


@staff_page()
def customer_tax(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    obstacle = reverse_charge_obstacle(Seller.current(), customer)
    lead = (
        obstacle or "Reverse charge is offered: you and the customer have VAT ids of different EU countries."
    )
    if options().TAX_ENGINE:
        lead = f"Your own tax function works out the tax, so these rates are not charged. {lead}"
    rows = [
        ["The start" if start == date.min else day(start), str(terms), terms.tax_note or "—"]
        for start, terms in customer.tax_periods.items()
    ]
    buttons = visit.button("accounts", "Change tax", "change_tax", pk)
    if len(rows) > 1:
        buttons += visit.button("accounts", "Withdraw a change", "withdraw_tax", pk)
    table = Table(["From", "Tax", "Note on invoices"], rows, "")
    return visit.show(
        "list", "Tax", table=table, lead=lead, buttons=buttons, back=(customer, url("customer", pk))
    )


@staff_page("accounts", FORM)
def change_tax(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    shown = customer.tax_on(customer.calendar.day_of(visit.now))

    def act(data: dict[str, Any]) -> HttpResponse:
        others = [(data[name], data[rate] or 0) for name, rate in _OTHERS if data[name] or data[rate]]
        given: dict[str, Any] = {name: data[name] for name in _OWN} | {"other_taxes": tuple(others)}
        # What was left as shown keeps its own dates.
        values = {name: new for name, new in given.items() if new != getattr(shown, name)}
        if data["tax_rate_from"] and not values:
            values = given
        if "other_taxes" in values:
            values["other_taxes"] = [{"name": name, "rate": rate} for name, rate in others]
        update_customer(customer=customer, **values, tax_rate_from=data["tax_rate_from"], **visit.by)
        return visit.redirect("customer_tax", pk, notice=f"Saved. {_SAVED}")

    lead = "These are today's terms. What you change holds until its own next dated change."
    form = _terms_form(visit, customer, shown)
    return visit.ask(form, act, "Change tax", button="Save", lead=lead, back=("Tax", url("customer_tax", pk)))


def _terms_form(visit: Visit, customer: Customer, shown: TaxTerms) -> Form:
    form = details_form(visit.posted, Customer(**shown._asdict()), _OWN, {"tax_treatment": "Treatment"})
    obstacle = reverse_charge_obstacle(Seller.current(), customer)
    form.fields["tax_treatment"].help_text = (
        obstacle.replace("tax_id", "tax ID") or "Reverse charge is offered for this customer."
    )
    form.fields["tax_rate_from"] = forms.DateField(
        label="From",
        required=False,
        widget=forms.DateInput({"type": "date"}),
        help_text="The first day of usage that it holds for. Leave it empty for all that is not invoiced yet.",
    )
    for number, (name, rate) in enumerate(_OTHERS, 2):
        form.fields[name] = forms.CharField(label=f"Name of tax {number}", max_length=40, required=False)
        form.fields[rate] = forms.DecimalField(
            label=f"Rate of tax {number}", required=False, help_text="In percent."
        )
    for (name, rate), tax in zip(_OTHERS, shown.other_taxes, strict=False):
        form.initial.update({name: tax.name, rate: text(tax.rate)})
    form.folded = [field for pair in _OTHERS[len(shown.other_taxes) :] for field in pair]
    return form


@staff_page("accounts", FORM)
def withdraw_tax(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        withdraw_tax_change(customer=customer, **data, **visit.by)
        return visit.redirect("customer_tax", pk, notice=f"Withdrawn. {_SAVED}")

    _, *changes = ((str(start), f"From {start}: {terms}") for start, terms in customer.tax_periods.items())
    form = form_of(
        visit.posted,
        starts_on=forms.TypedChoiceField(label="Change", choices=changes, coerce=date.fromisoformat),
    )
    lead, back = "The terms before it then go on.", ("Tax", url("customer_tax", pk))
    return visit.ask(form, act, "Withdraw a change of tax", button="Withdraw it", lead=lead, back=back)
