"""Granting and reversing promotions. `billing.closing.cover` uses them up."""

from datetime import date, datetime

from billing.closing.days import correct_customers
from billing.common.amounts import whole_amount
from billing.forgiveness.undo import undo
from billing.models import Promotion
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, check, reason_given
from customers.common.locks import locked
from customers.models import Customer
from customers.usage import Number


def grant_promotion(
    *,
    customer: Customer,
    amount: Number,
    reason: str,
    expires_on: date | None = None,
    actor: str,
    now: datetime,
) -> Promotion:
    """It pays the list price of days before `expires_on` that are not invoiced yet. It does not cover extras."""
    with locked([customer.pk]):
        promotion = Promotion(
            customer=customer,
            amount=whole_amount(amount, customer.currency),
            reason=" ".join(reason_given(reason).split()),
            expires_on=expires_on,
            created_by=actor,
            created_at=now,
        )
        check(promotion)
        if promotion.amount <= 0:
            raise Refused("A promotion must be above 0.", field="amount")
        if expires_on and expires_on <= customer.calendar.day_of(now):
            raise Refused("A promotion must expire after today.", field="expires_on")
        promotion.save()
        record(
            "promotion.granted",
            promotion,
            actor=actor,
            now=now,
            amount=promotion.amount,
            expires_on=expires_on,
        )
    return promotion


def reverse_promotion(*, promotion: Promotion, reason: str, actor: str, now: datetime) -> Promotion:
    """Cancel a mistaken promotion by adding its opposite. What it has covered goes on the next invoice."""
    with locked([promotion.customer_id]):
        if promotion.reverses_id or Promotion.objects.filter(reverses=promotion).exists():
            raise Conflict(
                "This is a reversal, or has been reversed already. Grant the promotion anew instead."
            )
        reversal = Promotion(
            customer=promotion.customer,
            amount=-promotion.amount,
            reason=reason_given(reason),
            reverses=promotion,
            created_by=actor,
            created_at=now,
        )
        check(reversal)
        reversal.save()
        rows = list(promotion.forgiveness.all())
        undo(rows, now=now)
        covered = {*promotion.charges.values_list("contract", flat=True), *(row.contract_id for row in rows)}
        correct_customers([promotion.customer_id], now, review=list(covered))
        record("promotion.reversed", promotion, actor=actor, now=now, reason=reason)
    return reversal
