"""The charts on a customer's page."""

from datetime import date
from decimal import Decimal

from billing.models import Charge
from customers.days import DAY
from customers.models import Customer
from waterline.presentation.charges import by_day
from waterline.presentation.charts.standard import balance_chart, price_chart, with_gaps

CHART_DAYS = 90


def charge_charts(one: Customer, today: date, *, pay_ahead: bool) -> dict[str, str]:
    """Empty where nothing was charged lately."""
    recent = list(one.charges.filter(day__gte=today - DAY * CHART_DAYS).order_by("pk"))
    priced = by_day(recent)
    charged = {on: sum(x.amount for x in postings) for on, postings in priced.items()}
    listed = {on: sum(x.list_amount for x in postings) for on, postings in priced.items()}
    balances: dict[date, Decimal] = {}
    latest = min(priced, default=today)
    for posted in recent:
        # A correction moves the balance when it is posted, not on the day that it corrects.
        if posted.kind == Charge.Kind.DAY and posted.day in priced:
            latest = max(latest, posted.day)
        balances[latest] = posted.balance_after
    if not charged:
        return {}
    days, (charges, list_prices, closing) = with_gaps(charged, listed, balances)
    return {
        "charged_chart": price_chart(
            days, charges, None if list_prices == charges else list_prices, one.currency
        ),
        "balance_chart": balance_chart(days, closing, one.currency, pay_ahead=pay_ahead),
    }
