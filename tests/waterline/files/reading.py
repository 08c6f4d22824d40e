"""Short ways to read a file that a test spells out."""

from decimal import Decimal

import pytest

from pricing.list_price import ListPrice
from waterline.files import FileError, ReadOptions, read_daily_revenue, read_history

BILL = "date,cost\n2026-03-13,1\n2026-03-14,2\n2026-03-15,3\n"


def history(bill, prices=None, payments=None, for_payments=None, **options):
    return read_history(
        bill.encode() if isinstance(bill, str) else bill,
        ListPrice.per_unit({name: Decimal(rate) for name, rate in (prices or {}).items()}),
        ReadOptions(**options),
        payments=payments and payments.encode(),
        payments_options=ReadOptions(**for_payments or {}),
    )


def costs(bill, prices=None, **options):
    file = history(bill, prices, **options).history
    return {day.day: cost for day, cost in zip(file.days, file.list_price, strict=True)}


def revenue(payments, **options):
    file = read_daily_revenue(payments.encode(), ReadOptions(**options))
    return {day.day: float(amount) for day, amount in file.revenue.items()}


def place(read, *arguments, **options):
    with pytest.raises(FileError) as caught:
        read(*arguments, **options)
    return caught.value.row, caught.value.column, caught.value.option
