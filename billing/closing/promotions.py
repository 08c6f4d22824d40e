"""Promotions outside a charging pass: before an invoice is made, and when one is voided."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from django.db.models import Q, QuerySet

from billing.charges.ledger import Ledger
from billing.closing.cover import covers_of, post_line, with_what_is_left
from billing.closing.days import correct_customers, save_postings
from billing.invoices.lines import Line
from billing.models import Charge, Contract, Invoice, Promotion
from billing.models.charge import Subject
from billing.prices.lookup import PriceLists
from customers.common.bulk import among
from pricing import exact


def live_promotions(*, on: date) -> QuerySet[Any]:
    """Those that can still cover that day, each with what is `left`."""
    standing = Promotion.objects.filter(
        Q(expires_on=None) | Q(expires_on__gt=on), reverses=None, reversal=None
    )
    return with_what_is_left(standing).filter(left__gt=0)


def cover_with_promotions(
    contracts: Sequence[Contract], waiting: Mapping[int, Sequence[Line]], *, now: datetime
) -> bool:
    """Under the customers' lock, for promotions granted since these lines were posted. True if any may have paid."""
    first_day = min((line.day for lines in waiting.values() for line in lines), default=date.max)
    live = live_promotions(on=first_day).filter(customer__in=among(c.customer_id for c in contracts))
    customers = set(live.values_list("customer", flat=True))
    if due := [c for c in contracts if c.customer_id in customers and waiting[c.pk]]:
        correct_customers([c.customer_id for c in due], now, review=[c.pk for c in due])
    return bool(due)


def give_back_for_void(invoice: Invoice, *, now: datetime) -> list[Charge]:
    """Withdraw the promotions' lines on an invoice that is being voided, as far as they still cover anything.

    The void forgives those sums too, so an offset cancels each. Returns the withdrawals.
    """
    lines = list(Charge.objects.filter(lines__invoice=invoice, withdraws=None).exclude(promotion=None))
    if not lines:
        return []
    contract = Contract.objects.select_related("customer").get(pk=invoice.contract_id)
    ledger, given = Ledger(contract, lists=PriceLists([]), now=now), []
    standing = covers_of(contract.charges.exclude(promotion=None))
    for (day, key), (printed, _) in covers_of(lines).items():
        covered, taken = standing[day, key]
        if (listed := min(printed, covered)) > 0:
            line = next(line for line in lines if (line.day, line.promotion_id) == (day, key))
            assert line.promotion
            amount = exact.amount(taken * listed / covered)
            given.append(
                post_line(
                    ledger, line.promotion, day, list_amount=listed, amount=amount, withdraws=line.sequence
                )
            )
            ledger.post_sum(
                Charge.Kind.OFFSET, day, list_amount=-listed, amount=-amount, against=Subject.DAYS
            )
    save_postings([ledger], now)
    return [posted.as_charge(now) for posted in given]
