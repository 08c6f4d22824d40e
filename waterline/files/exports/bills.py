"""Bills with a list cost on each row: the rows of usage, each under its service and unit."""

import hashlib
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache, reduce
from operator import add
from zoneinfo import ZoneInfo

from pricing.exact import CONTEXT
from waterline.files.cells import names
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies
from waterline.files.exports.layout import Bill, Layout
from waterline.files.exports.records import CACHED, Batch, Records, Wanted
from waterline.files.exports.repeats import SharedRevenue
from waterline.files.formats.blocks import Block
from waterline.files.tables.body import Body
from waterline.files.tables.table import Table

Calendar = Callable[[datetime], date]


def digest(*facts: object) -> str:
    return hashlib.sha256("\0".join(map(str, facts)).encode()).hexdigest()[:32]


class CostRecords(Records):
    """What every bill has. A record's `part` is its day in the file and its account."""

    kind, carries_cost = "bill", True

    def __init__(self, table: Table, layout: Layout, wanted: Wanted) -> None:
        super().__init__(table, layout, wanted)
        self.list_cost = Decimal(0)
        self._codes = names.Codes(wanted.resources)
        self._resource = lru_cache(None)(self._resource_named)

    def _resource_named(self, service: str, unit: str) -> str:
        """Its code, or "" if it is ignored."""
        service = names.spaced(service) or "Other"
        code = names.code_for(f"{service} {unit}".strip())
        if len(code) > 64:
            code = f"{code[:55]}_{digest(code)[:8]}"
        if self.table.ignores(service) or self.table.ignores(code):
            return ""
        code = code or "other"
        if not (known := self._codes.find(code)):
            self.unknown[code] = f"{service} ({unit})" if unit else service, unit
            self._codes.add(code)
        return known or code

    def _add_to_total(self, costs: list[str]) -> None:
        self.list_cost = reduce(CONTEXT.add, map(Decimal, costs), self.list_cost or Decimal(0))

    def _refuse_months(self, days: set[date], column: str) -> None:
        if len(days) > 1 and all(day.day == 1 for day in days):
            raise FileError(
                "every date is the first of a month, so these are monthly costs. Export the bill by day.",
                column=column,
            )


class BillRecords(CostRecords):
    def __init__(self, table: Table, layout: Bill, wanted: Wanted) -> None:
        super().__init__(table, layout, wanted)
        self._layout, self._is_export = layout, bool(layout.needs)
        if self._is_export and not table.options.date_column and table.first(layout.date) is None:
            raise table.missing("column of days. Export the bill by day", "date_column")
        self._start = table.date_column(layout.date)
        self._end = None if table.options.date_column else table.first(layout.end)
        costs = self._chosen_or("cost", layout.cost)
        if not costs:
            raise table.missing(f"column {layout.cost.partition('|')[0]}, for the list cost", "cost_column")
        self._cost, self._billed = costs[0], table.first(layout.billed)
        self._instead = [] if table.options.cost_column else self._chosen_or("cost", layout.instead)
        self._services = self._chosen_or("resource", layout.service)
        self._find_quantity()
        self._revenue = table.column("revenue") if wanted.revenue else None
        self.has_revenue = self._revenue is not None
        # A column such as costInUsd, once chosen, is not in the billing currency.
        converted = table.options.cost_column and currencies.in_header(table.label(self._cost))
        self._currency = next(iter(self._chosen_or("currency", "" if converted else layout.currency)), None)
        roles = {"date": self._start, "end": self._end, "list cost": self._cost, "quantity": self._quantity}
        roles |= {"unit": self._unit, "currency": self._currency, "revenue": self._revenue}
        for meaning, index in [*roles.items(), *(("resource", i) for i in self._services[:1])]:
            if index is not None:
                table.use(index, meaning)
        self._accounts = [names.find(table.header, name) for name in reversed(layout.account.split("|"))]
        customer = None if self._is_export else table.column("customer")
        columns = self._chosen_or("customer", layout.account) if customer is None else [customer]
        self._find_customers(columns, accounts=self._is_export)

        money = [self._cost, *self._instead, self._revenue]
        self._numbers = {index: self._money_column(index) for index in money if index is not None}
        if self._quantity is not None:
            self._numbers[self._quantity] = table.numbers(self._quantity)
        self._billed_numbers = None if self._billed is None else table.numbers(self._billed)
        self._dates = table.dates(
            self._start, as_written=self._is_export or wanted.as_written, usual_order=layout.date_order
        )
        zone = ZoneInfo(table.options.time_zone or "UTC")
        self._calendar: Calendar = lambda instant: instant.astimezone(zone).date()
        self._calendars: dict[str, Calendar] = {}
        self._instant, self._day = lru_cache(CACHED)(self._read_instant), lru_cache(CACHED)(self._day_of)
        self._part_day = lru_cache(CACHED)(self._day_in_file)
        self._part_account = lru_cache(CACHED)(lambda *accounts: ":" + digest("/".join(accounts)))

    def _batches(self) -> Iterator[Batch]:
        table, days = self.table, set[date]()
        shared = SharedRevenue(self.report, "" if self._revenue is None else table.label(self._revenue))
        totalled = {i: self._numbers[i] for i in (self._quantity, self._cost) if i is not None}
        for block in Body(table, totalled, footers=self._layout.footers).blocks(self._start, self._dates):
            block = self._of_chosen_customer(block)
            # Revenue may stand on any row of its day, even one of tax.
            if self._revenue is not None and (given := block.only(self._text(block, self._revenue))):
                yield from self._revenue_of(given, shared)
            if not self.wanted.usage:
                self.report.rows += len(block)
            elif block := self._usage_rows(block):
                batch = self._batch(block)
                self.report.rows += len(block)
                days.update(batch.days)
                yield batch
        self._finish()
        self._refuse_months(days, table.label(self._start))
        adds_up = table.options.duplicates == "sum" and not self._is_export
        yield from shared.added_up() if adds_up else shared.once_a_day(zero_is_empty=True)

    def _find_quantity(self) -> None:
        table = self.table
        self._quantity = next(iter(self._chosen_or("quantity", self._layout.quantity)), None)
        if self._quantity is not None and not table.head.cells(self._quantity):
            self._quantity = None
        self._unit = None if self._quantity is None else table.first(self._layout.unit)

    def _usage_rows(self, block: Block) -> Block:
        block = self._counted(block)
        if "" in self._text(block, self._cost):
            block = self._without_empty_rows(block)
        if self.table.options.ignore:
            services = self._service_names(block)
            codes = map(self._resource, services, self._text(block, self._unit))
            reasons = [
                "" if code else f"{quoted(s)} is ignored" for s, code in zip(services, codes, strict=True)
            ]
            block = self._without(block, reasons)
        return block

    def _without_empty_rows(self, block: Block) -> Block:
        """A row with a date and nothing else stands for a day with no usage."""
        if not self._is_export and self.table.options.blanks != "zero":
            raise FileError(
                "the cell holds no cost. Fill it in, or say that such cells are zero.",
                row=block.rows[self._text(block, self._cost).index("")],
                column=self.table.label(self._cost),
                option="blanks",
            )
        anything = self._text(block, self._cost, *self._instead, self._quantity, *self._services)
        if quiet := block.only([not cell for cell in anything]):
            self.quiet_days.update(self._days(quiet, self._customers(quiet)))
            self.report.rows += len(quiet)
        block = block.only(anything)
        if "" in self._text(block, self._cost, *self._instead):
            self.report.note(f"An empty {self.table.label(self._cost)} counts as 0.")
        return block

    def _service_names(self, block: Block) -> list[str]:
        if self._services:
            return self._text(block, *self._services)
        name = self._layout.name if self._is_export else names.split_unit(self.table.label(self._cost))[0]
        return [name] * len(block)

    def _batch(self, block: Block) -> Batch:
        customers = self._customers(block)
        costs = self._costs(block)
        self._add_to_total(costs)
        self._see_currencies(block, customers)
        label = self.table.label(self._services[0]) if self._services else None
        codes = block.each(
            self._resource, self._service_names(block), self._text(block, self._unit), label=label
        )
        quantities = costs
        if self._quantity is not None:
            cells = [cell or "0" for cell in self._text(block, self._quantity)]
            quantities = self._numbers_in(block, self._quantity, self._numbers[self._quantity], cells)
        days = self._days(block, customers)
        accounts = map(self._part_account, *(self._text(block, index) for index in self._accounts))
        parts = list(map(add, map(self._part_day, block.column(self._start)), accounts))
        return Batch(block.rows, customers, days, codes, quantities, costs, parts)

    def _see_currencies(self, block: Block, customers: list[str]) -> None:
        if self._currency is not None:
            cells = self._text(block, self._currency)
            self._currencies.add_column(block, customers, cells, self.table.label(self._currency))

    def _costs(self, block: Block) -> list[str]:
        costs = self._money_in(block, self._cost, self._numbers[self._cost])
        if not self._instead:
            return costs
        if self._layout.zero_is_missing:
            missing = [not Decimal(cost) for cost in costs]
        else:
            missing = [not cell for cell in self._text(block, self._cost)]
        costs = list(costs)
        for index in self._instead:
            places = [place for place, lacks in enumerate(missing) if lacks]
            others = self._money_in(block.only(missing), index, self._numbers[index]) if places else []
            found = [(place, other) for place, other in zip(places, others, strict=True) if Decimal(other)]
            for place, other in found:
                costs[place], missing[place] = other, False
            if found:
                cost, other = self.table.label(self._cost), self.table.label(index)
                self.report.note(f"On some rows {cost} is 0 or empty, and {other} counts in its place.")
        return costs

    def _leave_out(self, block: Block, reasons: list[str]) -> None:
        costs = self._money_in(block, self._cost, self._numbers[self._cost])
        self._add_to_total(costs)
        billed = self._billed_numbers
        for row, reason, cost, cell in zip(
            block.rows, reasons, costs, block.column(self._billed), strict=True
        ):
            self.report.leave_out(
                row, reason, Decimal(cost), amount=billed.read_if_any(cell) if billed else None
            )

    def _revenue_of(self, block: Block, shared: SharedRevenue) -> Iterator[Batch]:
        assert self._revenue is not None
        customers, options = self._customers(block), self.table.options
        amounts = self._money_in(block, self._revenue, self._numbers[self._revenue])
        self._see_currencies(block, customers)
        batch = Batch(block.rows, customers, self._days(block, customers), None, amounts)
        if options.repeated_revenue == "sum":
            yield batch
        else:
            timed = options.duplicates == "sum"
            shared.add(batch, list(map(self._dates.clock, block.column(self._start))) if timed else None)

    def _days(self, block: Block, customers: list[str]) -> list[date]:
        label = self.table.label(self._start)
        if self._end is None:
            return block.each(self._dates.day, block.column(self._start), label=label)
        starts = block.each(self._instant, self._text(block, self._start), label=label)
        ends = block.each(self._instant, self._text(block, self._end), label=self.table.label(self._end))
        if not self._calendars.keys() >= set(customers):
            for row, name in zip(block.rows, customers, strict=True):
                if name not in self._calendars:
                    calendar_of = self.wanted.calendar_of
                    self._calendars[name] = calendar_of(name, row) if calendar_of else self._calendar
        calendars = map(self._calendars.__getitem__, customers)
        return block.each(self._day, calendars, starts, ends, label=self.table.label(self._end))

    def _day_of(self, calendar: Calendar, start: datetime, end: datetime) -> date:
        if end < start:
            raise FileError("the period ends before it starts.")
        if end - start > timedelta(hours=25):
            self.report.note("Rows that cover more than a day count on their first day.")
        # A row for a whole day cannot be split, so it goes to the local day that holds most of it.
        return calendar(start + min(end - start, timedelta(days=1)) / 2)

    def _read_instant(self, cell: str) -> datetime:
        moment = self._dates.moment(cell)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)

    def _day_in_file(self, cell: str) -> str:
        return str(self._dates.day(cell) if self._end is None else self._instant(cell).date())
