"""Each closed month adds up, by plain sums over all history. Nothing here uses the code that works months out."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise

from django.db.models import Sum

from billing.audit.compare import differences
from billing.audit.records import Records
from billing.models import Contract
from billing.models.month import ACCRUED, Accrual, Month
from customers.common.money import round_money
from customers.days import month_of

ZERO = Decimal(0)
# For each kind of row, the ids that a month counts, as a Postgres multirange.
_Ids = Mapping[str, str]


def check_months() -> Iterator[str]:
    """A month's figures are those of its customers, lead to its invoices, and start where the last month's end."""
    months = Month.objects.exclude(closed_at=None).defer("entries").order_by("starts_on")
    for earlier, month in pairwise([None, *months]):
        try:
            if month and month.has_earnings:
                yield from _check_figures(month, earlier)
        except (ArithmeticError, LookupError, TypeError) as error:
            yield f"Month {month}: its figures cannot be read ({error!r})."


def _check_figures(month: Month, earlier: Month | None) -> Iterator[str]:
    names = ("earned", "forwarded", *ACCRUED, *(f"opening_{name}" for name in ACCRUED))
    rows = month.accruals.values_list("currency").annotate(*[Sum(name) for name in names])
    of_customers = {currency: dict(zip(names, sums, strict=True)) for currency, *sums in rows}
    for currency in sorted(of_customers.keys() | month.figures["currencies"].keys()):
        found, own = _figures(month, currency), of_customers.get(currency, {})
        wanted = [(name, own.get(name, ZERO)) for name in names]
        for start in ("", "opening_"):
            balance = found[f"{start}balance_lent"] - found[f"{start}balance_prepaid"]
            wanted.append((f"{start}balance", balance))
        moved = sum(found[name] - found[f"opening_{name}"] for name in ("unbilled", "balance"))
        wanted.append(("earned", found["revenue"] + found["forwarded"] + moved))
        if not earlier or earlier.has_earnings:
            wanted += [(f"opening_{name}", _figures(earlier, currency)[name]) for name in ACCRUED]
        for name, amount in dict.fromkeys(wanted):
            if found[name] != amount:
                yield f"Month {month}, {currency}: {name} is {found[name]}, but should be {amount}."


def _figures(month: Month | None, currency: str) -> defaultdict[str, Decimal]:
    stored = month.figures["currencies"].get(currency, {}) if month else {}
    return defaultdict(Decimal, {name: Decimal(value) for name, value in stored.items() if name != "taxes"})


def check_accruals(ids: Sequence[int], records: Records) -> Iterator[tuple[int, str]]:
    """Each customer's part in each month, against the postings and documents that the month names."""
    months = list(Month.objects.exclude(closed_at=None).order_by("starts_on"))
    stored = Accrual.objects.filter(customer__in=list(ids), month__closed_at__isnull=False) if months else []
    rows = {(row.month_id, row.customer_id): row for row in stored}
    contracts = defaultdict(list)
    for contract in records.contracts:
        contracts[contract.customer].append(contract)
    for customer, own in contracts.items():
        before = defaultdict(Decimal, lapsed=ZERO)
        for earlier, month in pairwise([None, *months]):
            if not (month and month.has_earnings):
                continue
            if earlier and not earlier.has_earnings:
                before = _sums(own, records, earlier.entries["ids"] | month.entries["postings_before"])
            after = _sums(own, records, month.entries["ids"] | month.entries["postings"])
            row = rows.get((month.pk, customer.pk)) or Accrual(month=month, customer=customer)
            wrong = [*_check_row(row, before, after), *_too_early(own, records, month)]
            yield from ((customer.pk, f"{customer.external_id}: month {month}: {text}") for text in wrong)
            before = after
            before["lapsed"] = row.lapsed


def _check_row(row: Accrual, before: Mapping[str, Decimal], after: Mapping[str, Decimal]) -> Iterator[str]:
    """Which contracts had lapsed is taken on trust, since an end can be withdrawn later."""
    opening = row.opening_balance_lent - row.opening_balance_prepaid
    # At the start of the first month after an upgrade, nothing has stored what had lapsed.
    lapsed = before.get("lapsed", before["balance"] - opening)
    gone = row.lapsed - lapsed
    yield from differences(
        row,
        opening_unbilled=before["unbilled"],
        opening_balance_lent=before["balance"] - lapsed + row.opening_balance_prepaid,
        unbilled=after["unbilled"],
        balance_lent=after["balance"] - row.lapsed + row.balance_prepaid,
        earned=after["earned"] - before["earned"] - gone,
    )


def _sums(contracts: Sequence[Contract], records: Records, ids: _Ids) -> defaultdict[str, Decimal]:
    """From the start of the books."""
    sums = defaultdict[str, Decimal](Decimal)
    for contract in contracts:
        currency = contract.customer.currency
        charges = [one for one in records.charges[contract.pk] if _among(ids, "charge", one.pk)]
        listed = round_money(sum((one.list_amount for one in charges), ZERO), currency)
        balance = listed - round_money(sum((one.amount for one in charges), ZERO), currency)
        billed, invoiced = sum((one.billed for one in charges), ZERO), ZERO
        for row in records.forgiven[contract.pk]:
            billed -= row.removed * (row.cause != "write_off" and _among(ids, "forgiveness", row.pk))
            invoiced -= row.removed * _among(ids, "platform", row.pk)
        for one in records.invoices[contract.pk]:
            invoiced += one.subtotal * (_among(ids, "document", one.pk) - _among(ids, "void", one.pk))
        sums["earned"] += billed + balance
        sums["unbilled"] += billed - invoiced
        sums["balance"] += balance
    return sums


def _too_early(contracts: Sequence[Contract], records: Records, month: Month) -> Iterator[str]:
    until = month_of(month.starts_on)[1]
    for contract in contracts:
        for charge in records.charges[contract.pk]:
            if charge.day >= until and _among(month.entries["postings"], "charge", charge.pk):
                yield f"{charge} is earned before its day."


def _among(ids: _Ids, source: str, key: int) -> bool:
    return bisect_right(_bounds(ids.get(source, "")), key) % 2 == 1


@lru_cache(maxsize=256)
def _bounds(multirange: str) -> list[int]:
    """Each range's first id, and the first that is past it."""
    return [int(bound) for bound in re.findall("[0-9]+", multirange)]
