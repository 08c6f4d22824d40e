"""A month's figures, for each currency."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from decimal import Decimal, localcontext
from typing import Any

from django.db.models import Q, QuerySet, Sum

from billing.closing.cover import with_what_is_left
from billing.journal.entries import FORWARDED, OPEN, PAID, SALES, Closed, rows_of
from billing.journal.tax_currency import TAX_LINES, TaxSum, convert_taxes
from billing.models import Promotion
from billing.models.month import ACCRUED, AGES, Month
from billing.models.tax_line import TaxLine
from customers.common.money import round_money
from customers.days import month_of, utc_midnight
from pricing.exact import CONTEXT, ZERO

# Format 1 has no "in_tax_currency", and formats 1 and 2 have no EARNINGS.
FORMAT = 3
# The figure that each kind of entry lowers the debt by.
_LOWERS = {
    "credit_note": "credited",
    "void": "voided",
    **dict.fromkeys(PAID, "paid"),
    **dict.fromkeys(("write_off", "write_off_reversal"), "written_off"),
}


@dataclass
class Figures:
    """`opening` + `invoiced` - `credited` - `voided` - `paid` - `written_off` = `receivable` = `due` - `credit`.

    `earned` + `opening_unbilled` + `opening_balance` - `unbilled` - `balance` = `revenue` + `forwarded`.
    """

    currency: str
    opening: Decimal = ZERO
    invoiced: Decimal = ZERO
    credited: Decimal = ZERO
    voided: Decimal = ZERO
    paid: Decimal = ZERO
    written_off: Decimal = ZERO
    receivable: Decimal = ZERO
    # Invoices less credit notes and voids, in their two parts.
    revenue: Decimal = ZERO
    tax: Decimal = ZERO
    tax_written_off: Decimal = ZERO
    forwarded: Decimal = ZERO
    not_due: Decimal = ZERO
    days_1_30: Decimal = ZERO
    days_31_60: Decimal = ZERO
    days_61_90: Decimal = ZERO
    days_over_90: Decimal = ZERO
    due: Decimal = ZERO
    credit: Decimal = ZERO
    promotions: Decimal = ZERO
    balance: Decimal = ZERO
    balance_lent: Decimal = ZERO
    balance_prepaid: Decimal = ZERO
    taxes: list[TaxSum] = field(default_factory=list)
    # None in a month that an earlier release closed.
    earned: Decimal | None = None
    unbilled: Decimal | None = None
    opening_unbilled: Decimal | None = None
    opening_balance: Decimal | None = None
    opening_balance_lent: Decimal | None = None
    opening_balance_prepaid: Decimal | None = None


SUMS = [one.name for one in fields(Figures) if one.type is Decimal]
EARNINGS = [one.name for one in fields(Figures) if one.default is None]


class _ByCurrency(dict[str, Figures]):
    def __missing__(self, currency: str) -> Figures:
        return self.setdefault(currency, Figures(currency, taxes=[], **dict.fromkeys(EARNINGS, ZERO)))


def figures_of(month: Month) -> list[Figures]:
    return [
        Figures(
            currency,
            **{name: Decimal(stored[name]) for name in (*SUMS, *EARNINGS) if name in stored},
            taxes=[TaxSum(label, *map(Decimal, numbers)) for label, *numbers in stored["taxes"]],
        )
        for currency, stored in sorted(month.figures["currencies"].items())
    ]


def work_out(month: Month, earlier: Month | None, closed: Closed) -> dict[str, Any]:
    """What `Month.figures` holds. The month's ageing and accruals must be stored."""
    found, until = _ByCurrency(), month_of(month.starts_on)[1]
    midnight = utc_midnight(until)
    given = closed.parameters | {"since": month.starts_on, "until": until}
    booked = f"(SELECT * FROM {OPEN} e WHERE booked_on >= %(since)s AND booked_on < %(until)s)"
    with localcontext(CONTEXT):
        for before in figures_of(earlier) if earlier else ():
            found[before.currency].opening = before.receivable
        _add_movements(found, booked, given)
        for currency, tax in _taxes(booked, given):
            found[currency].taxes.append(tax)
        _add_up(found, month.ageing.all(), *AGES, "due", "credit")
        _add_up(found, month.accruals.all(), "earned", *ACCRUED, *(f"opening_{name}" for name in ACCRUED))
        _add_promotions(found, month.aged_on, midnight)
        for one in found.values():
            one.receivable = one.due - one.credit
            one.balance = one.balance_lent - one.balance_prepaid
            one.opening_balance = (one.opening_balance_lent or ZERO) - (one.opening_balance_prepaid or ZERO)
    stored = {
        currency: {name: str(getattr(one, name)) for name in (*SUMS, *EARNINGS)}
        | {"taxes": [list(map(str, tax)) for tax in one.taxes]}
        for currency, one in found.items()
    }
    return {"format": FORMAT, "currencies": stored, "in_tax_currency": convert_taxes(booked, given)}


def _add_movements(found: _ByCurrency, booked: str, given: dict[str, Any]) -> None:
    sql = f"SELECT currency, kind, sum(amount), sum(tax) FROM {booked} e GROUP BY 1, 2"
    for currency, kind, amount, tax in rows_of(sql, given):
        one = found[currency]
        if kind == "invoice":
            one.invoiced += amount
        elif kind in FORWARDED:
            one.forwarded += amount
        elif name := _LOWERS.get(kind):
            setattr(one, name, getattr(one, name) - amount)
        if kind in SALES:
            one.revenue, one.tax = one.revenue + amount - tax, one.tax + tax
        elif _LOWERS.get(kind) == "written_off":
            one.tax_written_off -= tax


def _taxes(booked: str, given: dict[str, Any]) -> Iterator[tuple[str, TaxSum]]:
    """`Invoice.taxes`, summed by Postgres."""
    sql = f"""
        SELECT e.currency, (line ->> 0)::numeric, (line - 0 - 0 - 0)::text,
            sum(sign * (line ->> 1)::numeric), sum(sign * (line ->> 2)::numeric)
        FROM {booked} e, {TAX_LINES} GROUP BY 1, 2, 3
    """
    sums: defaultdict[tuple[str, Decimal, str], list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
    for currency, rate, rest, base, amount in rows_of(sql, given):
        both = sums[currency, rate, TaxLine(rate, base, amount, *json.loads(rest)).label]
        both[:] = both[0] + base, both[1] + amount
    for (currency, rate, label), both in sorted(sums.items()):
        if any(both):
            yield currency, TaxSum(label, rate, *both)


def _add_promotions(found: _ByCurrency, on: date, midnight: datetime) -> None:
    live = Promotion.objects.filter(
        Q(expires_on=None) | Q(expires_on__gt=on),
        Q(reversal=None) | Q(reversal__created_at__gte=midnight),
        reverses=None,
        created_at__lt=midnight,
    )
    by_currency = with_what_is_left(live, Q(created_at__lt=midnight)).values_list("customer__currency")
    for currency, left in by_currency.annotate(sum=Sum("left")):
        found[currency].promotions = round_money(left, currency)


def _add_up(found: _ByCurrency, rows: QuerySet[Any], *names: str) -> None:
    for currency, *sums in rows.values_list("currency").annotate(*[Sum(name) for name in names]):
        for name, amount in zip(names, sums, strict=True):
            setattr(found[currency], name, amount)
