"""Invoice periods: days, weeks from Monday, and calendar months."""

from datetime import date

from billing.models import Contract
from customers.days import DAY, month_of


def end_of_period(day: date, period: str) -> date:
    """The first day after the period that holds `day`."""
    if period == Contract.Period.MONTHLY:
        return month_of(day)[1]
    if period == Contract.Period.WEEKLY:
        return day + DAY * (7 - day.weekday())
    return day + DAY
