"""One customer's bill, and perhaps their payments, as a history to price. It needs no database."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal, localcontext
from functools import reduce
from itertools import pairwise

import numpy as np

from pricing.exact import CONTEXT, ZERO, text
from pricing.history import History, consecutive_days
from pricing.list_price import ListPrice
from pricing.month import ListedDay, month_prices
from waterline.files import limits
from waterline.files.cells import names
from waterline.files.errors import FileError, listed, quoted
from waterline.files.exports import currencies, focus, layouts
from waterline.files.exports.layout import Bill, CostTable, Payments
from waterline.files.exports.records import Records, Wanted
from waterline.files.exports.usage import UsageRecords
from waterline.files.options import ReadOptions
from waterline.files.revenue import revenue_by_day
from waterline.files.source import File, rereadable

# The bill's options that hold for the payments too: always, and where the payments cannot be read without.
_SHARED = ("time_zone", "duplicates", "repeated_revenue")
_LENT = ("date_order", "decimal_mark", "encoding", "delimiter", "sheet", "only_customer", "revenue_column")
_PLAIN = ("one column per resource", "one row per resource")


@dataclass(frozen=True)
class HistoryFile:
    """The history, and for each of its days the file's exact figures. Show `notes` to the user."""

    history: History
    usage: list[dict[str, Decimal]]
    list_costs: list[dict[str, Decimal]]
    revenue: list[Decimal | None]
    currency: str
    notes: list[str]
    unpriced: list[str]  # the columns of numbers, or resources, left out for having no list price
    layout: str = ""
    payments_layout: str = ""
    list_amounts: list[Decimal] | None = None  # each day's list price

    @property
    def is_export(self) -> bool:
        return not {self.layout, self.payments_layout} <= {"", *_PLAIN}


@dataclass
class Figures:
    usage: dict[date, dict[str, Decimal]] = field(default_factory=dict)
    costs: dict[date, dict[str, Decimal]] = field(default_factory=dict)
    revenue: dict[date, Decimal] = field(default_factory=dict)

    def add(self, rows: Iterable[tuple[date, str | None, Decimal, Decimal | None]], *, billed: bool) -> None:
        """Each row is a day, a resource or None for revenue, an amount and a list cost.

        With `billed` the rows are the bill's, so a day that has only revenue is one of its days too.
        """
        usage, revenue = self.usage, self.revenue
        with localcontext(CONTEXT):
            for day, resource, amount, list_cost in rows:
                if day not in usage and (billed or resource is not None):
                    usage[day] = {}
                if resource is None:
                    revenue[day] = revenue.get(day, ZERO) + amount
                    continue
                quantities = usage[day]
                quantities[resource] = quantities.get(resource, ZERO) + amount
                if list_cost is not None:
                    costs = self.costs.setdefault(day, {})
                    costs[resource] = costs.get(resource, ZERO) + list_cost


def read_history(
    file: File,
    list_price: ListPrice,
    options: ReadOptions | None = None,
    *,
    whole_list: bool = False,
    payments: File | None = None,
    payments_options: ReadOptions | None = None,
) -> HistoryFile:
    """Read a bill, and its revenue from `payments` or else from a column of its own.

    A bill that carries money brings its own resources and list costs. From any other file, the usage of the
    list price's resources is read. The history covers the bill's days, and a day between two of them has
    zero usage. Its revenue is unknown, unless the payments cover it. With `whole_list`, the file need not
    have every resource of the list, only some.

    `options` are the bill's. Its time zone and `duplicates` hold for the payments too, and so does its way
    to write dates and numbers, where the payments do not settle their own and `payments_options` do not say.
    Raises FileError, whose `file` is "bill" or "payments" when there are two.
    """
    options = options or ReadOptions()
    with reading("" if payments is None else "bill"):
        records = open_bill(file, list_price, options, whole_list, own_revenue=payments is None)
        figures = _add_up(records)
        if isinstance(records, UsageRecords):
            _check_present(list_price.resources, records, whole_list)
            resources = tuple(code for code in list_price.resources if code in records.resources)
            if absent := [code for code in list_price.resources if code not in records.resources]:
                records.report.note(f"The file has no usage of {listed(absent)}, which counts as zero.")
        else:
            resources = tuple(sorted({code for quantities in figures.usage.values() for code in quantities}))
            if not resources:
                raise FileError(" ".join(["The bill holds no usage.", *records.report.notes]))
        days = every_day(sorted(figures.usage), len(resources))
    if missing := [day for day in days if day not in figures.usage]:
        records.report.note(
            f"No row for {len(missing):,} of the {len(days):,} days, first on {missing[0]}: they count as "
            f"zero usage{', revenue unknown' if payments is None else ''}."
        )
    if any(quantity < 0 for quantities in figures.usage.values() for quantity in quantities.values()):
        records.report.note(focus.NEGATIVE_NOTE)
    notes, currency, payments_layout = _notes(records, "bill", ""), records.currency, ""
    if payments is not None:
        with reading("payments"):
            paid, figures.revenue = _read_payments(
                payments, payments_options or ReadOptions(), options, currency
            )
            _fit_to_bill(paid, figures.revenue, days, currency)
        notes += _notes(paid, "payments file", "Payments: ")
        currency, payments_layout = currencies.surest(currency, paid.currency), paid.report.layout

    unpriced = list(records.unread) if isinstance(records, UsageRecords) else []
    layout = records.report.layout
    found = history_of(figures, days, resources, list_price, currency)
    return replace(found, notes=notes, unpriced=unpriced, layout=layout, payments_layout=payments_layout)


def history_of(
    figures: Figures, days: list[date], resources: tuple[str, ...], list_price: ListPrice, currency: str
) -> HistoryFile:
    usage = [
        {code: ZERO if q < ZERO else q for code, q in figures.usage.get(day, {}).items()} for day in days
    ]
    costs = [figures.costs.get(day, {}) for day in days]
    prices = month_prices(
        [ListedDay(day, list_price, q, c) for day, q, c in zip(days, usage, costs, strict=True)]
    )
    table_of_costs = (
        [[float(given.get(code, "nan")) for code in resources] for given in costs] if figures.costs else None
    )
    quantities = [float(used.get(code, 0)) for used in usage for code in resources]
    history = History(
        start=days[0],
        resources=resources,
        usage=np.reshape(quantities, (len(days), len(resources))),
        list_price=np.array(prices, dtype=float),
        list_costs=None if table_of_costs is None else np.array(table_of_costs),
        revenue=np.array([float(figures.revenue.get(day, "nan")) for day in days]),
    )
    revenue = [figures.revenue.get(day) for day in days]
    return HistoryFile(history, usage, costs, revenue, currency, [], [], list_amounts=prices)


@contextmanager
def reading(which: str) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        error.file = which
        raise


def _notes(records: Records, what: str, prefix: str) -> list[str]:
    layout = records.report.layout
    seen = [] if layout in _PLAIN else [f"The {what} is read as: {layout}."]
    return seen + [prefix + note for note in records.report.notes]


def open_bill(
    file: File,
    list_price: ListPrice,
    options: ReadOptions,
    whole_list: bool,
    *,
    own_revenue: bool,
    one_customer: bool = True,
) -> Records:
    """A bill as `read_history` reads it, for a caller that would store the same figures."""
    priced = list_price.resources
    if not own_revenue:
        options = replace(options, revenue_column="")
    table, layout = layouts.open_table(file, options, priced)
    codes = names.Codes(priced)
    prices_columns = layout and priced and set(priced) <= set(map(codes.find, filter(None, table.header)))
    if isinstance(layout, Bill | CostTable | Payments):
        if prices_columns and layout is not layouts.FOCUS and not options.cost_column:
            table.report.note(
                f"This looks like an export ({layout.name}), but the prices name its columns, so every row counts."
            )
            layout = None
        elif isinstance(layout, Payments):
            raise FileError(
                f"This holds payments ({layout.name}), not usage. Give the bill first, then the payments."
            )
        elif priced:
            table.report.note(
                "The bill gives its own list costs, so the rates of the list price are not used."
            )
    elif not priced and layout is None and table.first(layouts.PLAIN_BILL.cost) is not None:
        layout = layouts.PLAIN_BILL
    wanted = Wanted(
        resources=priced, revenue=own_revenue, one_customer=one_customer, as_written=not own_revenue
    )
    records = layouts.read_table(table, layout, wanted)
    if isinstance(records, UsageRecords):
        if not priced:
            raise FileError(
                "Give a list price for at least one of the file's resources, or name its column of costs. "
                f"Its columns are {listed(filter(None, table.header), 20)}.",
                option="cost_column",
            )
        if records.is_wide:
            _check_present(priced, records, whole_list)
    return records


def _add_up(records: Records) -> Figures:
    figures = Figures()
    figures.add(((x.day, x.resource, x.amount, x.list_cost) for x in records.of_one_customer()), billed=True)
    for day in records.quiet_days if records.carries_cost else ():
        figures.usage.setdefault(day, {})
    return figures


def with_shared(own: ReadOptions, bills: ReadOptions) -> ReadOptions:
    """The payments' options, with those of the bill that always hold for both."""
    return replace(own, **{name: getattr(own, name) or getattr(bills, name) for name in _SHARED})


def _read_payments(
    file: File, own: ReadOptions, bills: ReadOptions, currency: str
) -> tuple[Records, dict[date, Decimal]]:
    file = rereadable(file)
    options = with_shared(own, bills)
    while True:
        try:
            records = layouts.open_records(
                file, options, revenue_only=True, one_customer=True, as_written=True, currency=currency
            )
            return records, revenue_by_day(records)
        except FileError as error:
            name = error.option or ""
            if name not in _LENT or getattr(options, name) or not getattr(bills, name):
                raise
            options = replace(options, **{name: getattr(bills, name)})


def _fit_to_bill(paid: Records, revenue: dict[date, Decimal], days: list[date], currency: str) -> None:
    """Refuse payments that cannot be this bill's, and count the days with no sale as 0."""
    if not currencies.agree(currency, paid.currency):
        raise FileError(
            f"The currency is {quoted(paid.currency)}, but the bill's is {quoted(currency)}. Nothing is "
            "converted: export both in one currency."
        )
    first, last = min(revenue), max(revenue)
    if paid.kind != "payments":  # which have counted their own
        rowless = [
            day for day in days if first < day < last and day not in revenue and day not in paid.quiet_days
        ]
        revenue |= dict.fromkeys(rowless, Decimal(0))
        if rowless:
            paid.report.note(
                f"No row for {len(rowless):,} of the days, first on {rowless[0]}: they count as 0."
            )
    unknown = [day for day in days if day not in revenue]
    if len(unknown) == len(days):
        raise FileError(
            f"They run from {first} to {last}, and the bill from {days[0]} to {days[-1]}. Export the same days."
        )
    if unknown:
        paid.report.note(
            f"Revenue is unknown on {len(unknown):,} of the bill's {len(days):,} days, first on {unknown[0]}."
        )
    if outside := [amount for day, amount in revenue.items() if not days[0] <= day <= days[-1]]:
        total = text(reduce(CONTEXT.add, outside))
        count = f"{len(outside):,} day{'s' * (len(outside) > 1)}"
        paid.report.note(f"Left out {count} that the bill does not cover, amount {total}.")


def _check_present(resources: Collection[str], records: UsageRecords, some_will_do: bool) -> None:
    absent = [code for code in resources if code not in records.resources]
    if absent and not (some_will_do and len(absent) < len(resources)):
        raise records.table.missing(f"usage of {listed(absent)}")


def every_day(recorded: list[date], resources: int) -> list[date]:
    for before, after in pairwise(recorded):
        if (after - before).days > limits.GAP_DAYS + 1:
            raise FileError(
                f"There are no rows between {before} and {after}. Check those dates; if the gap is real, "
                "remove the rows before it."
            )
    count = (recorded[-1] - recorded[0]).days + 1
    if count * resources > limits.HISTORY_CELLS:
        raise FileError(f"Days × resources is more than {limits.HISTORY_CELLS:,}. Use a shorter history.")
    return consecutive_days(recorded[0], count)
