"""Opening a contract, and changing its terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

from django.db.models import Q

from billing.invoices.periods import end_of_period
from billing.models import Contract, PriceList
from billing.models.contract import PRICING_TERMS, WATERLINE
from customers.common.audit_record import record
from customers.common.errors import Conflict, Refused, assign, blaming
from customers.common.locks import locked
from customers.common.options import options
from customers.days import DAY
from customers.models import Customer

BILLING_TERMS = (
    "review_threshold",
    "grace_hours",
    "invoice_period",
    "review_invoices",
    "payment_days",
    "issuer",
    "issuer_reference",
)
TERMS = (*PRICING_TERMS, *BILLING_TERMS)
MAX_BACKDATE_DAYS = 3660


@contextmanager
def editing(contract: Contract) -> Iterator[Contract]:
    """The contract as it is now, under its customer's lock."""
    with locked([contract.customer_id]):
        yield Contract.objects.select_related("customer").get(pk=contract.pk)


def current_contract(customer: Customer) -> Contract | None:
    """The contract being charged, or else the last one that was."""
    contracts = customer.contracts.order_by("starts_on", "id")
    return contracts.exclude(next_close_at=None).first() or contracts.last()


def open_contract(
    *,
    customer: Customer,
    price_list: PriceList,
    starts_on: date | None = None,
    actor: str,
    now: datetime,
    **terms: Any,
) -> Contract:
    """Every day from `starts_on` (by default today) is charged, past ones too. `terms` are those in TERMS."""
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        today = customer.calendar.day_of(now)
        start = starts_on or today
        contract = Contract(
            customer=customer,
            price_list=price_list,
            starts_on=start,
            next_day=start,
            invoiced_until=start,
            created_at=now,
        )
        assign(contract, terms, allowed=TERMS)
        _check_terms(contract)
        _check_issuer(contract)
        if start < today - DAY * MAX_BACKDATE_DAYS:
            raise Refused("A contract can start at most ten years ago.", field="starts_on")
        if other := customer.contracts.filter(Q(ends_on=None) | Q(ends_on__gt=start)).first():
            raise Conflict(
                f"The contract from {other.starts_on} has not ended by {start}. End it first.",
                field="starts_on",
            )
        contract.next_close_at = contract.closes_at(start)
        contract.next_invoice_on = end_of_period(start, contract.invoice_period)
        contract.save()
        agreed = {name: getattr(contract, name) for name in TERMS}
        record("contract.opened", contract, actor=actor, now=now, price_list=price_list.code, terms=agreed)
    return contract


def change_terms(*, contract: Contract, actor: str, now: datetime, **terms: Any) -> Contract:
    """`terms` are those in TERMS, and `price_list`, which holds from the customer's today.

    Pricing terms take effect with a schedule that staff approve and the customer accepts.
    """
    with editing(contract) as contract:
        if contract.ended:
            raise Conflict("The contract has ended.")
        changes = assign(contract, terms, allowed=(*TERMS, "price_list"))
        if not changes:
            return contract
        _check_terms(contract)
        if changes.keys() & {"issuer", "issuer_reference"}:
            _check_issuer(contract)
        if "price_list" in changes:
            until = contract.first_changeable_day(now).isoformat()
            contract.earlier_price_lists.append([until, changes["price_list"][0].pk])
        if changes.keys() & {"price_list", *PRICING_TERMS}:
            contract.recompute_requested = True
        if "invoice_period" in changes:
            last_charged = max(contract.invoiced_until, contract.next_day - DAY)
            contract.next_invoice_on = end_of_period(last_charged, contract.invoice_period)
        if "grace_hours" in changes:
            contract.next_close_at = contract.closes_at(contract.next_day)
        contract.save()
        record("contract.changed", contract, actor=actor, now=now, changes=changes)
    return contract


def _check_terms(contract: Contract) -> None:
    with blaming():
        _ = contract.terms
    listed, billed = contract.price_list.currency, contract.customer.currency
    if listed != billed:
        raise Refused(
            f"The price list is in {listed}, but the customer pays in {billed}.", field="price_list"
        )


def _check_issuer(contract: Contract) -> None:
    issuers = (WATERLINE, *options().CONNECTORS)
    if contract.issuer not in issuers:
        raise Refused(
            f"No connector is set up as {contract.issuer!r}. Choose among {', '.join(issuers)}.",
            field="issuer",
        )
    if contract.issuer != WATERLINE and not contract.issuer_reference:
        raise Refused(
            f"Give the id by which {contract.issuer} knows this customer.", field="issuer_reference"
        )
