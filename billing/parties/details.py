"""Changing the details of the seller and of a customer. Issued invoices keep their own copy."""

from datetime import date, datetime
from typing import Any

from django.db import transaction
from stdnum import iban

from billing.accounts.summary import account_of
from billing.charges.holds import OTHER_CURRENCY, hold, release_hold
from billing.invoices.numbers import go_on_from
from billing.models import Seller
from billing.parties.tax import change_terms, check_reverse_charge, check_seller
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, assign
from customers.common.locks import locked
from customers.days import DAY, LAST_DAY, Calendar
from customers.models import Customer
from customers.register import DETAILS, create_customer
from customers.tax_terms import TaxTerms
from customers.usage import EVENT_LEAD

SELLER_DETAILS = (
    "name",
    "address",
    "postcode",
    "town",
    "country",
    "tax_id",
    "tax_currency",
    "email",
    "phone",
    "iban",
    "payment_instructions",
    "late_payment_terms",
    "invoice_prefix",
    "credit_note_prefix",
    "set_off",
    "reminder_days",
    "payment_link",
    "close_after_days",
    "colour",
)


@transaction.atomic
def update_seller(
    *,
    next_invoice_number: int | None = None,
    next_credit_note_number: int | None = None,
    actor: str,
    now: datetime,
    **details: Any,
) -> Seller:
    """A next number can only move its series forward."""
    seller = Seller.current()
    if isinstance(details.get("iban"), str):
        details["iban"] = iban.compact(details["iban"])
    changes = assign(seller, details, allowed=SELLER_DETAILS)
    check_seller(seller, changes, today=now.date())
    series = seller.series_on(now.date())
    numbers = [
        (series.invoice, "next_invoice_number", next_invoice_number),
        (series.credit_note, "next_credit_note_number", next_credit_note_number),
    ]
    # In the order in which billing locks the series.
    for prefix, name, number in sorted(numbers):
        if number is not None and (jump := go_on_from(prefix, number, field=name)):
            changes[name] = [jump.first, number]
    if changes:
        seller.save()
        record("seller.changed", seller, actor=actor, now=now, changes=changes)
    return seller


@transaction.atomic
def add_customer(*, actor: str, now: datetime, **details: Any) -> Customer:
    """As `create_customer`, with those tax terms too that must be checked against the seller."""
    terms = {name: details.pop(name) for name in TaxTerms._fields if name in details and name not in DETAILS}
    customer = create_customer(**details, actor=actor, now=now)
    return update_customer(customer=customer, **terms, actor=actor, now=now) if terms else customer


def update_customer(
    *,
    customer: Customer,
    time_zone_from: date | None = None,
    tax_rate_from: date | None = None,
    actor: str,
    now: datetime,
    **details: Any,
) -> Customer:
    """A new time zone holds from `time_zone_from`: by default, the first day that has begun in neither zone.

    Fields of `TaxTerms` hold for the days from `tax_rate_from`: by default, for all that is not invoiced yet.
    """
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        terms = {name: details.pop(name) for name in TaxTerms._fields if name in details}
        changes = assign(customer, details, allowed=DETAILS) | change_terms(customer, terms, tax_rate_from)
        check_reverse_charge(customer, changes, today=customer.calendar.day_of(now))
        if "currency" in changes:
            _change_currency(customer, actor, now)
        if "time_zone" in changes:
            changes["time_zone_from"] = _move_zone(customer, changes["time_zone"][0], time_zone_from, now)
        if changes:
            customer.save()
            record("customer.changed", customer, actor=actor, now=now, changes=changes)
    return customer


def withdraw_tax_change(*, customer: Customer, starts_on: date, actor: str, now: datetime) -> Customer:
    """Take back a dated change, so that the terms before it go on. Issued invoices stay as they are."""
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        if starts_on not in list(customer.tax_periods)[1:]:
            raise Conflict(f"No change of tax starts on {starts_on}.", field="starts_on")
        before = customer.tax_on(starts_on - DAY)
        values: dict[str, Any] = before._asdict() | {
            "other_taxes": [tax._asdict() for tax in before.other_taxes]
        }
        return update_customer(customer=customer, **values, tax_rate_from=starts_on, actor=actor, now=now)


def _change_currency(customer: Customer, actor: str, now: datetime) -> None:
    if customer.charges.exists():
        raise Conflict(
            "The currency is fixed once a customer has been charged. Add a new customer for the other one.",
            field="currency",
        )
    if account_of(customer=customer, now=now).credit:
        raise Conflict("The customer has credit in the old currency. Reverse it first.", field="currency")
    for contract in customer.contracts.exclude(next_close_at=None):
        if contract.price_list.currency != customer.currency:
            hold(contract, OTHER_CURRENCY, actor=actor, now=now)
        elif contract.held_reason == OTHER_CURRENCY:
            release_hold(contract=contract, actor=actor, now=now)


def _move_zone(customer: Customer, old_zone: str, first_day: date | None, now: datetime) -> date | None:
    if first_day is None and not customer.usage_days.exists() and not customer.contracts.exists():
        return None
    # Events already taken were put on their days by the old zone, so the change must lie beyond them all.
    calendars = Calendar(old_zone, customer.earlier_zones), Calendar(customer.time_zone)
    earliest = max(calendar.day_of(now + EVENT_LEAD) for calendar in calendars) + DAY
    if customer.earlier_zones:
        earliest = max(earliest, date.fromisoformat(customer.earlier_zones[-1][0]))
    first_day = first_day or earliest
    if not earliest <= first_day <= LAST_DAY:
        raise Refused(f"The time zone can change from {earliest} at the earliest.", field="time_zone_from")
    customer.earlier_zones = [*customer.earlier_zones, [first_day.isoformat(), old_zone]]
    for contract in customer.contracts.exclude(next_close_at=None):
        contract.next_close_at = contract.closes_at(contract.next_day)
        contract.save(update_fields=["next_close_at"])
    return first_day
