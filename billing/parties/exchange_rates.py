"""The seller's exchange rates. Issued invoices keep the rate that they had."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Context, Decimal
from typing import Any, NamedTuple

from django.db import transaction

from billing.models import ExchangeRate, Seller
from customers.audit_record import record
from customers.common.errors import Conflict, Refused, check
from customers.days import DAY
from pricing.exact import amount

# An invoice takes only a recent rate, and the Bank's history goes back to 1999.
IMPORTED_DAYS = 92
_TEN_DIGITS = Context(prec=10)


class Imported(NamedTuple):
    added: int
    # Days that had a rate already, which stays.
    known: int
    first_day: date
    last_day: date


@transaction.atomic
def set_exchange_rate(*, currency: str, day: date, rate: Decimal, actor: str, now: datetime) -> ExchangeRate:
    """It replaces the rate that the day had. Invoices that wait for it go on with the next billing run."""
    key: dict[str, Any] = {"tax_currency": _tax_currency(), "currency": currency, "day": day}
    values = {"rate": rate, "created_by": actor, "created_at": now}
    check(ExchangeRate(**key, **values))
    if currency == key["tax_currency"]:
        raise Refused(
            f"{currency} is your tax currency. Name the currency of the invoices.", field="currency"
        )
    stored, _ = ExchangeRate.objects.update_or_create(**key, defaults=values)
    record("exchange_rate.set", stored, actor=actor, now=now, rate=rate)
    return stored


@transaction.atomic
def remove_exchange_rate(*, exchange_rate: ExchangeRate, actor: str, now: datetime) -> None:
    record("exchange_rate.removed", exchange_rate, actor=actor, now=now, rate=exchange_rate.rate)
    exchange_rate.delete()


@transaction.atomic
def import_euro_rates(
    *, per_euro: Mapping[date, Mapping[str, Decimal]], actor: str, now: datetime
) -> Imported:
    """Of the European Central Bank's rates, which say what one euro buys, the last `IMPORTED_DAYS`."""
    tax_currency, since = _tax_currency(), max(per_euro) - DAY * IMPORTED_DAYS
    quotes = {day: {**own, "EUR": Decimal(1)} for day, own in per_euro.items() if day > since}
    rates = [
        ExchangeRate(
            tax_currency=tax_currency,
            currency=currency,
            day=day,
            rate=amount(_TEN_DIGITS.divide(own[tax_currency], units)),
            created_by=actor,
            created_at=now,
        )
        for day, own in sorted(quotes.items())
        if tax_currency in own
        for currency, units in own.items()
        if currency != tax_currency
    ]
    if not rates:
        raise Refused(f"The file has no recent rate for {tax_currency}, your tax currency.", field="file")
    stored = ExchangeRate.objects.filter(tax_currency=tax_currency, day__gt=since)
    known = set(stored.values_list("currency", "day"))
    new = [rate for rate in rates if (rate.currency, rate.day) not in known]
    ExchangeRate.objects.bulk_create(new, ignore_conflicts=True)
    done = Imported(len(new), len(rates) - len(new), rates[0].day, rates[-1].day)
    record("exchange_rates.imported", Seller.current(), actor=actor, now=now, **done._asdict())
    return done


def _tax_currency() -> str:
    if tax_currency := Seller.current().tax_currency:
        return tax_currency
    raise Conflict("Set your tax currency first, in the seller's details. Rates are given in it.")
