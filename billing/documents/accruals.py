"""The journal's further entries that make `revenue` by month what was earned. See `billing.journal.earned`."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import QuerySet

from billing.models.month import ACCRUED, Accrual, Month
from customers.days import DAY, month_of
from customers.models import Customer
from pricing.exact import CONTEXT

# For each of ACCRUED: its account, and 1 where it is a debit.
_ACCOUNTS = (("unbilled", 1), ("deferred", 1), ("paid_ahead", -1))


class Row(NamedTuple):
    day: date
    document: str
    customer: str
    account: str
    amount: Decimal
    currency: str


def accrual_rows(*, customer: Customer | None, since: date | None, until: date | None) -> Iterator[Row]:
    """Those dated from `since` to before `until`, in order."""
    since, until, after_old = since or date.min, until or date.max, False
    for month in Month.objects.defer("entries").order_by("starts_on"):
        first, following = month_of(month.starts_on)
        found = month.accruals.filter(customer=customer) if customer else month.accruals.all()
        before = f"{first - DAY:%Y-%m}"
        if since <= first < until:
            for name, currency, *sums in _read(found, *(f"opening_{each}" for each in ACCRUED)):
                # A month that an earlier release closed stays as it is, so its sums come in on the next day.
                if after_old:
                    yield from _entry(
                        first, f"brought forward {before}", name, currency, sums, "earned_before"
                    )
                reversed_sums = [amount.copy_negate() for amount in sums]
                yield from _entry(first, f"reversal of accrual {before}", name, currency, reversed_sums)
        if since < following <= until:
            last = following - DAY
            for name, currency, forwarded, *sums in _read(found, "forwarded", *ACCRUED):
                yield from _entry(last, f"accrual {month}", name, currency, sums)
                yield from _pair(last, f"forwarded {month}", name, currency, "forwarded_revenue", forwarded)
        after_old = not month.has_earnings


def _read(found: QuerySet[Accrual], *columns: str) -> QuerySet[Accrual, Any]:
    return found.order_by("customer", "currency").values_list("customer__external_id", "currency", *columns)


def _entry(
    day: date, document: str, customer: str, currency: str, sums: list[Decimal], against: str = "revenue"
) -> Iterator[Row]:
    for (account, sign), amount in zip(_ACCOUNTS, sums, strict=True):
        yield from _pair(day, document, customer, currency, account, CONTEXT.multiply(amount, sign), against)


def _pair(
    day: date,
    document: str,
    customer: str,
    currency: str,
    account: str,
    debit: Decimal,
    against: str = "revenue",
) -> Iterator[Row]:
    if debit:
        yield Row(day, document, customer, account, debit, currency)
        yield Row(day, document, customer, against, debit.copy_negate(), currency)
