"""What staff may not expect of a void, a credit or taking one back. The action runs, and is then rolled back.

None of it is refused or put right. A void that billed something at once, to keep the limit, would be no void.
"""

from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import Max, Sum

from billing.corrections.previews import post_corrections
from billing.models import Charge, Contract, Invoice
from customers.common.locks import locked
from customers.common.money import format_money, round_money
from pricing.exact import ZERO
from pricing.terms import COSTS_FIRST


def warnings_about(
    action: Callable[..., object], *, invoice: Invoice, now: datetime, **given: Any
) -> list[str]:
    """Takes the action's own arguments, and raises its refusal."""
    with locked([invoice.customer_id]):
        post_corrections([invoice.customer_id], now)
        contract = Contract.objects.select_related("customer").get(pk=invoice.contract_id)
        before, last = contract.balance, contract.forgiveness.aggregate(id=Max("id", default=0))["id"]
        action(invoice=invoice, now=now, **given)
        contract.refresh_from_db(fields=["balance"])
        new = contract.forgiveness.filter(pk__gt=last, reinstates=None)
        deferred = new.aggregate(sum=Sum("deferred", default=ZERO))["sum"]
        found = [*_deferred_too(invoice, deferred), *_out_of_bounds(contract, before)]
        transaction.set_rollback(True)
    return found


def _deferred_too(invoice: Invoice, deferred: Decimal) -> Iterator[str]:
    if round_money(deferred, invoice.currency):
        extras = invoice.lines.filter(charge__kind=Charge.Kind.EXTRA, charge__amount__gt=0)
        advice = " To cancel only an extra or a fee, withdraw it instead." if extras.exists() else ""
        size = format_money(deferred, invoice.currency)
        yield f"This also forgives {size} that the invoice's days deferred.{advice}"


def _out_of_bounds(contract: Contract, before: Decimal) -> Iterator[str]:
    money = partial(format_money, currency=contract.customer.currency)
    after, limit = contract.balance, contract.limit
    agreed = contract.schedules.exclude(starts_on=None).order_by("version").last()
    if agreed is None or not round_money(after, contract.customer.currency):
        return
    if after < min(before, ZERO) and (agreed.terms.scheme == COSTS_FIRST or not agreed.terms.pay_ahead):
        yield (
            f"The customer will have paid {money(-after)} ahead, which their terms otherwise rule out."
            " It counts against later charges."
        )
    elif limit is not None and not min(before, -limit) <= after <= max(before, limit):
        state = "deferred" if after > 0 else "paid ahead"
        yield f"In all, {money(abs(after))} will be {state}, which is past the limit of {money(limit)}."
