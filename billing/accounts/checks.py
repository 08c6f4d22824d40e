"""What holds for a payment, whether it is on an invoice or on the account."""

from datetime import date
from decimal import Decimal

from django.db.models import QuerySet, Sum

from billing.models import Payment, Receipt
from customers.common.errors import Conflict
from customers.common.money import format_money
from customers.models import Customer
from pricing.exact import ZERO


def money_held(customer: Customer) -> Decimal:
    """All that the customer has paid, less refunds. A payment that is reversed after a refund can leave it below 0."""
    direct = Payment.objects.filter(invoice__customer=customer, from_account=False)
    return sum(
        (rows.aggregate(sum=Sum("amount", default=ZERO))["sum"] for rows in (direct, customer.receipts)), ZERO
    )


def check_refund(customer: Customer, amount: Decimal) -> None:
    """No more money goes out than came in. Postgres holds to that too."""
    if amount > (held := max(money_held(customer), ZERO)):
        raise Conflict(
            f"At most {format_money(held, customer.currency)} can be paid back: that is all the customer has paid,"
            " less earlier refunds. Set their credit off against invoices instead.",
            field="amount",
        )


def check_replay(earlier: Payment | Receipt, *, amount: Decimal | None, paid_on: date | None) -> None:
    """A payment under a reference that is taken must be that payment again."""
    if amount is not None and earlier.amount != amount:
        raise Conflict(
            f"The payment {earlier.reference!r} was recorded with another amount.", field="reference"
        )
    if paid_on and earlier.paid_on != paid_on:
        raise Conflict(
            f"The payment {earlier.reference!r} was recorded as paid on {earlier.paid_on}."
            " If this is another payment, give it a reference of its own.",
            field="reference",
        )


def refuse_if_among(
    recorded: QuerySet[Payment] | QuerySet[Receipt], new: Payment | Receipt, where: str
) -> None:
    """One transfer must not count both on an invoice and on the account."""
    if (
        new.reference
        and recorded.filter(reference=new.reference, amount=new.amount, paid_on=new.paid_on).exists()
    ):
        raise Conflict(
            f"The payment {new.reference!r} is recorded {where} already."
            " If this is another payment, give it a reference of its own.",
            field="reference",
        )
