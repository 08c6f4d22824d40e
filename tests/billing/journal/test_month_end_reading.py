"""Month end reads the open month and what is still owed, however many months are closed."""

from datetime import date

import pytest

from billing.accounts.receive import receive_payment
from billing.journal.months import refresh_months
from tests.factories import DAY, START, bill_through, by_staff, make_contract, noon, use
from tests.reading import rows_read


@pytest.mark.usefixtures("new_tables")
def test_its_reading_does_not_grow_with_history():
    customer, first, reads = make_contract().customer, START, []
    # One month lies before April, and four before July.
    for month in (4, 7):
        opens, closes = date(2025, month, 1), date(2025, month + 1, 1)
        for until in (opens, closes):
            days, last = (until - first).days, until - DAY
            use(customer, first, *[10] * days)
            bill_through(last - DAY)
            receive_payment(customer=customer, amount=10 * days, **by_staff(last))
            closing = rows_read(lambda until=until: refresh_months(now=noon(until)))
            first = until
        reads.append((closing, rows_read(lambda closes=closes: refresh_months(now=noon(closes)))))
    for early, late in zip(*reads, strict=True):
        assert late.total() < 1.25 * early.total() + 15, late - early
