"""One customer's file as a history to price, with no database."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise

import numpy as np

from pricing.exact import CONTEXT
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.month import ListedDay, month_prices
from waterline.files import focus, limits
from waterline.files.errors import FileError, listed
from waterline.files.options import ReadOptions
from waterline.files.source import File
from waterline.files.table import Table
from waterline.files.usage import UsageRecords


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


def read_history(
    file: File, list_price: ListPrice, options: ReadOptions | None = None, *, whole_list: bool = False
) -> HistoryFile:
    """Read the usage of the list price's resources, and revenue if the file has it.

    A FOCUS export brings its own resources and list costs. Days between two records have zero usage and
    unknown revenue. With `whole_list`, the file need not have every resource of the list, only some.
    """
    table = Table(file, options or ReadOptions(), [*list_price.resources, *focus.REQUIRED])
    records: focus.FocusRecords | UsageRecords
    if focus.is_focus(table):
        records = focus.FocusRecords(table, list_price.resources)
    else:
        records = UsageRecords(table, list_price.resources)
        if not list_price.resources:
            raise FileError("Give a list price for at least one of the file's resources.")
        if table.report.layout == "one column per resource":
            _check_present(list_price.resources, records, whole_list)

    usage: dict[date, dict[str, Decimal]] = {}
    costs: dict[date, dict[str, Decimal]] = {}
    revenue: dict[date, Decimal] = {}
    for record in records.of_one_customer():
        quantities = usage.setdefault(record.day, {})
        if record.resource is None:
            revenue[record.day] = CONTEXT.add(revenue.get(record.day, 0), record.amount)
            continue
        quantities[record.resource] = CONTEXT.add(quantities.get(record.resource, 0), record.amount)
        if record.list_cost is not None:
            day_costs = costs.setdefault(record.day, {})
            day_costs[record.resource] = CONTEXT.add(day_costs.get(record.resource, 0), record.list_cost)

    if isinstance(records, UsageRecords):
        _check_present(list_price.resources, records, whole_list)
        resources = tuple(code for code in list_price.resources if code in records.resources)
        if absent := [code for code in list_price.resources if code not in records.resources]:
            table.report.note(f"The file has no usage of {listed(absent)}, which counts as zero.")
    else:
        resources = tuple(sorted({code for quantities in usage.values() for code in quantities}))
    days = _every_day(sorted(usage), len(resources))
    if missing := len(days) - len(usage):
        table.report.note(
            f"No row for {missing:,} of the {len(days):,} days, first on "
            f"{next(day for day in days if day not in usage)}: they count as zero usage, revenue unknown."
        )
    if any(quantity < 0 for quantities in usage.values() for quantity in quantities.values()):
        table.report.note(focus.NEGATIVE_NOTE)
    exact = [{code: max(q, Decimal(0)) for code, q in usage.get(day, {}).items()} for day in days]
    exact_costs = [costs.get(day, {}) for day in days]
    prices = month_prices(
        [ListedDay(day, list_price, q, c) for day, q, c in zip(days, exact, exact_costs, strict=True)]
    )
    history = History(
        start=days[0],
        resources=resources,
        usage=np.array([[float(quantities.get(code, 0)) for code in resources] for quantities in exact]),
        list_price=np.array(prices, dtype=float),
        revenue=np.array([float(revenue.get(day, "nan")) for day in days]),
        list_costs=np.array([[float(c.get(code, "nan")) for code in resources] for c in exact_costs])
        if costs
        else None,
    )
    daily_revenue = [revenue.get(day) for day in days]
    unpriced = list(records.unread) if isinstance(records, UsageRecords) else []
    notes = table.report.notes
    return HistoryFile(history, exact, exact_costs, daily_revenue, records.currency, notes, unpriced)


def _check_present(resources: Collection[str], records: UsageRecords, some_will_do: bool) -> None:
    absent = [code for code in resources if code not in records.resources]
    if absent and not (some_will_do and len(absent) < len(resources)):
        raise records.table.missing(f"usage of {listed(absent)}")


def _every_day(recorded: list[date], resources: int) -> list[date]:
    for before, after in pairwise(recorded):
        if (after - before).days > limits.GAP_DAYS + 1:
            raise FileError(
                f"There are no rows between {before} and {after}. Check those dates; if the gap is real, "
                "remove the rows before it."
            )
    count = (recorded[-1] - recorded[0]).days + 1
    if count * resources > limits.HISTORY_CELLS:
        raise FileError(f"Days × resources is more than {limits.HISTORY_CELLS:,}. Use a shorter history.")
    return [recorded[0] + timedelta(days=offset) for offset in range(count)]
