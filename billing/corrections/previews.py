"""What an action would do to customers' bills. The action itself runs, and is then rolled back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import Count, Max, Sum

from billing.charges.holds import run_or_hold
from billing.closing.days import correct_customers
from billing.models import Contract, Invoice, PriceList
from billing.prices.publish import contracts_on
from billing.run import bill_customers
from customers.common.bulk import among
from customers.common.locks import locked
from customers.common.money import round_money
from customers.common.options import options
from customers.models import Customer
from pricing.exact import ZERO


@dataclass(frozen=True)
class BillChange:
    """Before tax, on what has been charged so far."""

    customer: Customer
    # Above 0 where the customer is billed more.
    change: Decimal
    # What a schedule does not pass on now moves the balance.
    balance_change: Decimal
    # The invoices that would be made at once.
    invoices: int
    # Their sum. The rest of the change waits for a later one.
    invoiced: Decimal
    # Why the account is, or would be, held. Its figures may then be incomplete.
    held_reason: str


@dataclass
class Preview:
    changes: list[BillChange] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def preview(
    action: Callable[[], object], customer_ids: Sequence[int], *, bill: bool = False, now: datetime
) -> Preview:
    """With `bill`, days that have closed are charged and invoiced too, as for a contract that starts in the past."""
    with locked(customer_ids):
        step = (
            partial(bill_customers, customer_ids=customer_ids, now=now)
            if bill
            else partial(post_corrections, customer_ids, now)
        )
        # What was waiting anyway is not the action's doing.
        step()
        before, invoices = _standings(customer_ids), Invoice.objects.filter(customer__in=among(customer_ids))
        last_invoice = invoices.aggregate(last=Max("id", default=0))["last"]
        action()
        step()
        after, new = _standings(customer_ids), invoices.filter(pk__gt=last_invoice).values_list("customer")
        made = {key: (count, total) for key, count, total in new.annotate(Count("id"), Sum("subtotal"))}
        changes = []
        for customer in Customer.objects.filter(pk__in=among(customer_ids)).order_by("external_id"):
            (billed, balance, _), (new_billed, new_balance, held) = before[customer.pk], after[customer.pk]
            count, total = made.get(customer.pk, (0, ZERO))
            changes.append(
                BillChange(customer, new_billed - billed, new_balance - balance, count, total, held)
            )
        transaction.set_rollback(True)
    return Preview(changes)


def preview_prices(
    action: Callable[..., object],
    price_list: PriceList,
    *,
    progress: Callable[[float], None] | None = None,
    now: datetime,
) -> Preview:
    """For `publish_prices` or `withdraw_prices`, called with `only` for each chunk of the list's customers."""
    ids = sorted(set(contracts_on(price_list).values_list("customer_id", flat=True)))
    found, size = Preview(), options().CHUNK_SIZE
    for first in range(0, len(ids) or 1, size):
        chunk = ids[first : first + size]
        with transaction.atomic():
            # In the order in which a real change takes its locks.
            PriceList.objects.select_for_update(no_key=True).get(pk=price_list.pk)
            found.changes += preview(partial(action, only=chunk), chunk, now=now).changes
        if progress:
            progress(min(1, (first + size) / max(len(ids), 1)))
    return found


def post_corrections(customer_ids: Sequence[int], now: datetime) -> None:
    """Post the corrections that wait. An account for which that fails is held."""

    def step(ids: Sequence[int], now: datetime) -> int:
        correct_customers(ids, now)
        return 0

    run_or_hold(step, customer_ids, doing="correcting", now=now)


def _standings(customer_ids: Sequence[int]) -> dict[int, tuple[Decimal, Decimal, str]]:
    """For each customer: what is billed, the balance, and the reason for a hold."""
    standings: dict[int, Any] = dict.fromkeys(customer_ids, (ZERO, ZERO, ""))
    contracts = Contract.objects.filter(customer__in=among(customer_ids)).select_related("customer")
    for contract in contracts.annotate(removed=Sum("forgiveness__removed", default=ZERO)):
        billed, balance, held = standings[contract.customer_id]
        billed += round_money(contract.charged_total, contract.customer.currency) - contract.removed
        standings[contract.customer_id] = billed, balance + contract.balance, held or contract.held_reason
    return standings
