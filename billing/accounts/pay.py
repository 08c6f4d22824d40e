"""Recording payments and refunds."""

from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q

from billing.accounts.checks import check_refund, check_replay, refuse_if_among
from billing.accounts.receive import receive_payment
from billing.accounts.recover import recovering
from billing.common.amounts import whole_amount
from billing.invoices.handling import handling
from billing.invoices.paying import apply_credit
from billing.models import Invoice, Payment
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
    keep_excess: bool = False,
    actor: str,
    now: datetime,
) -> Payment:
    """By default, all that is due. A negative amount is a refund, or takes back a mistaken payment.

    With `keep_excess`, more than is due is recorded as one payment on the account, which pays this invoice first.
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
        if reference and (earlier := _under(reference, invoice, keep_excess)):
            check_replay(
                earlier.receipt or earlier, amount=None if amount is None else payment.amount, paid_on=paid_on
            )
            return earlier
        refuse_if_among(
            invoice.customer.receipts.filter(reverses=None, reversal=None), payment, "on the account"
        )
        if keep_excess and payment.amount > max(invoice.amount_due, 0):
            return _through_the_account(payment)
        _check_amount(invoice, payment.amount)
        if payment.amount < 0:
            payment.reverses = _mistake(payment)
            if not payment.reverses:
                check_refund(invoice.customer, -payment.amount)
        payment.save()
        invoice.paid += payment.amount
        invoice.save(update_fields=["paid"])
        paid = money_text(payment.amount, invoice.currency)
        record("invoice.payment", invoice, actor=actor, now=now, amount=paid, reference=reference)
        if payment.amount > 0 and not invoice.amount_due:
            announce("invoice.paid", [invoice], now=now)
        apply_credit([invoice.customer_id], now=now)
    return payment


def _under(reference: str, invoice: Invoice, keep_excess: bool) -> Payment | None:
    ways = Q(from_account=False)
    if keep_excess:
        ways |= Q(receipt__isnull=False, receipt__reversal=None)
    return invoice.payments.filter(ways, reference=reference).first()


def _through_the_account(payment: Payment) -> Payment:
    """Returns the invoice's share, which is 0 where nothing was due."""
    invoice = payment.invoice
    standing = invoice.customer.receipts.filter(reverses=None, reversal=None)
    if payment.reference and standing.filter(reference=payment.reference).exists():
        raise Conflict(
            f"The account has a payment {payment.reference!r} already. Give this one a reference of its own.",
            field="reference",
        )
    customer, actor, now = invoice.customer, payment.created_by, payment.created_at
    with recovering(customer=customer, invoices=[invoice], amount=payment.amount, actor=actor, now=now):
        receipt = receive_payment(
            customer=customer,
            amount=payment.amount,
            paid_on=payment.paid_on,
            reference=payment.reference,
            invoices=[invoice],
            actor=actor,
            now=now,
        )
    if share := receipt.payments.filter(invoice=invoice).first():
        return share
    payment.amount, payment.from_account, payment.receipt = Decimal(0), True, receipt
    payment.save()
    return payment


def _mistake(negative: Payment) -> Payment | None:
    """The payment that it takes back: one of the same amount on its invoice, which is then due again."""
    invoice = negative.invoice
    direct = invoice.payments.filter(from_account=False)
    if invoice.amount_due <= negative.amount or sum(one.amount for one in direct) < -negative.amount:
        return None
    return direct.filter(amount=-negative.amount, reversal=None).order_by("id").last()


def _check_amount(invoice: Invoice, amount: Decimal) -> None:
    if not amount:
        raise Refused("There is nothing to pay: the amount is 0.", field="amount")
    # A payment is at most what is due, and a refund at most what was paid.
    bounds = (Decimal(0), invoice.amount_due, -invoice.paid)
    if amount > max(bounds):
        raise Conflict(
            f"At most {format_money(max(bounds), invoice.currency)} can be paid."
            " To take more, keep the excess as prepaid.",
            field="amount",
        )
    if amount < min(bounds):
        raise Conflict(
            f"At most {format_money(-min(bounds), invoice.currency)} can be paid back.", field="amount"
        )
