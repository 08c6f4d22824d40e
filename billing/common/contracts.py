"""Finding a customer's contract and its schedule, and holding it for a change."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from django.db.models import F

from billing.models import Contract, Schedule
from customers.common.errors import Conflict
from customers.common.locks import locked
from customers.models import Customer
from pricing.terms import Terms


@contextmanager
def editing(contract: Contract) -> Iterator[Contract]:
    """The contract as it is now, under its customer's lock."""
    with locked([contract.customer_id]):
        if not (stored := Contract.objects.select_related("customer").filter(pk=contract.pk).first()):
            raise Conflict("The contract has just been deleted or replaced. Look at the customer again.")
        yield stored


def current_contract(customer: Customer) -> Contract | None:
    """The contract being charged, or else the last one that was."""
    contracts = customer.contracts.order_by("starts_on", "id")
    return contracts.exclude(next_close_at=None).first() or contracts.last()


def active_schedule(contract: Contract) -> Schedule | None:
    return contract.schedules.filter(status=Schedule.Status.ACTIVE).first()


def terms_in_force(contract: Contract) -> Terms:
    """Changed terms wait for acceptance. Until then, those of the active schedule hold."""
    active = active_schedule(contract)
    return active.terms if active else contract.terms


def overlapping(contract: Contract) -> Contract | None:
    """The first of the customer's other contracts that shares a day with this one."""
    others = contract.customer.contracts.exclude(pk=contract.pk).exclude(ends_on=F("starts_on"))
    others = others.exclude(ends_on__lte=contract.starts_on).filter(
        starts_on__lt=contract.ends_on or date.max
    )
    return None if contract.ends_on == contract.starts_on else others.order_by("starts_on").first()
