"""Recording payments and refunds."""

from datetime import date, datetime
from decimal import Decimal

from django.db.models import QuerySet

from billing.common.amounts import whole_amount
from billing.invoices.handling import handling
from billing.invoices.paying import apply_credit
from billing.models import Invoice, Payment, Receipt
from billing.queues.announce import announce
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, check
from customers.common.money import format_money, money_text
from customers.usage import Number, check_day


def record_payment(
    *,
    invoice: Invoice,
    amount: Number | None = None,
    paid_on: date | None = None,
    reference: str = "",
    actor: str,
    now: datetime,
) -> Payment:
    """By default, all that is due. A negative amount is a refund, or takes back a mistaken payment.

    A `reference` is a key: the same payment again is a replay, and another amount or day under it is refused.
    """
    with handling(invoice) as invoice:
        if invoice.stage != Invoice.Stage.ISSUED or invoice.corrects_id:
            raise Conflict("Only an issued invoice, or the credit note of a period, takes payments.")
        payment = Payment(
            invoice=invoice,
            amount=invoice.amount_due if amount is None else whole_amount(amount, invoice.currency),
            paid_on=paid_on or invoice.customer.calendar.day_of(now),
            reference=reference,
            created_by=actor,
            created_at=now,
        )
        check(payment)
        check_day(payment.paid_on, now=now, field="paid_on")
        if reference and (
            earlier := invoice.payments.filter(reference=reference, from_account=False).first()
        ):
            check_replay(earlier, amount=None if amount is None else payment.amount, paid_on=paid_on)
            return earlier
        refuse_if_among(
            invoice.customer.receipts.filter(reverses=None, reversal=None), payment, "on the account"
        )
        _check_amount(invoice, payment.amount)
        payment.save()
        invoice.paid += payment.amount
        invoice.save(update_fields=["paid"])
        paid = money_text(payment.amount, invoice.currency)
        record("invoice.payment", invoice, actor=actor, now=now, amount=paid, reference=reference)
        if payment.amount > 0 and not invoice.amount_due:
            announce("invoice.paid", [invoice], now=now)
        apply_credit([invoice.customer_id], now=now)
    return payment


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


def _check_amount(invoice: Invoice, amount: Decimal) -> None:
    if not amount:
        raise Refused("There is nothing to pay: the amount is 0.", field="amount")
    # A payment goes at most as far as what is due, or back as far as nothing paid.
    bounds = (Decimal(0), invoice.amount_due, -invoice.paid)
    if amount > max(bounds):
        raise Conflict(f"At most {format_money(max(bounds), invoice.currency)} can be paid.", field="amount")
    if amount < min(bounds):
        raise Conflict(
            f"At most {format_money(-min(bounds), invoice.currency)} can be paid back.", field="amount"
        )
