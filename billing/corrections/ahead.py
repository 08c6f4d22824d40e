"""A change of list prices that reaches no charged day: each customer's last 30 days, priced twice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, localcontext

from django.db import transaction

from billing.models import Contract, PriceList, PriceListVersion
from billing.prices.lookup import PriceLists
from billing.prices.publish import contracts_from
from customers.common.money import round_money
from customers.common.options import options
from customers.days import DAY, days_between
from customers.usage import DayUsage, Span, read_usage
from pricing.errors import PricingError
from pricing.exact import CONTEXT, ZERO
from pricing.list_price import ListPrice
from pricing.month import ListedDay, day_prices

# The days are laid on one whole month, so that a monthly list's tiers, fee and minimum each count once.
_MONTH = [date(2001, 4, n) for n in range(1, 31)]


@dataclass(frozen=True)
class Estimate:
    """At list price less their discount, before tax. A sum is None where those prices lack something that was used."""

    customer_id: int
    old: Decimal | None
    new: Decimal | None


def tried(action: Callable[[], PriceListVersion]) -> tuple[PriceListVersion, PriceLists]:
    """The version that `publish_prices` or `withdraw_prices` would give, and its list afterwards. Nothing is stored."""
    with transaction.atomic():
        version = action()
        lists = PriceLists([version.price_list_id])
        transaction.set_rollback(True)
    return version, lists


def estimate_prices(
    action: Callable[[], PriceListVersion],
    price_list: PriceList,
    *,
    progress: Callable[[float], None],
    now: datetime,
) -> Iterator[Estimate]:
    before, (version, after) = PriceLists([price_list.pk]), tried(action)
    first, size = version.starts_on, options().CHUNK_SIZE
    contracts = contracts_from(price_list, first)
    for start in range(0, len(contracts), size):
        chunk = contracts[start : start + size]
        spans = [_last_days(contract, now) for contract in chunk]
        usage = read_usage(spans)
        for contract, span in zip(chunk, spans, strict=True):
            days = [usage[contract.customer_id, day] for day in days_between(span.start, span.end)]
            on, currency = max(first, contract.starts_on), price_list.currency
            sums = (_cost(days, lists.list_price_for(contract, on), currency) for lists in (before, after))
            yield Estimate(contract.customer_id, *sums)
        progress((start + len(chunk)) / len(contracts))


def _last_days(contract: Contract, now: datetime) -> Span:
    today = contract.customer.calendar.day_of(now)
    return Span(contract.customer_id, today - DAY * len(_MONTH), today)


def _cost(days: Sequence[DayUsage], list_price: ListPrice, currency: str) -> Decimal | None:
    month = [
        ListedDay(day, list_price, x.quantities, x.list_costs) for day, x in zip(_MONTH, days, strict=True)
    ]
    try:
        with localcontext(CONTEXT):
            return round_money(sum(day_prices(month), ZERO), currency)
    except PricingError:
        return None
