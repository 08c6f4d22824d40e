"""The rules for changing how a customer is taxed. `billing.parties.details` holds the actions."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from django.core.exceptions import ValidationError

from billing.models import Seller
from customers.common.errors import Conflict, Refused, assign, storable
from customers.countries import EU, countries, vat_id
from customers.days import FIRST_DAY, LAST_DAY
from customers.models import Customer
from customers.tax_terms import NamedTax, TaxTerms, Treatment, changed, terms_on

MOST_OTHER_TAXES = 4


def change_terms(customer: Customer, values: dict[str, Any], first_day: date | None) -> dict[str, Any]:
    """Set fields of `TaxTerms`, in memory. Returns the changes, for the audit record."""
    if first_day and not values:
        raise Refused("Give the tax_rate, or whatever else changes on that day.", field="tax_rate_from")
    if first_day and not FIRST_DAY <= first_day <= LAST_DAY:
        raise Refused(f"The day must be from {FIRST_DAY} to {LAST_DAY}.", field="tax_rate_from")
    if not values:
        return {}
    before = customer.tax_periods
    if "other_taxes" in values:
        values = values | {"other_taxes": _other_taxes(values["other_taxes"])}
    assign(customer, values, allowed=TaxTerms._fields)
    values = {name: getattr(customer, name) for name in values}
    customer.tax_periods = after = changed(before, values, first_day)
    for terms in after.values():
        _check(terms)
    if after == before:
        return {}
    replaced = [terms_on(before, first_day)] if first_day else list(before.values())
    changes: dict[str, Any] = {
        name: [old, new]
        for name, new in values.items()
        for terms in replaced
        if (old := getattr(terms, name)) != new
    }
    return changes | ({"tax_rate_from": first_day} if first_day else {})


def _other_taxes(given: Sequence[Mapping[str, Any]]) -> tuple[NamedTax, ...]:
    if len(given) > MOST_OTHER_TAXES:
        raise Refused(f"A sale can have at most {MOST_OTHER_TAXES} other taxes.", field="other_taxes")
    name, rate = Customer._meta.get_field("tax_name"), Customer._meta.get_field("tax_rate")
    try:
        taxes = tuple(
            NamedTax(name.clean(tax.get("name", ""), None), rate.clean(tax.get("rate", 0), None))
            for tax in given
        )
    except ValidationError as error:
        raise Refused(f"other_taxes: {error.messages[0]}", field="other_taxes") from error
    if not all(tax.name.strip() and storable(tax.name) and tax.rate for tax in taxes):
        raise Refused("Each other tax needs a name in plain text, and a rate above 0.", field="other_taxes")
    return taxes


def _check(terms: TaxTerms) -> None:
    names = [terms.tax_name, *(tax.name for tax in terms.other_taxes)]
    if len(set(names)) < len(names):
        raise Refused("Two taxes on one sale cannot have the same name.", field="other_taxes")
    if terms.tax_treatment == Treatment.EXEMPT and not terms.tax_note.strip():
        raise Refused(
            "An exemption needs its ground as the tax note, which invoices print.", field="tax_note"
        )


def reverse_charge_obstacle(seller: Seller, customer: Customer) -> str:
    """Why reverse charge is not offered, or nothing where it is. Article 196 covers a seller from anywhere else."""
    if not seller.country:
        return "Reverse charge needs the seller's country."
    if customer.country not in EU:
        return "Reverse charge needs the customer's country, which must be in the EU."
    if seller.country == customer.country:
        return (
            f"Reverse charge is for sales to another country, and both are in {countries()[seller.country]}."
        )
    for who, party in (("seller", seller), ("customer", customer)):
        if party.country in EU and not vat_id(party.tax_id, party.country):
            return f"Reverse charge needs the {who}'s tax_id to be a valid VAT id of {countries()[party.country]}."
    return ""


def check_reverse_charge(customer: Customer, changes: Mapping[str, Any], *, today: date) -> None:
    """Where it is being chosen, or holds from today on, the details must allow it."""
    if not changes.keys() & {"tax_treatment", "country", "tax_id"}:
        return
    chosen = changes.get("tax_treatment", [None])[-1] == Treatment.REVERSE_CHARGE
    if (chosen or _reverse_charged(customer, today)) and (
        obstacle := reverse_charge_obstacle(Seller.current(), customer)
    ):
        raise Refused(obstacle, field=next(f for f in ("tax_treatment", "tax_id", "country") if f in changes))


def check_seller(seller: Seller, changes: Mapping[str, Any], *, today: date) -> None:
    """The seller's new details must still allow every reverse charge."""
    if field := next((name for name in ("country", "tax_id") if name in changes), None):
        for customer in Customer.objects.exclude(stored_tax={}, tax_treatment=Treatment.TAXED).iterator():
            if _reverse_charged(customer, today) and (obstacle := reverse_charge_obstacle(seller, customer)):
                raise Conflict(f"{obstacle} End it for {customer.external_id} first.", field=field)


def _reverse_charged(customer: Customer, today: date) -> bool:
    ahead = [terms for start, terms in customer.tax_periods.items() if start > today]
    return any(terms.tax_treatment == Treatment.REVERSE_CHARGE for terms in (customer.tax_on(today), *ahead))
