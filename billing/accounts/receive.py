"""Money that comes in or goes out for a customer's whole account."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from billing.accounts.checks import check_refund, check_replay, refuse_if_among
from billing.common.amounts import whole_amount
from billing.invoices.paying import Moves, apply_credit, oldest_first, paid_from_account
from billing.models import Account, Invoice, Payment, Receipt
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, check, reason_given
from customers.common.locks import locked
from customers.common.money import format_money
from customers.models import Customer
from customers.usage import Number, check_day
from pricing.exact import ZERO


def receive_payment(
    *,
    customer: Customer,
    amount: Number,
    paid_on: date | None = None,
    reference: str = "",
    invoices: Sequence[Invoice] = (),
    key: str = "",
    actor: str,
    now: datetime,
) -> Receipt:
    """Pays `invoices` first and then the oldest. The rest is credit, which pays later invoices as they are issued.

    A negative amount is a refund, of credit or of what credit notes owe. The same `reference` again is a replay,
    unless there is a `key`, which then takes its place.
    """
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        receipt = Receipt(
            customer=customer,
            amount=whole_amount(amount, customer.currency),
            currency=customer.currency,
            paid_on=paid_on or customer.calendar.day_of(now),
            reference=reference,
            key=key,
            created_by=actor,
            created_at=now,
        )
        check(receipt)
        check_day(receipt.paid_on, now=now, field="paid_on")
        if not receipt.amount:
            raise Refused("There is nothing to pay: the amount is 0.", field="amount")
        if key and (earlier := Receipt.objects.filter(key=key).first()):
            return earlier
        standing = customer.receipts.filter(reference=reference, reverses=None, reversal=None)
        if reference and not key and (earlier := standing.first()):
            check_replay(earlier, amount=receipt.amount, paid_on=paid_on)
            return earlier
        if not key:
            on_invoices = Payment.objects.filter(invoice__customer=customer, from_account=False)
            refuse_if_among(on_invoices, receipt, "on an invoice")
        if receipt.amount < 0:
            _make_room_for_refund(receipt, now)
        receipt.save()
        if receipt.amount > 0:
            named = {invoice.pk for invoice in invoices}
            unpaid = sorted(
                oldest_first(customer.invoices.unpaid()), key=lambda invoice: invoice.pk not in named
            )
            moves = Moves(actor=actor, receipt=receipt, now=now)
            moves.pay(unpaid, receipt.amount)
            moves.save()
        record("account.payment", receipt, actor=actor, now=now, amount=receipt.amount, reference=reference)
    return receipt


def _credit_of(customer_id: int) -> Decimal:
    return Account.objects.filter(customer=customer_id).values_list("credit", flat=True).first() or ZERO


def _make_room_for_refund(refund: Receipt, now: datetime) -> None:
    moves = Moves(actor=refund.created_by, now=now)
    taken = moves.take_refundable(oldest_first(refund.customer.invoices.refundable()), -refund.amount)
    if -refund.amount > (most := taken + _credit_of(refund.customer_id)):
        raise Conflict(f"At most {format_money(most, refund.currency)} can be paid back.", field="amount")
    check_refund(refund.customer, -refund.amount)
    moves.save()


def reverse_payment(*, receipt: Receipt, reason: str, actor: str, now: datetime) -> Receipt:
    """Cancel a mistaken payment or refund by adding its opposite. What it paid is due again."""
    reason = reason_given(reason)
    with locked([receipt.customer_id]):
        if receipt.reverses_id or Receipt.objects.filter(reverses=receipt).exists():
            raise Conflict(
                "This is a reversal, or has been reversed already. Record the payment anew instead."
            )
        customer = Customer.objects.get(pk=receipt.customer_id)
        if customer.currency != receipt.currency:
            raise Conflict(
                f"The payment was in {receipt.currency}, and the customer now pays in {customer.currency}."
            )
        if receipt.amount > 0:
            _take_back_from_invoices(receipt, actor, now)
        reversal = Receipt.objects.create(
            customer=customer,
            amount=-receipt.amount,
            currency=receipt.currency,
            paid_on=customer.calendar.day_of(now),
            reference=receipt.reference,
            reverses=receipt,
            reason=reason,
            created_by=actor,
            created_at=now,
        )
        record("account.payment_reversed", receipt, actor=actor, now=now, reason=reason)
        apply_credit([customer.pk], now=now)
    return reversal


def _take_back_from_invoices(receipt: Receipt, actor: str, now: datetime) -> None:
    """From those that it paid as it arrived. Then from the credit, and then from the latest that credit has paid."""
    applied = paid_from_account(Payment.objects.filter(invoice__customer=receipt.customer_id))
    own, invoices = (
        paid_from_account(receipt.payments.all()),
        oldest_first(Invoice.objects.filter(pk__in=applied)),
    )
    moves, short = Moves(actor=actor, now=now), receipt.amount
    for invoice in invoices:
        taken = -moves.add(invoice, -min(own.get(invoice.pk, ZERO), applied[invoice.pk], invoice.paid))
        short, applied[invoice.pk] = short - taken, applied[invoice.pk] - taken
    short -= _credit_of(receipt.customer_id)
    for invoice in reversed(invoices):
        short += moves.add(invoice, -max(min(short, applied[invoice.pk], invoice.paid), ZERO))
    if short > 0:
        paid_back = format_money(short, receipt.currency)
        raise Conflict(f"{paid_back} of this payment has been paid back since. Reverse that refund first.")
    moves.save()


def set_off_account(*, customer: Customer, actor: str, now: datetime) -> None:
    """Pay the customer's invoices from what is owed to them on credit notes, this once."""
    with locked([customer.pk]):
        if not (customer.invoices.refundable().exists() and customer.invoices.unpaid().exists()):
            raise Conflict(
                "There is nothing to set off: that takes an unpaid invoice, and a sum owed to the customer."
            )
        apply_credit([customer.pk], set_off=True, now=now)
        record("account.set_off", customer, actor=actor, now=now)
