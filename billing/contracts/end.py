"""Ending a contract, taking the end back, and deleting a contract that never billed."""

from contextlib import suppress
from datetime import date, datetime

from django.db import connection

from billing.closing.days import correct_customers
from billing.common.contracts import editing, overlapping
from billing.common.pause import Paused
from billing.common.periods import end_of_period
from billing.models import Contract
from billing.run import bill_customers
from customers.audit_record import record
from customers.common.errors import Conflict, check
from customers.days import DAY


def end_contract(
    *, contract: Contract, ends_on: date | None = None, backdate: bool = False, actor: str, now: datetime
) -> Contract:
    """`ends_on` is the first day not billed; by default today is the last that is.

    With `backdate` it may be a charged day, and the days from it on are taken back. The balance is settled, on
    a last invoice or credit note, once the last day has been charged.
    """
    with editing(contract) as contract:
        if contract.ended and not (backdate and ends_on):
            raise Conflict("The contract has ended already. Back-date another end, or withdraw this one.")
        tomorrow = contract.customer.calendar.day_of(now) + DAY
        ends_on = ends_on or max(tomorrow, contract.next_day)
        if ends_on < contract.starts_on:
            raise Conflict(
                f"The contract can end on {contract.starts_on} at the earliest, which is its start.",
                field="ends_on",
            )
        if ends_on < contract.next_day and not backdate:
            raise Conflict(
                f"The contract can end on {contract.next_day} at the earliest: days before it are charged."
                " Back-date the end to take them back.",
                field="ends_on",
            )
        _move_end(contract, ends_on, now)
        record("contract.ended", contract, actor=actor, now=now, ends_on=ends_on, backdate=backdate)
    if contract.charged_to_the_end:
        with suppress(Paused):  # the first sweep afterwards does it
            bill_customers(customer_ids=[contract.customer_id], now=now)
    contract.refresh_from_db()
    return contract


def withdraw_end(*, contract: Contract, actor: str, now: datetime) -> Contract:
    """Billing goes on. If the contract had ended, its settlement is reversed and the days since are charged."""
    with editing(contract) as contract:
        if (ends_on := contract.ends_on) is None:
            raise Conflict("The contract has no end to withdraw.")
        _move_end(contract, None, now)
        record("contract.end_withdrawn", contract, actor=actor, now=now, ends_on=ends_on)
    contract.refresh_from_db()
    return contract


def _move_end(contract: Contract, ends_on: date | None, now: datetime) -> None:
    earlier = min(contract.ends_on or date.max, ends_on or date.max)
    contract.ends_on = ends_on
    check(contract)
    if following := overlapping(contract):
        raise Conflict(
            f"The next contract starts on {following.starts_on}. Delete it, or back-date its end to its start.",
            field="ends_on",
        )
    if contract.ended and not contract.charged_to_the_end:
        _reopen(contract)
    # The last day too: on a monthly list it tops the month up to the minimum.
    if earlier <= contract.next_day and contract.starts_on < contract.next_day:
        first = max(earlier - DAY, contract.starts_on)
        contract.reprice_from = min(first, contract.reprice_from or first)
    contract.save()
    if contract.reprice_from:
        correct_customers([contract.customer_id], now)


def _reopen(contract: Contract) -> None:
    contract.next_close_at = contract.closes_at(contract.next_day)
    contract.next_invoice_on = end_of_period(contract.next_day, contract.invoice_period)
    last = contract.schedules.exclude(starts_on=None).order_by("version").last()
    # Only a schedule that the end itself cut off goes on without a new acceptance.
    contract.resuming |= bool(last and last.ends_on and last.ends_on >= contract.next_day)
    contract.recompute_on = None if contract.dormant_since else contract.next_day
    contract.recompute_requested = not contract.resuming


def delete_contract(*, contract: Contract, actor: str, now: datetime) -> None:
    """For a contract that has no charges. The audit record keeps what it was."""
    with editing(contract) as contract:
        if contract.last_sequence:
            raise Conflict("The contract has charges, so it stays. Back-date its end to its start instead.")
        was = {
            "price_list": contract.price_list.code,
            "starts_on": contract.starts_on,
            "ends_on": contract.ends_on,
        }
        record("contract.deleted", contract, actor=actor, now=now, **was)
        # Postgres lets a schedule go only after its contract, and the ORM deletes the other way round.
        with connection.cursor() as cursor:
            cursor.execute("DELETE FROM waterline_billing_contract WHERE id = %s", [contract.pk])
            cursor.execute("DELETE FROM waterline_billing_schedule WHERE contract_id = %s", [contract.pk])
