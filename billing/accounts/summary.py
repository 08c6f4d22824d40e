"""What a customer owes today. It is not the balance, which compares charges with list price."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Min, Q, Sum

from billing.closing.promotions import live_promotions
from billing.models import Account
from billing.models.invoice import AMOUNT_DUE
from customers.common.money import round_money
from customers.models import Customer
from pricing.exact import ZERO


@dataclass(frozen=True)
class AccountSummary:
    customer: Customer
    due: Decimal
    # The part of `due` that is past its day.
    overdue: Decimal
    first_due_on: date | None
    # Paid ahead, or too much.
    prepaid: Decimal
    # Owed to the customer on credit notes, and on invoices that were credited after they were paid.
    refundable: Decimal
    promotions: Decimal

    @property
    def credit(self) -> Decimal:
        return self.prepaid + self.refundable + self.promotions


def account_of(*, customer: Customer, now: datetime) -> AccountSummary:
    today = customer.calendar.day_of(now)
    unpaid = customer.invoices.unpaid().aggregate(
        due=Sum(AMOUNT_DUE, default=ZERO),
        overdue=Sum(AMOUNT_DUE, filter=Q(due_on__lt=today), default=ZERO),
        first_due_on=Min("due_on"),
    )
    live = live_promotions(on=today).filter(customer=customer)
    return AccountSummary(
        customer=customer,
        **unpaid,
        prepaid=Account.objects.filter(customer=customer).values_list("credit", flat=True).first() or ZERO,
        refundable=-customer.invoices.refundable().aggregate(owed=Sum(AMOUNT_DUE, default=ZERO))["owed"],
        promotions=round_money(sum((promotion.left for promotion in live), ZERO), customer.currency),
    )
