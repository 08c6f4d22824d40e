"""Changing the details of the seller and of a customer. Issued invoices keep their own copy."""

from datetime import date, datetime
from typing import Any

from django.db import transaction

from billing.accounts.summary import account_of
from billing.contracts.holds import OTHER_CURRENCY, hold, release_hold
from billing.invoices.numbers import go_on_from
from billing.models import Seller
from customers.common.audit_record import record
from customers.common.errors import Conflict, Refused, assign
from customers.common.locks import locked
from customers.days import DAY, LAST_DAY, Calendar
from customers.models import Customer
from customers.register import DETAILS
from customers.usage import EVENT_LEAD

SELLER_DETAILS = (
    "name",
    "address",
    "tax_id",
    "email",
    "payment_instructions",
    "invoice_prefix",
    "credit_note_prefix",
    "set_off",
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
    changes = assign(seller, details, allowed=SELLER_DETAILS)
    numbers = [
        (seller.invoice_prefix, "next_invoice_number", next_invoice_number),
        (seller.credit_note_prefix, "next_credit_note_number", next_credit_note_number),
    ]
    # In the order in which billing locks the series.
    for prefix, name, number in sorted(numbers):
        if number is not None and (jump := go_on_from(prefix, number, field=name)):
            changes[name] = [jump.first, number]
    if changes:
        seller.save()
        record("seller.changed", seller, actor=actor, now=now, changes=changes)
    return seller


def update_customer(
    *, customer: Customer, time_zone_from: date | None = None, actor: str, now: datetime, **details: Any
) -> Customer:
    """A new time zone holds from `time_zone_from`: by default, the first day that has begun in neither zone."""
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        changes = assign(customer, details, allowed=DETAILS)
        if "currency" in changes:
            _change_currency(customer, actor, now)
        if "time_zone" in changes:
            changes["time_zone_from"] = _move_zone(customer, changes["time_zone"][0], time_zone_from, now)
        if changes:
            customer.save()
            record("customer.changed", customer, actor=actor, now=now, changes=changes)
    return customer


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
