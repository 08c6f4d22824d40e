"""Invoice periods: days, weeks from Monday, and calendar months."""

from collections.abc import Iterator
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


def start_of_period(day: date, period: str) -> date:
    if period == Contract.Period.MONTHLY:
        return day.replace(day=1)
    return day - DAY * day.weekday() if period == Contract.Period.WEEKLY else day


def next_close(contract: Contract, day: date) -> date:
    """The first day after the contract's period that holds `day`."""
    return end_of_period(day, contract.invoice_period_on(day))


def open_periods(contract: Contract) -> Iterator[tuple[date, date]]:
    """The first day and the end of each period that is not closed yet, for ever."""
    since, end = contract.closed_until or contract.invoiced_until, contract.next_invoice_on
    while True:
        end = end if end and end > since else next_close(contract, since)
        yield since, end
        since = end
