"""The journal and the payments, as CSV. Both stream, so their size does not matter."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from heapq import merge

from billing.documents.accruals import Row, accrual_rows
from billing.documents.spreadsheet import as_text, csv_lines
from billing.journal.entries import PAID, Closed, Entry, entries
from billing.journal.months import close_months, month_end, refresh_months
from customers.common.errors import Refused
from customers.common.money import money_text
from customers.models import Customer
from pricing.exact import CONTEXT

# By source: the account that takes the whole amount, and those that take the rest and the tax in return.
_ACCOUNTS = {
    "document": ("receivable", "revenue", "tax"),
    "void": ("receivable", "revenue", "tax"),
    "payment": ("receivable", "bank", ""),
    "receipt": ("receivable", "bank", ""),
    "write-off": ("receivable", "bad_debt", "bad_debt_tax"),
}
_FORWARDED = ("forwarded", "forwarded_revenue", "tax")


def postings(entry: Entry) -> list[tuple[str, Decimal]]:
    """Accounts and amounts, debit positive. They sum to zero."""
    accounts = _FORWARDED if entry.forwarded else _ACCOUNTS[entry.source]
    amounts = (entry.amount, CONTEXT.subtract(entry.tax, entry.amount), entry.tax.copy_negate())
    return [(account, amount) for account, amount in zip(accounts, amounts, strict=True) if amount]


def journal_csv(
    *,
    customer: Customer | None = None,
    since: date | None = None,
    until: date | None = None,
    accruals: bool = False,
    now: datetime,
) -> Iterator[str]:
    """One row for each posting that is booked from `since` to before `until`."""
    _prepare(since, until, now)
    rows: Iterable[Row] = (
        Row(entry.booked_on, entry.document, entry.customer, account, amount, entry.currency)
        for entry in entries(customer=customer, since=since, until=until)
        for account, amount in postings(entry)
    )
    if accruals:
        # One customer's rows are no reason to work out a large site's month again.
        if customer:
            month_end(now=now)
        elif (until or date.max) > (Closed.read().open_from or date.min):
            refresh_months(now=now)
        rows = merge(rows, accrual_rows(customer=customer, since=since, until=until), key=lambda row: row.day)
    return csv_lines(
        ("date", "document", "customer", "account", "amount", "currency"),
        (
            (day, as_text(document), as_text(name), account, money_text(amount, currency), currency)
            for day, document, name, account, amount, currency in rows
        ),
    )


def payments_csv(
    *, customer: Customer | None = None, since: date | None = None, until: date | None = None, now: datetime
) -> Iterator[str]:
    """One row for each sum that came in or, when negative, went out. It is the journal's `bank`."""
    _prepare(since, until, now)
    return csv_lines(
        ("date", "document", "customer", "kind", "paid_on", "amount", "currency", "reference", "invoice"),
        (
            (
                entry.booked_on,
                as_text(entry.document),
                as_text(entry.customer),
                entry.kind,
                entry.day,
                money_text(entry.amount.copy_negate(), entry.currency),
                entry.currency,
                as_text(entry.reference),
                as_text(entry.number),
            )
            for entry in entries(customer=customer, since=since, until=until, kinds=PAID)
        ),
    )


def _prepare(since: date | None, until: date | None, now: datetime) -> None:
    if since and until and until <= since:
        raise Refused(
            "The export would end before it begins. `until` is the day after its last.", field="until"
        )
    # What is exported of a complete month must be all that it will ever hold.
    close_months(now=now)
