"""The postings before and after something is forgiven."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

from django.db.models import Sum

from billing.closing.days import correct_customers
from billing.forgiveness.left import Forgivable
from billing.models import Contract, Invoice
from customers.common.errors import Conflict
from customers.common.money import format_money
from pricing.exact import ZERO


@contextmanager
def forgiving(invoice: Invoice, *, now: datetime) -> Iterator[Forgivable]:
    """Under the customer's lock: post the corrections that wait, let the caller forgive, and post the offsets."""
    correct_customers([invoice.customer_id], now)
    forgivable = Forgivable(invoice, now=now)
    yield forgivable
    post_offsets_of(invoice, now=now)
    forgivable.count_settlements_once()


def check_not_below_nothing(contract: Contract) -> None:
    """Call once staff have forgiven something, in the same transaction.

    Where nothing is paid ahead, a correction gives back what a later day repaid. That day's invoice still shows the
    sum, so to forgive all of it would give it back twice.
    """
    agreed = contract.schedules.exclude(starts_on=None)
    if (
        any(not (one.terms.pay_ahead or one.costs_first) for one in agreed)
        and (billed := _billed(contract)) < 0
    ):
        raise Conflict(
            f"That is {format_money(-billed, contract.customer.currency)} more, before tax, than the contract still"
            " bills in all, since a correction has given some of it back. Credit that much less instead."
        )


def _billed(contract: Contract) -> Decimal:
    charged = contract.charges.aggregate(sum=Sum("billed", default=ZERO))["sum"]
    return charged - contract.forgiveness.aggregate(sum=Sum("removed", default=ZERO))["sum"]


def post_offsets_of(invoice: Invoice, *, now: datetime) -> None:
    """Call when what is forgiven on the invoice's contract has changed."""
    correct_customers([invoice.customer_id], now, review=[invoice.contract_id])
