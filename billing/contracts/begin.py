"""A customer's first steps, each made of several actions that succeed or fail together."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from django.db import transaction

from billing.common.contracts import editing
from billing.contracts.end import delete_contract
from billing.contracts.terms import TERMS, open_contract
from billing.models import Contract, PriceList
from billing.prices.publish import create_price_list
from billing.run import bill_customers
from customers.common.errors import Conflict, Refused
from customers.models import Customer
from customers.register import create_customer, create_resource


@transaction.atomic
def take_on_customer(
    *,
    details: Mapping[str, Any],
    new_resources: Sequence[Mapping[str, Any]] = (),
    new_price_list: Mapping[str, Any] | None = None,
    price_list: PriceList | None = None,
    terms: Mapping[str, Any] | None = None,
    actor: str,
    now: datetime,
) -> Customer:
    """Add a customer, what is missing to price their usage, and with `terms` a contract from today.

    The mappings are the arguments of `create_customer`, `create_resource`, `create_price_list` and
    `open_contract`. A new price list is in the customer's currency, and takes the place of `price_list`.
    """
    by: dict[str, Any] = {"actor": actor, "now": now}
    customer = create_customer(**details, **by)
    for resource in new_resources:
        create_resource(**resource, **by)
    if new_price_list:
        price_list = create_price_list(**new_price_list, currency=customer.currency, **by)
    if terms is not None:
        if price_list is None:
            raise Refused("A contract needs a price list.", field="price_list")
        open_contract(customer=customer, price_list=price_list, **terms, **by)
    return customer


def is_untouched(contract: Contract) -> bool:
    """Whether opening it anew would lose nothing."""
    dated = contract.ends_on or contract.earlier_price_lists or contract.earlier_discounts
    return not (contract.last_sequence or dated or contract.held_at or contract.schedules.exists())


def bill_past_days(*, contract: Contract, starts_on: date, actor: str, now: datetime) -> Contract:
    """Replace an untouched contract by one from `starts_on`, and put the days that are over on one invoice now.

    So usage can come in before its days are charged. A contract that started in the past from the outset would be
    charged by the next sweep, with no usage. If a day cannot be billed, nothing changes.
    """
    with editing(contract) as old:
        if not is_untouched(old):
            raise Conflict(
                "The contract has been charged or changed since it was opened, so its start is fixed."
            )
        first_open = old.first_open_day(now)
        if starts_on >= (limit := min(old.starts_on, first_open)):
            raise Refused(f"Give a day that is over, before {limit}.", field="starts_on")
        terms = {name: getattr(old, name) for name in (*TERMS, "customer", "price_list")}
        delete_contract(contract=old, actor=actor, now=now)
        new = open_contract(**terms, starts_on=starts_on, actor=actor, now=now)
        # Also where the week or the month is not over.
        new.next_invoice_on = first_open
        new.save(update_fields=["next_invoice_on"])
        bill_customers(customer_ids=[new.customer_id], now=now)
        if held := new.customer.contracts.exclude(held_at=None).first():
            raise Refused(f"The past days cannot be billed yet. {held.held_reason}")
    new.refresh_from_db()
    return new
