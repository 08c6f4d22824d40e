"""Ending a contract."""

from datetime import date, datetime

from billing.contracts.terms import editing
from billing.models import Contract
from billing.run import bill_customers
from customers.common.audit_record import record
from customers.common.errors import Conflict, check
from customers.days import DAY


def end_contract(*, contract: Contract, ends_on: date | None = None, actor: str, now: datetime) -> Contract:
    """`ends_on` is the first day not billed; by default today is the last that is.

    The balance is settled, on a last invoice or credit note, once the last day has been charged.
    """
    with editing(contract) as contract:
        if contract.ended:
            raise Conflict("The contract has ended already.")
        tomorrow = contract.customer.calendar.day_of(now) + DAY
        contract.ends_on = ends_on = ends_on or max(tomorrow, contract.next_day)
        check(contract)
        if ends_on < contract.next_day:
            raise Conflict(
                f"The contract can end on {contract.next_day} at the earliest: days before it are charged,"
                " or before its start.",
                field="ends_on",
            )
        later = contract.customer.contracts.filter(starts_on__gt=contract.starts_on, starts_on__lt=ends_on)
        if following := later.first():
            raise Conflict(f"The next contract starts on {following.starts_on}.", field="ends_on")
        contract.save()
        record("contract.ended", contract, actor=actor, now=now, ends_on=ends_on)
    if ends_on == contract.next_day:
        bill_customers(customer_ids=[contract.customer_id], now=now)
        contract.refresh_from_db()
    return contract
