"""Payments exports as daily revenue: successful sales less refunds, before fees."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pricing.exact import CONTEXT
from waterline.files import limits
from waterline.files.cells import names
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies
from waterline.files.exports.layout import Payments
from waterline.files.exports.records import Batch, Records, Wanted
from waterline.files.formats.blocks import Block
from waterline.files.tables.body import Body
from waterline.files.tables.table import Table

# Hours from UTC, for the abbreviations that mean one thing only.
_OFFSETS = {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4, "GMT": 0, "BST": 1}
_OFFSETS |= {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}


class _Money(NamedTuple):
    amount: int
    currency: int | None
    refunded: int | None


class PaymentRecords(Records):
    """Yields one figure for each day, once the whole file is read."""

    kind = "payments"

    def __init__(self, table: Table, layout: Payments, wanted: Wanted) -> None:
        super().__init__(table, layout, wanted)
        self._layout, self.has_revenue, self.unique = layout, True, True
        self._date = table.date_column(layout.date)
        self._refund_date, self._order = table.first(layout.refund_date), table.first(layout.order)
        self._clock, self._zone = table.first(layout.clock), table.first(layout.zone)
        self._refund_kind = table.first(layout.refunds.column) if layout.refunds else None
        # An export's customers are the buyers, so only a plain file's column is taken unasked.
        customer = table.column("customer") if table.options.customer_column or not layout.needs else None
        self._find_customers([] if customer is None else [customer], accounts=False)
        self._choices = self._money_columns()
        # Both columns of dates are in one order, which either may settle.
        in_utc = "utc" in names.key(table.header[self._date])
        self._dates = table.dates(self._date, self._refund_date, as_written=True, utc=in_utc)

    def _batches(self) -> Iterator[Batch]:
        self._choose_money()
        if self._refund_date is not None:
            self.table.use(self._refund_date, "date of the refund")
        for index, meaning in zip(
            (self._date, *self._money[0]), ("date", "revenue", "currency", "refunds"), strict=True
        ):
            if index is not None:
                self.table.use(index, meaning)
        self._finish()
        for customer, (first, last) in self._spans.items():
            revenue = self._revenue.get(customer, {})
            if revenue and max(revenue) > last:
                self.report.note(
                    f"The export ends on {last}. Later refunds count on their own days, whose sales it lacks."
                )
            days = sorted({*revenue, *(first + timedelta(days=n) for n in range((last - first).days + 1))})
            rows, amounts = zip(*(revenue.get(day, (0, 0)) for day in days), strict=True)
            rows = tuple(row or self._first_rows[customer] for row in rows)
            yield Batch(rows, [customer] * len(days), days, None, list(map(str, amounts)))

    def _money_columns(self) -> list[_Money]:
        table = self.table
        found = [
            (table.first(m.amount), table.first(m.currency), table.first(m.refunded))
            for m in self._layout.money
        ]
        choices = [_Money(amount, *others) for amount, *others in found if amount is not None]
        # Converted sales cannot be set against refunds that are not.
        choices = [m for m in choices if m.refunded is not None] or choices
        if (table.options.revenue_column or not choices) and (chosen := table.column("revenue")) is not None:
            own = [money for money in choices if money.amount == chosen]
            choices = (
                own
                or [money._replace(amount=chosen) for money in choices[:1]]
                or [_Money(chosen, *found[-1][1:])]
            )
        if not choices:
            raise table.missing("column of amounts", "revenue_column")
        if table.options.currency_column:
            choices = [choices[0]._replace(currency=table.column("currency"))]
        return choices

    def _choose_money(self) -> None:
        """Read the settled amounts, or else those charged, if only they are all in the wanted currency."""
        above, refusal, readable = dict(self.report.left_out), None, None
        for start in range(len(self._choices)):
            try:
                self._read(self._choices[start:], above)
            except FileError as error:
                if not start and not isinstance(error, currencies.MixedCurrencies):
                    raise
                refusal = refusal or error
                continue
            if currencies.agree(self.currency, self.wanted.currency):
                return
            readable = start if readable is None else readable
        if readable is None:
            assert refusal is not None
            raise refusal
        if len(self._choices) > 1:
            self._read(self._choices[readable:], above)  # the caller says that the currencies differ

    def _read(self, money: list[_Money], left_out: dict) -> None:
        table = self.table
        self._money, self._currencies = money, currencies.Currencies()
        self.report.rows, self.report.left_out = 0, dict(left_out)
        columns = [index for m in money for index in (m.amount, m.refunded) if index is not None]
        self._numbers = {index: self._money_column(index) for index in columns}
        self._uncounted = {m.amount: table.numbers(m.amount) for m in money}
        self._revenue: dict[str, dict[date, tuple[int, Decimal]]] = {}
        self._spans: dict[str, tuple[date, date]] = {}
        self._first_rows: dict[str, int] = {}
        self._orders: set[str] = set()
        body = Body(table, {money[0].amount: self._numbers[money[0].amount]})
        for block in body.blocks(self._date, self._dates):
            block = self._of_chosen_customer(self._first_lines(block))
            self._widen_spans(block)
            block = self._own_sales(self._counted(block))
            self.report.rows += len(block)
            for columns_of in money:  # a row with no settled amount is read as charged
                given = block.column(columns_of.amount)
                self._add(block.only(given), columns_of)
                block = block.only([not cell for cell in given])
            if block:
                raise FileError(
                    "the amount is missing.", row=block.rows[0], column=table.label(money[0].amount)
                )
        if sum((last - first).days for first, last in self._spans.values()) > limits.ROWS:
            raise FileError(f"Customers × days is more than {limits.ROWS:,}. Split the file by date.")

    def _first_lines(self, block: Block) -> Block:
        if not self._layout.order:
            return block
        kept = []
        stated = self._text(block, self._money[0].amount, *(index for index, _ in self._rules[:1]))
        for row, order, cell, given in zip(
            block.rows, block.column(self._order), block.column(self._date), stated, strict=True
        ):
            # Sorted in a spreadsheet, an order's other lines may come anywhere.
            kept.append(bool(given) and f"{order} {cell}" not in self._orders)
            if not kept[-1]:
                self.report.leave_out(row, "a further line of an order")
            elif order:
                self._orders.add(f"{order} {cell}")
        return block.only(kept)

    def _widen_spans(self, block: Block) -> None:
        """Even a failed payment or a payout shows that the export covers its day."""
        block = block.only(block.column(self._date))
        for row, customer, day in zip(
            block.rows, self._names(block), self._days(block, self._date), strict=True
        ):
            if customer or not self._customer_columns:
                first, last = self._spans.get(customer, (day, day))
                self._spans[customer] = min(first, day), max(last, day)
                self._first_rows.setdefault(customer, row)

    def _own_sales(self, block: Block) -> Block:
        if not self._layout.refunds or self._refund_kind is None:
            return block
        amounts = self._uncounted[self._money[0].amount]
        reasons = []
        for kind, cell in zip(
            block.column(self._refund_kind), block.column(self._money[0].amount), strict=True
        ):
            amount, refund = amounts.read_if_any(cell) or 0, self._layout.refunds.counts(kind)
            bought = amount > 0 if refund else amount < 0
            reasons.append("the account's own purchase, or its refund" if bought else "")
        return self._without(block, reasons)

    def _add(self, block: Block, money: _Money) -> None:
        customers, days = self._customers(block), self._days(block, self._date)
        if money.currency is not None:
            self._currencies.add_column(
                block, customers, block.column(money.currency), self.table.label(money.currency)
            )
        amounts = self._money_in(block, money.amount, self._numbers[money.amount])
        figures = list(zip(block.rows, customers, days, map(Decimal, amounts), strict=True))
        if money.refunded is not None:
            refunds = self._money_in(block, money.refunded, self._numbers[money.refunded])
            dated = block.only(block.column(self._refund_date))
            own_days = dict(zip(dated.rows, self._days(dated, self._refund_date), strict=True))
            for row, customer, day, refund in zip(
                block.rows, customers, days, map(Decimal, refunds), strict=True
            ):
                if refund:
                    figures.append((row, customer, own_days.get(row, day), refund.copy_abs().copy_negate()))
                    if row not in own_days:
                        self.report.note("A refund with no date of its own counts on the day of its sale.")
        elif any(m.refunded for m in self._layout.money):
            self._refuse_refunds(block)
        for row, customer, day, amount in figures:
            revenue = self._revenue.setdefault(customer, {})
            first_row, total = revenue.get(day, (row, Decimal(0)))
            revenue[day] = first_row, CONTEXT.add(total, amount)

    def _refuse_refunds(self, block: Block) -> None:
        for index, _ in self._rules:
            for row, cell in zip(block.rows, block.column(index), strict=True):
                if "refunded" in cell.casefold():
                    raise FileError(
                        "this was refunded, but the file has no column of refunded amounts. Export all columns.",
                        row=row,
                        column=self.table.label(index),
                    )

    def _leave_out(self, block: Block, reasons: list[str]) -> None:
        for at, (row, reason) in enumerate(zip(block.rows, reasons, strict=True)):
            money = next((m for m in self._money if block.column(m.amount)[at]), self._money[0])
            amount = self._uncounted[money.amount].read_if_any(block.column(money.amount)[at])
            self.report.leave_out(
                row, reason, amount=amount, currency=block.column(money.currency)[at].upper()
            )

    def _days(self, block: Block, index: int | None) -> list[date]:
        if index is None:
            return []
        cells, label = block.column(index), self.table.label(index)
        if self.table.options.time_zone and self._clock is not None and self._zone is not None:
            zones = block.each(_zone, block.column(self._zone), label=self.table.label(self._zone))
            return block.each(self._day_at, cells, block.column(self._clock), zones, label=label)
        return block.each(self._dates.day, cells, label=label)

    def _day_at(self, day: str, clock: str, zone: tzinfo) -> date:
        moment: datetime = self._dates.moment(f"{self._dates.day(day)} {clock}")
        return moment.replace(tzinfo=zone).astimezone(ZoneInfo(self.table.options.time_zone)).date()


def _zone(name: str) -> tzinfo:
    if name in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[name]))
    try:
        if name.startswith(("GMT+", "GMT-")):
            return datetime.strptime(name[3:], "%z").tzinfo or ZoneInfo("UTC")
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise FileError(
            f"{quoted(name)} does not name one time zone. Without the option, dates count as written.",
            option="time_zone",
        ) from None
