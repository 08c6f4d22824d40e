"""A file of many customers, as one history after another.

Rows may come in any order, so they are sorted by customer in a temporary database on disk.
"""

import pickle
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import Any

from pricing.list_price import ListPrice
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies, layouts
from waterline.files.exports.records import Records
from waterline.files.exports.usage import UsageRecords
from waterline.files.history import (
    Figures,
    HistoryFile,
    every_day,
    history_of,
    open_bill,
    reading,
    with_shared,
)
from waterline.files.options import ReadOptions
from waterline.files.source import File

MOST_ROWS_HELD = 250_000  # about 50 MiB


@dataclass(frozen=True)
class CustomerRows:
    """All that one customer's history is made from. It holds no open file, so another process can take it."""

    customer: str
    # Each is from `_pack`. These pickles are only ever our own, from a private store.
    packs: list[bytes]
    list_price: ListPrice
    resources: tuple[str, ...] | None  # None: those that were used
    currency: str
    earned_in: str | None  # the currency of the payments file, if there is one
    quiet_days: set[date]  # of that file

    def history(self) -> HistoryFile:
        """Raises FileError where these rows make no history. Other customers' may still do."""
        figures = Figures()
        for ordinals, codes, amounts, costs in map(pickle.loads, self.packs):
            exact = [None if cost is None else Decimal(cost) for cost in costs]
            rows = zip(
                map(date.fromordinal, ordinals), codes, map(Decimal, amounts.split()), exact, strict=True
            )
            figures.add(rows, billed=self.earned_in is None)
        used = {code for quantities in figures.usage.values() for code in quantities}
        if not used:
            raise FileError("There is revenue, but no usage.")
        if not figures.revenue:
            raise FileError("There is usage, but no revenue.")
        resources = tuple(sorted(used)) if self.resources is None else self.resources
        days = every_day(sorted(figures.usage), len(resources))
        currency, earned_in = self.currency, self.earned_in
        if earned_in is not None:
            if not currencies.agree(currency, earned_in):
                raise FileError(f"The bill is in {quoted(currency)}, but the revenue in {quoted(earned_in)}.")
            currency = currencies.surest(currency, earned_in)
            first, last = min(figures.revenue), max(figures.revenue)
            for day in days:
                if first < day < last and day not in self.quiet_days:
                    figures.revenue.setdefault(day, Decimal(0))  # a day with no sale
        return history_of(figures, days, resources, self.list_price, currency)


class BookFile:
    """`customers` are as the file names them. Show `notes` to the user."""

    def __init__(
        self, store: sqlite3.Connection, list_price: ListPrice, bill: Records, paid: Records | None
    ) -> None:
        self._store, self._list_price, self._bill, self._paid = store, list_price, bill, paid
        self.customers = [
            name for (name,) in store.execute("SELECT DISTINCT customer FROM figure ORDER BY 1")
        ]
        self.notes = [
            *bill.report.notes,
            *(f"Payments: {note}" for note in (paid.report.notes if paid else ())),
        ]

    def rows(self, customer: str) -> CustomerRows:
        found = self._store.execute("SELECT pack FROM figure WHERE customer = ? ORDER BY rowid", [customer])
        resources = None
        if isinstance(self._bill, UsageRecords):
            resources = tuple(code for code in self._list_price.resources if code in self._bill.resources)
        return CustomerRows(
            customer=customer,
            packs=[pack for (pack,) in found],
            list_price=self._list_price,
            resources=resources,
            currency=self._bill.currency_of(customer),
            earned_in=self._paid.currency_of(customer) if self._paid else None,
            quiet_days=self._paid.quiet_days if self._paid else set(),
        )


@contextmanager
def open_book(
    file: File,
    list_price: ListPrice,
    options: ReadOptions,
    *,
    whole_list: bool = False,
    payments: File | None = None,
    payments_options: ReadOptions | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Iterator[BookFile]:
    """As `read_history`, but each file has a column of customers. Raises FileError."""
    with closing(sqlite3.connect("")) as store:  # no name: on disk, and deleted when it is closed
        store.execute("CREATE TABLE figure (customer TEXT, pack BLOB)")
        paid = None
        with reading("" if payments is None else "bill"):
            bill = open_bill(
                file, list_price, options, whole_list, own_revenue=payments is None, one_customer=False
            )
            _keep(bill, store, progress)
        if payments is not None:
            with reading("payments"):
                own = with_shared(payments_options or ReadOptions(), options)
                paid = layouts.open_records(payments, own, revenue_only=True, as_written=True)
                _keep(paid, store, progress)
        store.execute("CREATE INDEX by_customer ON figure (customer)")
        yield BookFile(store, list_price, bill, paid)


def _pack(cells: list[Any]) -> bytes:
    """From rows laid end to end, to columns: days as ordinals, resources, amounts as one text, and costs.

    A tuple for each of a million rows would take longer to keep and to pickle than the file takes to read.
    """
    return pickle.dumps((cells[0::4], cells[1::4], " ".join(cells[2::4]), cells[3::4]))


def _keep(records: Records, store: sqlite3.Connection, progress: Callable[[float], None]) -> None:
    if records.customer_column is None:
        raise records.table.missing("column of customers", "customer_column")
    # Storing each row alone takes longer than reading it, so a customer's rows are gathered and stored together.
    held, count = defaultdict[object, list[Any]](list), 0
    ordinal = cache(date.toordinal)  # so that a day's rows share one number in memory

    def store_held() -> None:
        packs = ((name, _pack(cells)) for name, cells in held.items())
        store.executemany("INSERT INTO figure VALUES (?, ?)", packs)
        held.clear()

    for batch in records.batches():
        resources, costs = batch.resources or repeat(None), batch.list_costs or repeat(None)
        rows = zip(map(ordinal, batch.days), resources, batch.amounts, costs, strict=False)
        for customer, row in zip(batch.customers, rows, strict=False):
            held[customer].extend(row)
        if (count := count + len(batch.amounts)) >= MOST_ROWS_HELD:
            store_held()
            count = 0
        progress(min(batch.rows[-1] / (records.table.row_count or batch.rows[-1] + 100_000), 1))
    store_held()
