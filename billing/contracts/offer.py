"""Offering a scheme to a customer. The next billing run makes the proposal, which staff approve before it is mailed."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from billing.common.contracts import current_contract
from billing.contracts.terms import change_terms, open_contract
from billing.models import Contract, PriceList
from customers.common.errors import Conflict, blaming
from customers.common.locks import locked
from customers.models import AuditEntry, Customer


def obstacle_to_offer(customer: Customer, *, tested_at: datetime) -> str:
    """Why terms that were backtested at that time cannot be offered now, or nothing."""
    contract = current_contract(customer)
    if contract and contract.ends_on:
        return "Their contract has an end."
    actions = ("contract.opened", "contract.changed", "contract.deleted")
    if AuditEntry.objects.filter(customer=customer, action__in=actions, at__gt=tested_at).exists():
        return "Their contract has changed since the backtest."
    return ""


def make_offer(
    *,
    customer: Customer,
    price_list: PriceList | None,
    invoice_period: str,
    tested_at: datetime,
    actor: str,
    now: datetime,
    **terms: Any,
) -> Contract:
    """`terms` are pricing terms. A customer with no contract gets one from today, on `price_list`."""
    by: dict[str, Any] = {"invoice_period": invoice_period, "actor": actor, "now": now}
    with locked([customer.pk]):
        if obstacle := obstacle_to_offer(customer, tested_at=tested_at):
            raise Conflict(obstacle)
        if contract := current_contract(customer):
            with blaming():
                if replace(contract.terms, **terms) == contract.terms:
                    raise Conflict("Their contract has these terms already.")
            return change_terms(contract=contract, **terms, **by)
        if price_list is None:
            raise Conflict(f"No price list in {customer.currency} was tested.")
        return open_contract(customer=customer, price_list=price_list, **terms, **by)
