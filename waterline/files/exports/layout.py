"""The terms in which an exporter's layout is declared. The declarations are in `known`.

A column is given by its names, best first, as in "Created date|Created". They match as every name does,
regardless of case, spaces, punctuation and a unit in brackets.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from waterline.files.cells import names
from waterline.files.errors import FileError, quoted
from waterline.files.tables.table import Head


@dataclass(frozen=True)
class Rule:
    """Which rows count, by one column. Where the file lacks the column, all do.

    `count` and `leave` are patterns for the whole cell, in lower case and with spaces for underscores.
    A cell that fits neither is refused.
    """

    column: str
    count: str
    leave: str = ".*"
    reason: str = "{column} is {value}"

    def counts(self, cell: str) -> bool:
        return _fits(self.count, cell)

    def reason_to_leave(self, column: str, cell: str) -> str:
        if self.counts(cell):
            return ""
        if not _fits(self.leave, cell):
            raise FileError(
                f"it is not known whether a row with {quoted(cell)} counts. Mend the cell, or name it among "
                "the things to leave out.",
                option="ignore",
            )
        return self.reason.format(column=column, value=quoted(cell), title=cell.title())


def _fits(pattern: str, cell: str) -> bool:
    return re.fullmatch(pattern, names.spaced(cell[:200]).casefold().replace("_", " "), re.S) is not None


@dataclass(frozen=True, kw_only=True)
class Layout:
    name: str
    needs: tuple[str, ...] = ()  # the columns by which it is recognised
    looks: Callable[[Head], bool] = lambda head: True  # and whatever else it takes
    date: str = ""
    date_order: str = ""  # the exporter's own, for when the dates do not settle it
    utc: bool = False  # times with no zone are in UTC
    account: str = ""  # in each row, the first of these that is not empty
    currency: str = ""
    rules: tuple[Rule, ...] = ()
    footers: bool = False  # rows with no date and a label such as Subtotal or Tax are passed over unchecked
    refusal: str = ""  # why it cannot be read as days

    def recognises(self, head: Head) -> bool:
        return all(names.find(head.header, column) is not None for column in self.needs) and self.looks(head)


@dataclass(frozen=True, kw_only=True)
class Bill(Layout):
    """Each row has a list cost. Without a column of quantities, the cost is the quantity too."""

    cost: str
    instead: str = ""  # where the cost is empty, the first of these that is not 0
    zero_is_missing: bool = False  # and where it is 0, too
    billed: str = ""  # for the sum of the rows left out
    end: str = ""
    service: str = ""  # in each row, the first of these that is not empty
    unit: str = ""
    quantity: str = ""


@dataclass(frozen=True, kw_only=True)
class CostTable(Layout):
    """A bill with dates along one side and services or accounts along the other."""


@dataclass(frozen=True)
class Money:
    """The columns that give a payment in one currency."""

    amount: str
    currency: str
    refunded: str = ""


@dataclass(frozen=True, kw_only=True)
class Payments(Layout):
    """Each row is a sale, or with a negative amount a refund."""

    money: tuple[Money, ...]  # best first
    refund_date: str = ""
    clock: str = ""  # where the time of day and its zone have columns of their own
    zone: str = ""
    order: str = ""  # rows with the same value are lines of one sale, which the first one gives
    refunds: Rule | None = None  # where the account also buys: any other negative row is a purchase


@dataclass(frozen=True, kw_only=True)
class Usage(Layout):
    """A column for each resource, and no money."""

    adds_up: bool = False  # a day has many rows
    blank_is_zero: bool = False
    not_usage: str = ""  # columns of numbers that measure nothing
    scales_are_units: bool = False  # 32M is 32 megabytes, not 32 million
