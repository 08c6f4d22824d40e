"""Paying invoices from a customer's account, oldest first. Call these under the customers' lock."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet, Sum

from billing.models import Account, Invoice, Payment, Receipt, Seller
from billing.queues.announce import announce
from customers.audit_record import SYSTEM
from customers.common.bulk import among, insert_all, update_all
from pricing.exact import ZERO


class Moves:
    """Sums that go from the account to invoices or, when negative, from invoices to the account."""

    def __init__(self, *, actor: str = SYSTEM, receipt: Receipt | None = None, now: datetime) -> None:
        self._actor, self._receipt, self._now = actor, receipt, now
        self._payments: list[Payment] = []

    def add(self, invoice: Invoice, amount: Decimal) -> Decimal:
        if amount:
            receipt, today = self._receipt, invoice.customer.calendar.day_of(self._now)
            self._payments.append(
                Payment(
                    invoice=invoice,
                    amount=amount,
                    from_account=True,
                    receipt=receipt,
                    paid_on=receipt.paid_on if receipt else today,
                    reference=receipt.reference if receipt else "",
                    created_by=self._actor,
                    created_at=self._now,
                )
            )
            invoice.paid += amount
        return amount

    def take_refundable(self, invoices: Sequence[Invoice], amount: Decimal) -> Decimal:
        """Up to `amount`, of what the provider owes on these. Returns how much there was."""
        taken = ZERO
        for invoice in invoices:
            taken -= self.add(invoice, max(invoice.amount_due, taken - amount))
        return taken

    def pay(self, invoices: Sequence[Invoice], amount: Decimal) -> None:
        for invoice in invoices:
            amount -= self.add(invoice, min(invoice.amount_due, amount))

    def save(self, *, announced: bool = True) -> None:
        insert_all(self._payments)
        update_all(list({payment.invoice for payment in self._payments}), ("paid",))
        paid = [p.invoice for p in self._payments if announced and p.amount > 0 and not p.invoice.amount_due]
        announce("invoice.paid", paid, now=self._now)


def oldest_first(invoices: QuerySet[Invoice]) -> list[Invoice]:
    return list(invoices.select_related("customer").order_by("issued_on", "id"))


def apply_credit(customer_ids: Sequence[int], *, set_off: bool = False, now: datetime) -> None:
    """With `set_off`, or the seller's, what the provider owes on credit notes is used first."""
    accounts = Account.objects.filter(customer__in=among(customer_ids), credit__gt=0)
    credit = defaultdict(Decimal, accounts.values_list("customer", "credit"))
    refundable, unpaid = defaultdict(list), defaultdict(list)
    if set_off or Seller.current().set_off:
        for invoice in oldest_first(Invoice.objects.refundable().filter(customer__in=among(customer_ids))):
            refundable[invoice.customer_id].append(invoice)
    if not credit and not refundable:
        return
    for invoice in oldest_first(Invoice.objects.unpaid().filter(customer__in=among({*credit, *refundable}))):
        unpaid[invoice.customer_id].append(invoice)
    moves = Moves(now=now)
    for key, invoices in unpaid.items():
        due = sum((invoice.amount_due for invoice in invoices), ZERO)
        moves.pay(invoices, moves.take_refundable(refundable[key], due) + credit[key])
    moves.save()


def paid_from_account(payments: QuerySet[Payment]) -> dict[int, Decimal]:
    """By invoice id, where that is more than has gone back."""
    net = payments.filter(from_account=True).values_list("invoice").annotate(net=Sum("amount"))
    return dict(net.filter(net__gt=0))


def return_to_account(invoices: Sequence[Invoice], *, actor: str, now: datetime) -> None:
    """What the account paid of these goes back to it."""
    applied, moves = (
        paid_from_account(Payment.objects.filter(invoice__in=invoices)),
        Moves(actor=actor, now=now),
    )
    for invoice in invoices:
        moves.add(invoice, -min(applied.get(invoice.pk, ZERO), invoice.paid))
    moves.save()
