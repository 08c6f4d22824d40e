"""Promotions. What one covers is forgiven, so it lowers the taxable amount and is never refunded."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import F, Q, QuerySet, Sum

from billing.charges.close import correct_customers
from billing.charges.forgiven import undo
from billing.charges.pools import Pool, pools_of
from billing.invoices.amounts import whole_amount
from billing.invoices.lines import Line
from billing.models import Charge, Contract, Forgiveness, Promotion
from billing.models.charge import Subject
from billing.price_book import PriceBook
from customers.common.audit_record import record
from customers.common.bulk import among
from customers.common.errors import Conflict, Refused, check, reason_given
from customers.common.locks import locked
from customers.models import Customer
from customers.usage import Number
from pricing.exact import ZERO


def with_what_is_left(promotions: QuerySet[Promotion]) -> QuerySet[Any]:
    return promotions.annotate(left=F("amount") - Sum("forgiveness__forgiven", default=ZERO))


def live_promotions(*, on: date) -> QuerySet[Any]:
    """Those that can still cover that day, each with what is `left`. The first to expire comes first."""
    standing = Promotion.objects.filter(
        Q(expires_on=None) | Q(expires_on__gt=on), reverses=None, reversal=None
    )
    return with_what_is_left(standing).filter(left__gt=0).order_by("expires_on", "id")


def grant_promotion(
    *,
    customer: Customer,
    amount: Number,
    reason: str,
    expires_on: date | None = None,
    actor: str,
    now: datetime,
) -> Promotion:
    """It covers days before `expires_on`, and settlements, as they are invoiced. It does not cover extras."""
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
        correct_customers([promotion.customer_id], now, review=[row.contract_id for row in rows])
        record("promotion.reversed", promotion, actor=actor, now=now, reason=reason)
    return reversal


def cover_with_promotions(
    contracts: Sequence[Contract], waiting: Mapping[int, Sequence[Line]], *, now: datetime
) -> bool:
    """Under the customers' lock, for the lines that are about to be invoiced. True if anything was posted."""
    first_day = min((line.day for lines in waiting.values() for line in lines), default=date.max)
    promotions = defaultdict(list)
    for promotion in live_promotions(on=first_day).filter(
        customer__in=among(c.customer_id for c in contracts)
    ):
        promotions[promotion.customer_id].append(promotion)
    contracts = [contract for contract in contracts if contract.customer_id in promotions]
    if not contracts:
        return False
    book, forgiven = PriceBook.of(contracts), defaultdict(list)
    for row in Forgiveness.objects.filter(contract__in=among(c.pk for c in contracts)).order_by("id"):
        forgiven[row.contract_id].append(row)
    # Not the printed lines: a day whose line was rounded up would use up more than it can take off the bill.
    charges = Charge.objects.filter(pk__in=among(line.charge_id for c in contracts for line in waiting[c.pk]))
    costs, rows = dict(charges.values_list("pk", "amount")), []
    for contract in contracts:
        lines = [line for line in waiting[contract.pk] if line.subject != Subject.EXTRAS]
        pools = _pools_for(contract, lines, forgiven[contract.pk], book)
        rows += _cover(contract, lines, costs, pools, promotions[contract.customer_id], now)
    if rows:
        Forgiveness.objects.bulk_create(rows)
        covered = {row.contract for row in rows}
        correct_customers([c.customer_id for c in covered], now, review=[c.pk for c in covered])
    return bool(rows)


def _pools_for(
    contract: Contract, lines: Sequence[Line], forgiven: Sequence[Forgiveness], book: PriceBook
) -> list[Pool]:
    """The pools as they would be if all of these lines were covered. New days count as one."""
    rows = [Forgiveness(subject=line.subject, days=[line.day]) for line in lines]
    if new_days := [line.day for line in lines if line.kind == "day"]:
        rows.append(Forgiveness(subject=Subject.DAYS, days=new_days))
    return pools_of(contract, [*forgiven, *rows], book)


def _cover(
    contract: Contract,
    lines: Sequence[Line],
    costs: Mapping[int, Decimal],
    pools: Sequence[Pool],
    promotions: Sequence[Any],
    now: datetime,
) -> list[Forgiveness]:
    holding = {key: pool for pool in pools for key in pool.keys}
    billed: defaultdict[tuple[date, str], Decimal] = defaultdict(Decimal)
    # Corrections and offsets move money between a pool's days, so only what they add in all is covered.
    room: defaultdict[Pool, Decimal] = defaultdict(Decimal)
    for line in lines:
        billed[line.day, line.subject] += costs[line.charge_id]
        room[holding[line.subject, line.day]] += costs[line.charge_id]
    rows = []
    for (day, subject), amount in sorted(billed.items()):
        pool = holding[subject, day]
        for promotion in promotions:
            covered = min(amount, room[pool], promotion.left)
            if covered > 0 and day < (promotion.expires_on or date.max):
                amount, promotion.left = amount - covered, promotion.left - covered
                room[pool] -= covered
                rows.append(
                    Forgiveness(
                        contract=contract,
                        cause=Forgiveness.Cause.PROMOTION,
                        promotion=promotion,
                        subject=subject,
                        days=[day],
                        after_sequence=contract.last_sequence,
                        forgiven=covered,
                        created_at=now,
                    )
                )
    return rows
