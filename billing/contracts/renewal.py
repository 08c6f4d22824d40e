"""Each contract prices its own part of a month, so a month with two can pay a peak or a cap twice."""

from datetime import date, datetime

from django.db.models import F

from billing.models import PriceList
from billing.prices.lookup import PriceLists, list_price_on
from customers.days import DAY
from customers.models import Customer
from pricing.list_price import ListPrice


def renewal_warnings(
    customer: Customer, price_list: PriceList, starts_on: date | None, *, now: datetime
) -> list[str]:
    """What staff should know before they open this contract."""
    start = starts_on or customer.calendar.day_of(now)
    ended = customer.contracts.filter(ends_on__gt=start.replace(day=1), ends_on__lte=start)
    earlier = ended.exclude(ends_on=F("starts_on")).order_by("ends_on").last()
    if earlier is None or earlier.ends_on is None:
        return []
    last_day = earlier.ends_on - DAY
    old, new = PriceLists.of([earlier]).list_price_for(earlier, last_day), list_price_on(price_list, start)
    if not (twice := sorted(_once_a_month(old) & _once_a_month(new))):
        return []
    charged = ", ".join(f"the {what} of {code}" for code, what in twice)
    return [
        f"Another contract covers {start:%B} until {last_day}. Each prices its part of the month alone, so the"
        f" customer can pay twice for {charged}. To bill the month once, withdraw that contract's end in place of"
        " this one, or start on the first of next month."
    ]


def _once_a_month(prices: ListPrice) -> set[tuple[str, str]]:
    rates = prices.rates.items() if prices.period == "month" else ()
    peaks = {(code, "peak") for code, rate in rates if rate.measure == "peak"}
    return peaks | {(code, "cap") for code, rate in rates if rate.cap is not None}
