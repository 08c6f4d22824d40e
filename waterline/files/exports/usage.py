"""Usage and daily revenue, with one column per resource or one row per resource."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import compress

from waterline.files.cells import names
from waterline.files.cells.numbers import looks_like_number
from waterline.files.errors import FileError, listed, quoted
from waterline.files.exports import currencies, units
from waterline.files.exports.layout import Usage
from waterline.files.exports.records import Batch, Records, Wanted
from waterline.files.exports.repeats import Seen, SharedRevenue
from waterline.files.formats.blocks import Block
from waterline.files.tables.body import Body
from waterline.files.tables.table import Table

_REVENUE = {names.key(name) for name in names.ROLES["revenue"][0].split()}
_BLANKS = frozenset(["", "-", "–", "—"])
_ID = re.compile(r"(?:^|[\W_])(?i:id)$|[a-z]I[dD]$")
_AMOUNT = re.compile("amount|revenue|gross|local|original")


class UsageRecords(Records):
    """Usage of the wanted resources, and revenue. `layout` is None for a plain file."""

    def __init__(self, table: Table, layout: Usage | None, wanted: Wanted) -> None:
        super().__init__(table, layout, wanted)
        self._is_export, self._layout = layout is not None, layout or Usage(name="")
        self._codes = names.Codes(wanted.resources)
        self._usage_wanted = bool(wanted.resources) or wanted.others
        self._adds_up = self._layout.adds_up or table.options.duplicates == "sum"
        self.unread: dict[str, None] = {}  # names of the usage that was neither asked for nor ignored
        self.unique = not self._adds_up and table.options.repeated_revenue != "sum"

        self._wide = self._usage_columns(self._find_roles())
        self.resources = dict.fromkeys(self._wide.values())  # grows as rows name theirs
        self.has_revenue, self.is_wide = self._revenue is not None, self._resource is None
        self.kind = "usage" if self._wide or (self._usage_wanted and not self.is_wide) else "revenue"
        if not layout:
            self.report.layout = "one column per resource" if self.is_wide else "one row per resource"
        self._numbers = {i: table.numbers(i) for i in [*self._wide, self._quantity] if i is not None}
        self._units = {i: units.Units(table, i, layout) for i in self._numbers}
        if not wanted.others:  # a priced column of money is a bill, and shows the bill's currency
            for index in self._wide:
                self._currencies.add(currencies.in_header(table.label(index)), None, table.label(index))
        if self._revenue is not None:
            self._numbers[self._revenue] = self._money_column(self._revenue)
        self._currency = self._currency_column()
        self._dates = table.dates(
            self._date, as_written=self._is_export or wanted.as_written, utc=self._layout.utc
        )
        if self._layout.utc:
            self._dates.keep_whole_days(table.head.cells(self._date))
        self._named = lru_cache(None)(self._resource_named)

    def _batches(self) -> Iterator[Batch]:
        table, seen, unknown_revenue = self.table, Seen(), 0
        shared = SharedRevenue(self.report, "" if self._revenue is None else table.label(self._revenue))
        for block in Body(table, self._numbers, footers=self._layout.footers).blocks(self._date, self._dates):
            block = self._of_chosen_customer(self._counted(block))
            if not block:
                continue
            days = block.each(self._dates.day, block.column(self._date), label=table.label(self._date))
            customers = self._customers(block)
            # Money is read first, so that its currency is known at the customer's first record.
            if self._currency is not None:
                cells = self._text(block, self._currency)
                self._currencies.add_column(block, customers, cells, table.label(self._currency))
            if self._revenue is not None:
                given = block.column(self._revenue)
                if "" in given:
                    unknown_revenue += given.count("")
                    self.quiet_days.update(day for day, cell in zip(days, given, strict=True) if not cell)
                yield from self._revenue_of(
                    block.only(given), _only(customers, given), _only(days, given), shared
                )
            yield from (self._wide_rows if self.is_wide else self._long_rows)(block, customers, days, seen)
        self._finish()
        seen.refuse_duplicates(table.label(self._date))
        yield from shared.added_up() if self.is_wide else shared.once_a_day()
        if unknown_revenue and self.is_wide:
            self.report.note(f"Revenue is empty in {unknown_revenue:,} of the rows, and is unknown there.")

    def _find_roles(self) -> dict[int, str]:
        table, known = self.table, self._codes.find
        self._date = table.date_column(self._layout.date, unless=known)
        self._revenue = table.column("revenue", unless=known) if self.wanted.revenue else None
        self._resource = self._quantity = None
        if not self._layout.adds_up or table.options.resource_column:
            self._resource = table.column("resource", unless=known)
        if self._resource is not None:
            self._quantity = table.column("quantity")
            if self._quantity is None:
                raise table.missing("column of quantities", "quantity_column")
        elif table.options.quantity_column:
            raise table.missing("column that names the resource", "resource_column")
        roles = {
            "customer": (customer := table.column("customer", unless=known)),
            "revenue": self._revenue,
            "resource": self._resource,
            "quantity": self._quantity,
        }
        taken = {self._date: "date"}
        for role, index in roles.items():
            if index is not None and taken.setdefault(index, role) != role:
                raise FileError(
                    f"One column cannot be both {taken[index]} and {role}.", option=f"{role}_column"
                )
        for index, role in taken.items():
            table.use(index, role)
        accounts = customer == table.first(self._layout.account)
        self._find_customers([] if customer is None else [customer], accounts=accounts)
        if self._revenue is not None and not table.options.revenue_column:
            name = table.label(self._revenue)
            if "revenue" not in names.key(name):
                self.report.note(f"The column {quoted(name)} is read as revenue.")
        return taken

    def _currency_column(self) -> int | None:
        table = self.table
        if self._revenue is None and self.wanted.others and self.is_wide:
            return None  # usage alone is in no currency
        index = next(iter(self._chosen_or("currency", names.CURRENCY_COLUMNS)), None)
        if index is None or index in self._numbers:
            return None
        # Beside "amount", a column such as "revenue_usd" is converted, and the currency is the other one's.
        others = [
            name for i, name in enumerate(table.header) if i != self._revenue and i not in self._numbers
        ]
        beside = any(_AMOUNT.search(names.key(name)) for name in others)
        if beside and self._currencies.of() and not table.options.currency_column:
            return None
        table.use(index, "currency")
        return index

    def _usage_columns(self, taken: dict[int, str]) -> dict[int, str]:
        table, columns = self.table, dict[int, str]()
        not_usage = set(map(table.first, self._layout.not_usage.split("|")))
        if not self.wanted.revenue:
            not_usage.add(table.first("|".join(names.ROLES["revenue"][0].split())))
        for index, name in enumerate(table.header):
            if index in taken or table.ignores(name) or not self._usage_wanted:
                continue
            numeric = index not in not_usage and not _ID.search(name) and self._is_numeric(index)
            code = self._code(name, numeric) if self._resource is None and names.key(name) else None
            if code in columns.values():
                same = [table.header[i] for i in columns if columns[i] == code]
                raise FileError(f"The columns {listed([*same, name])} are both the resource {code}.")
            if code:
                columns[index] = code
                table.use(index, f"usage of {code}")
            elif numeric and (self.wanted.others or self._resource is not None or not name):
                self.report.note(f"The column {quoted(table.label(index))} is left out.")
            elif numeric:
                self.unread[name] = None
                self.report.note(
                    f"The column {quoted(table.label(index))} is left out: it has no list price."
                )
        return columns

    def _is_numeric(self, index: int) -> bool:
        head = self.table.head
        return head.mostly(index, looks_like_number) or (
            self._is_export and units.share_one(head.cells(index))
        )

    def _code(self, name: str, may_be_new: bool) -> str | None:
        code = self._codes.find(name)
        title, unit = names.split_unit(name)
        if code is None and self.wanted.others and may_be_new:
            code = names.code_for(title) or title
            self.unknown[code] = title, unit
            self._codes.add(code)
        elif code and unit and names.key(name) != names.key(code):
            self.report.note(f"{quoted(name)} is read as {code}. Units are not converted.")
        return code

    def _resource_named(self, name: str) -> str | None:
        """Its code, "" for a row of revenue, or None for a row that is not to be read."""
        if not name:
            raise FileError("the resource is missing.")
        if names.key(name) in _REVENUE and self._revenue is None and not self._codes.find(name):
            self.has_revenue = self.wanted.revenue
            return "" if self.wanted.revenue else None
        if self.table.ignores(name):
            return None
        code = self._code(name, True)
        (self.unread if code is None else self.resources)[code or name] = None
        return code

    def _wide_rows(self, block: Block, customers: list[str], days: list[date], seen: Seen) -> Iterator[Batch]:
        self.report.rows += len(block)
        if not self._adds_up:
            seen.add(block.rows, customers, days, block.column(None))
        for index, code in self._wide.items():
            yield Batch(block.rows, customers, days, [code] * len(block), self._usage(block, index))

    def _long_rows(self, block: Block, customers: list[str], days: list[date], seen: Seen) -> Iterator[Batch]:
        assert self._resource is not None
        assert self._quantity is not None
        cells = block.column(self._resource)
        codes = block.each(self._named, cells, label=self.table.label(self._resource))
        self.report.rows += len(block)
        if None in codes and (self._usage_wanted or self._revenue is None):
            for row, name, code in zip(block.rows, cells, codes, strict=True):
                if code is None:
                    self.report.rows -= 1
                    self.report.leave_out(row, f"{quoted(name)} is not among the resources to read")
        batches = []
        if "" in codes:
            given = [
                code == "" and cell for code, cell in zip(codes, block.column(self._quantity), strict=True)
            ]
            if part := block.only(given):
                amounts = self._money_in(part, self._quantity, self._numbers[self._quantity])
                batches.append(Batch(part.rows, _only(customers, given), _only(days, given), None, amounts))
        if part := block.only(codes):
            amounts = self._usage(part, self._quantity)
            batches.append(
                Batch(part.rows, _only(customers, codes), _only(days, codes), _only(codes, codes), amounts)
            )
        for batch in batches:
            if not self._adds_up:
                seen.add(batch.rows, batch.customers, batch.days, batch.resources or [""] * len(batch.rows))
            yield batch

    def _usage(self, block: Block, index: int) -> list[str]:
        cells, numbers, label = block.column(index), self._numbers[index], self.table.label(index)
        quantities = numbers.plain(cells) if self._units[index].unit == "" else None
        if quantities is None:
            if not _BLANKS.isdisjoint(cells):
                if self.table.options.blanks != "zero" and not self._layout.blank_is_zero:
                    raise FileError(
                        "the cell holds no number. Fill it in, or say that such cells are zero.",
                        row=next(row for row, cell in zip(block.rows, cells, strict=True) if cell in _BLANKS),
                        column=label,
                        option="blanks",
                    )
                cells = ["0" if cell in _BLANKS else cell for cell in cells]
            quantities = self._numbers_in(
                block, index, numbers, block.each(self._units[index].strip, cells, label=label)
            )
            if self.is_wide and not self.wanted.others:
                self._currencies.add(numbers.currency, None, label)
        if "-" in "".join(quantities):
            for row, cell, quantity in zip(block.rows, cells, quantities, strict=True):
                if quantity[0] == "-" and Decimal(quantity):
                    raise FileError(
                        f"usage cannot be negative, but is {quoted(cell)}.", row=row, column=label
                    )
        return quantities

    def _revenue_of(
        self, block: Block, customers: list[str], days: list[date], shared: SharedRevenue
    ) -> Iterator[Batch]:
        """Where rows may repeat it, revenue waits in `shared` until the whole file is read."""
        assert self._revenue is not None
        if not block:
            return
        numbers, label = self._numbers[self._revenue], self.table.label(self._revenue)
        amounts = self._numbers_in(block, self._revenue, numbers, block.column(self._revenue))
        self._currencies.add(numbers.currency, None, label)
        batch = Batch(block.rows, customers, days, None, amounts)
        if self.table.options.repeated_revenue == "sum" or (self.is_wide and not self._adds_up):
            yield batch
        else:
            shared.add(
                batch, list(map(self._dates.clock, block.column(self._date))) if self._adds_up else None
            )


def _only(values: list, keep: list) -> list:
    return values if all(keep) else list(compress(values, keep))
