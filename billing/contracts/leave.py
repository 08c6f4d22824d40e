"""A customer's own return to list price, and what it would cost them."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max, Sum

from billing.closing.days import correct_customers
from billing.closing.periods import preview_invoice
from billing.common.contracts import editing
from billing.corrections.previews import Preview, preview
from billing.models import Charge, Contract, Schedule
from billing.models.contract import WATERLINE
from billing.run import bill_customers
from billing.schedules.activate import back_to_list_price
from customers.audit_record import SYSTEM, record
from customers.common.errors import Conflict
from customers.days import DAY
from pricing.exact import ZERO

# Leaving first bills the days that are due. If billing is further behind than this, a request would take too long.
MOST_BEHIND = DAY * 62


@dataclass(kw_only=True)
class Leaving(Preview):
    """The sums are those of all the invoices and credit notes that leaving would bring about."""

    currency: str
    list_price_from: date
    # What was deferred or, below 0, paid ahead. It is part of the subtotal.
    settlement: Decimal
    subtotal: Decimal
    tax: Decimal
    total: Decimal
    # False where the sum waits for a later invoice, which may hold later days too.
    at_once: bool
    # Days before today can still get usage, so the sums may move.
    estimate: bool
    # A billing platform issues the invoice, and adds its own tax.
    forwarded: bool


def leave(*, contract: Contract, actor: str, now: datetime) -> Contract:
    """List price applies from today, and the contract goes on. A proposal that waits is withdrawn.

    What is deferred or paid ahead is settled even with `settle` off, or a customer could leave in debt and keep
    the difference. The settlement ends the invoice period early, so it is invoiced at once with the days so far.
    """
    with editing(contract) as contract:
        _check_can_leave(contract, now)
        # Days that billing is behind with get the schedules that they would have had.
        _bill(contract, now)
        first, settled_before = contract.first_changeable_day(now), contract.last_sequence
        in_force = contract.schedules.filter(status=Schedule.Status.ACTIVE).exists()
        bound = in_force or (contract.resuming and not contract.dormant_since)
        was, contract.scheme = contract.scheme, Contract.Scheme.LIST
        back_to_list_price(contract, on=first, settle=bound)
        contract.save()
        record("contract.left", contract, actor=actor, now=now, scheme=was, list_price_from=first)
        correct_customers([contract.customer_id], now, review=[contract.pk])
        _bill(contract, now)
        # A day that has yet to close may still move the balance.
        if bound and (contract.next_day < first or _settled(contract, after=settled_before)):
            contract.next_invoice_on = min(first, contract.next_invoice_on or first)
            contract.save(update_fields=["next_invoice_on"])
            _bill(contract, now)
    return contract


def preview_leaving(*, contract: Contract, now: datetime) -> Leaving:
    """Leaves, bills as far as the settlement, and rolls all of it back."""
    found = []

    def run() -> None:
        sequence = contract.charges.aggregate(last=Max("sequence", default=0))["last"]
        last = contract.invoices.aggregate(last=Max("id", default=0))["last"]
        left = leave(contract=contract, actor=SYSTEM, now=now)
        first = left.first_changeable_day(now)
        if estimate := left.next_day < first and left.settled_until == first:
            _bill(left, left.closes_at(first - DAY))
        invoices = list(left.invoices.filter(pk__gt=last))
        settlements = left.charges.filter(sequence__gt=sequence, kind=Charge.Kind.SETTLEMENT)
        waits = settlements.filter(lines=None).exists()
        if waits and (coming := preview_invoice(contract=left, now=now)):
            invoices.append(coming.invoice)
        found.append(
            Leaving(
                currency=left.customer.currency,
                list_price_from=first,
                settlement=settlements.aggregate(sum=Sum("billed", default=ZERO))["sum"],
                subtotal=sum((one.subtotal for one in invoices), ZERO),
                tax=sum((one.tax for one in invoices), ZERO),
                total=sum((one.total for one in invoices), ZERO),
                at_once=not waits,
                estimate=estimate,
                forwarded=left.issuer != WATERLINE,
            )
        )

    changes = preview(run, [contract.customer_id], bill=True, now=now).changes
    return replace(found[0], changes=changes)


def _check_can_leave(contract: Contract, now: datetime) -> None:
    if contract.ended or contract.first_changeable_day(now) >= (contract.ends_on or date.max):
        raise Conflict("The contract has ended, so there is nothing to leave.")
    if contract.scheme == Contract.Scheme.LIST:
        raise Conflict("The contract is at list price already.")
    if contract.next_day < contract.first_open_day(now) - MOST_BEHIND:
        raise Conflict(
            f"Billing has only come as far as {contract.next_day}. Try again once it has caught up."
        )


def _bill(contract: Contract, now: datetime) -> None:
    bill_customers(customer_ids=[contract.customer_id], now=now)
    contract.refresh_from_db()
    # The customer is not told the reason for a hold.
    if contract.customer.contracts.exclude(held_at=None).exists():
        raise Conflict(
            "Billing is paused while the provider checks this account, so nothing can be settled yet."
            " Ask the provider, or try again later."
        )


def _settled(contract: Contract, *, after: int) -> bool:
    return contract.charges.filter(sequence__gt=after, kind=Charge.Kind.SETTLEMENT).exists()
