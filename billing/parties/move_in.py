"""Taking on many customers at once. Each is checked as one that is added alone, and new ones are stored together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from django.db import IntegrityError, transaction

from billing.contracts.terms import draft_contract, open_contract, opening_entry
from billing.models import Contract
from billing.parties.details import update_customer
from billing.parties.tax import change_terms, check_reverse_charge
from customers.audit_record import entry
from customers.common.errors import Conflict, Refused
from customers.common.locks import lock_name
from customers.models import AuditEntry, Customer
from customers.register import DETAILS, draft_customer


@dataclass
class Arrival:
    """One customer as given, and then what came of it."""

    external_id: str
    # The arguments of `add_customer`, and of `open_contract` if there is to be one.
    details: Mapping[str, Any]
    terms: Mapping[str, Any] = field(default_factory=dict)

    refusal: Refused | None = None
    customer: Customer | None = None
    is_new: bool = False
    changed: Sequence[str] = ()
    opened: Contract | None = None
    # They have had a contract, on other terms than those given.
    terms_ignored: bool = False


@transaction.atomic
def move_in(*, arrivals: Sequence[Arrival], actor: str, now: datetime) -> None:
    """Fills in each arrival's outcome. Where one has a `refusal`, the caller must roll back.

    A known customer takes the details that differ, and gets a contract only if they never had one.
    """
    lock_name("moving in")
    known = (
        Customer.objects.select_related("erasure")
        .prefetch_related("contracts")
        .in_bulk([one.external_id for one in arrivals], field_name="external_id")
    )
    for one in arrivals:
        try:
            if one.external_id in known:
                _update(one, known[one.external_id], actor, now)
            else:
                _draft(one, now)
        except Refused as refusal:
            one.refusal = refusal
    customers = [one.customer for one in arrivals if one.is_new and one.customer]
    contracts = [one.opened for one in arrivals if one.is_new and one.opened]
    try:
        Customer.objects.bulk_create(customers)
    except IntegrityError as error:
        raise Conflict("Someone has just added one of these customers. Send the file again.") from error
    Contract.objects.bulk_create(contracts)
    AuditEntry.objects.bulk_create(
        [entry("customer.created", one, actor=actor, now=now) for one in customers]
        + [opening_entry(one, actor=actor, now=now) for one in contracts]
    )


def _draft(one: Arrival, now: datetime) -> None:
    details = {name: value for name, value in one.details.items() if name in DETAILS}
    taxes = {name: value for name, value in one.details.items() if name not in DETAILS}
    if one.terms:
        details.setdefault("currency", one.terms["price_list"].currency)
    customer = draft_customer(external_id=one.external_id, now=now, **details)
    check_reverse_charge(customer, change_terms(customer, taxes, None), today=customer.calendar.day_of(now))
    one.opened = draft_contract(customer=customer, now=now, **one.terms) if one.terms else None
    one.customer, one.is_new = customer, True


def _update(one: Arrival, customer: Customer, actor: str, now: datetime) -> None:
    if hasattr(customer, "erasure"):
        raise Conflict("This customer's personal data has been erased. Remove the row.", field="external_id")
    one.customer, contracts = customer, customer.contracts.all()
    # Sent again, the present tax terms would undo a dated change.
    if details := _differing(customer, one.details):
        one.customer = update_customer(customer=customer, **details, actor=actor, now=now)
        one.changed = [name for name in details if getattr(one.customer, name) != getattr(customer, name)]
    if one.terms and not contracts:
        one.opened = open_contract(customer=customer, **one.terms, actor=actor, now=now)
    elif one.terms:
        terms = {name: value for name, value in one.terms.items() if hasattr(Contract, name)}
        terms["price_list_id"] = terms.pop("price_list").pk
        one.terms_ignored = all(_differing(contract, terms) for contract in contracts)


def _differing(stored: object, given: Mapping[str, Any]) -> dict[str, Any]:
    def value(name: str) -> Any:
        held = getattr(stored, name)
        return [tax._asdict() for tax in held] if name == "other_taxes" else held

    return {name: new for name, new in given.items() if value(name) != new}
