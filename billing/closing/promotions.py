"""Covering lines with promotions as they are invoiced. What one covers is forgiven, and is never refunded."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.db.models import F, Q, QuerySet, Sum

from billing.closing.days import correct_customers
from billing.forgiveness.pools import Pool, pools_of
from billing.invoices.lines import Line
from billing.models import Charge, Contract, Forgiveness, Promotion
from billing.models.charge import Subject
from billing.prices.lookup import PriceLists
from customers.common.bulk import among
from pricing.exact import ZERO


def with_what_is_left(promotions: QuerySet[Promotion]) -> QuerySet[Any]:
    return promotions.annotate(left=F("amount") - Sum("forgiveness__forgiven", default=ZERO))


def live_promotions(*, on: date) -> QuerySet[Any]:
    """Those that can still cover that day, each with what is `left`. The first to expire comes first."""
    standing = Promotion.objects.filter(
        Q(expires_on=None) | Q(expires_on__gt=on), reverses=None, reversal=None
    )
    return with_what_is_left(standing).filter(left__gt=0).order_by("expires_on", "id")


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
    lists, forgiven = PriceLists.of(contracts), defaultdict(list)
    for row in Forgiveness.objects.filter(contract__in=among(c.pk for c in contracts)).order_by("id"):
        forgiven[row.contract_id].append(row)
    # Not the printed lines: a day whose line was rounded up would use up more than it can take off the bill.
    charges = Charge.objects.filter(pk__in=among(line.charge_id for c in contracts for line in waiting[c.pk]))
    costs, rows = dict(charges.values_list("pk", "amount")), []
    for contract in contracts:
        lines = [line for line in waiting[contract.pk] if line.subject != Subject.EXTRAS]
        pools = _pools_for(contract, lines, forgiven[contract.pk], lists)
        rows += _cover(contract, lines, costs, pools, promotions[contract.customer_id], now)
    if rows:
        Forgiveness.objects.bulk_create(rows)
        covered = {row.contract for row in rows}
        correct_customers([c.customer_id for c in covered], now, review=[c.pk for c in covered])
    return bool(rows)


def _pools_for(
    contract: Contract, lines: Sequence[Line], forgiven: Sequence[Forgiveness], lists: PriceLists
) -> list[Pool]:
    """The pools as they would be if all of these lines were covered. New days count as one."""
    rows = [Forgiveness(subject=line.subject, days=[line.day]) for line in lines]
    if new_days := [line.day for line in lines if line.kind == "day"]:
        rows.append(Forgiveness(subject=Subject.DAYS, days=new_days))
    return pools_of(contract, [*forgiven, *rows], lists)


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
