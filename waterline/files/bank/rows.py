"""A bank's table of transactions: the money that came in, row by row.

A row that is surely pending, failed or outgoing is left out. One that only may be is given with a `doubt`.
"""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from itertools import chain

from waterline.files.bank import signs, words
from waterline.files.bank.columns import Columns, Finder, direction_of, is_status, without_mark
from waterline.files.bank.credit import AGAIN, COMING_BACK, GOING_OUT, Credit, one_line
from waterline.files.bank.sheet import Sheet, is_day
from waterline.files.bank.words import NAMES, bare
from waterline.files.cells.dates import Dates
from waterline.files.cells.numbers import currency_codes, is_currency, looks_like_number
from waterline.files.errors import FileError, quoted
from waterline.files.exports import currencies
from waterline.files.options import ReadOptions
from waterline.files.source import File, Row
from waterline.files.tables.body import Body

# What a person can say that a column is.
ROLES = {
    "date": "Date",
    "amount": "Amount, or money in",
    "paid_out": "Money out",
    "direction": "Credit or debit",
    "currency": "Currency",
    "payer": "Payer's name",
    "reference": "Reference",
    "customer": "Customer's id",
    "id": "Bank's id of the row",
    "status": "Status",
}
_DATE = re.compile(r"\b\d\d?([-./])\d\d?\1(?:\d\d){1,2}\b")
_TIME_OR_IBAN = re.compile(
    r"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?|[A-Z]{2}\d\d(?: ?[A-Z\d]){4,7}(?: ?\d){7}[A-Z\d ]*"
)


class BankTable:
    """`chosen` gives columns' names or numbers by role, in place of the usual ones. An empty list means none."""

    def __init__(self, file: File, options: ReadOptions, chosen: Columns) -> None:
        usual = [name for role in ROLES for name in NAMES[role].split("|")]
        given = [name for names in chosen.values() for name in names if not name.isdecimal()]
        self.table = Sheet(file, options, [*usual, *given])
        self.report = self.table.report
        self.report.layout = "bank transactions"
        finder = Finder(self.table, chosen)
        self.places, self._balance = finder.places, finder.balance()
        self._currency_is_named = "currency" in chosen or self.table.first(NAMES["currency"]) is not None

    def credits(self) -> list[Credit]:
        """Every other row is in the report. Raises FileError."""
        table, places = self.table, self.places
        self._prepare()
        at, amount = places["date"][0], places["amount"][0]
        body = Body(table, {amount: self._amounts})
        rows = list(body.rows(lambda cells: self._dates.is_date(cells[at]) or self._has_no_day_yet(cells)))
        self._unsigned = not places["paid_out"] and not any(
            re.search(r"[-−–(]", cells[amount]) or without_mark(cells[amount])[1] for _, cells in rows
        )
        self._unsigned &= not places["direction"]
        self._lowering = self._lowering_the_balance(rows)
        found, ids = [], set()
        for row, cells in rows:
            if credit := self._credit(row, cells):
                facts = (
                    credit.day,
                    credit.amount,
                    credit.currency,
                    credit.payer,
                    credit.reference,
                    credit.customer,
                )
                if re.search(r"\d", credit.id) and (credit.id, facts) in ids:
                    self.report.leave_out(row, AGAIN)
                else:
                    ids.add((credit.id, facts))
                    found.append(credit)
        self.report.rows = len(found)
        return found

    def _prepare(self) -> None:
        table, places = self.table, self.places
        places["date"] = places["date"] or [table.date_column()]
        if not places["amount"]:
            raise table.missing("column of amounts that can be told for certain", "amount_column")
        for role, indexes in places.items():
            for index in indexes:
                table.use(index, ROLES[role].lower())
        taken = {index for indexes in places.values() for index in indexes}
        taken |= {index for index, name in enumerate(table.header) if words.BANK_CODE.search(bare(name))}
        self._others = [index for index in range(len(table.header)) if index not in taken]
        if not (places["reference"] or places["payer"] or places["customer"] or self._others):
            raise table.missing("column of references, payers or customers", "reference_column")
        at = places["date"][0]
        table.prepare(at, places["amount"] + places["paid_out"])
        self._amounts = table.numbers(places["amount"][0])
        self._paid_out = table.numbers(places["paid_out"][0]) if places["paid_out"] else None
        above = list(chain.from_iterable(table.head.above))
        days = [cells[at] for _, cells in table.rows() if at < len(cells)]
        days += [found[0] for cell in above for found in _DATE.finditer(cell)]
        dotted = all(_DATE.match(cell) and "." in cell[:3] for cell in days if is_day(cell))
        self._dates = Dates(
            table.options, self.report, lambda: days, as_written=True, usual_order="dmy" if dotted else ""
        )
        self._other_dates = [index for index in self._others if table.head.mostly(index, is_day)]
        self._own_currency = _currency_in(table.label(places["amount"][0]))
        # The account's currency is named in the label of its balance, or above the header.
        codes = {_currency_in(table.label(self._balance))} if self._balance is not None else set()
        codes |= {code for cell in above for code in re.findall(r"(?:^|\d |: ?)([A-Z]{3})$", cell)}
        codes &= currency_codes()
        self._account_currency = codes.pop() if len(codes) == 1 else ""

    def _cell(self, role: str, cells: list[str]) -> str:
        return one_line(*(cells[index] for index in self.places[role]))

    def _has_no_day_yet(self, cells: list[str]) -> bool:
        day = bare(self._cell("date", cells))
        if day:
            return bool(words.NOT_BOOKED.fullmatch(day) or words.NO_DAY_YET.fullmatch(day))
        return bool(self._cell("status", cells) or any(is_day(cells[index]) for index in self._other_dates))

    def _lowering_the_balance(self, rows: list[Row]) -> set[int]:
        if not self._unsigned or self._balance is None:
            return set()
        amounts, balances = self.table.numbers(self.places["amount"][0]), self.table.numbers(self._balance)
        figures = [
            (
                row,
                amounts.read_if_any(self._cell("amount", cells)),
                balances.read_if_any(cells[self._balance]),
            )
            for row, cells in rows
        ]
        ends = [day for _, cells in (rows[0], rows[-1]) for day in self._days(cells, self.places["date"])]
        return signs.lowering(figures, ends)

    def _days(self, cells: list[str], columns: list[int]) -> list[date]:
        found = []
        for index in columns:
            with suppress(FileError):
                found.append(self._dates.day(cells[index]))
        return found

    def _credit(self, row: int, cells: list[str]) -> Credit | None:
        def cell(role: str) -> str:
            return self._cell(role, cells)

        role, written = "amount", cells[self.places["amount"][0]]
        number, mark = without_mark(written)
        paid_out = self._paid_out and self._paid_out.read_if_any(cell("paid_out"))
        try:
            if reason := self._reason_to_leave(cells, mark or cell("direction")):
                self.report.leave_out(row, reason)
                return None
            self._amounts.currency = ""  # each row may have a currency of its own
            amount = self._amounts.read(number if mark else written)
            shown = self._currency(cell("currency").upper(), written)
            role = "currency"
            if cell("currency") and not is_currency(shown):
                raise FileError(
                    f"{quoted(cell('currency'))} is no currency's code.", option="currency_column"
                )
            if amount <= 0:
                self.report.leave_out(row, GOING_OUT if amount or paid_out else "the amount is 0")
                return None
            role = "date"
            day = self._dates.day(cells[self.places["date"][0]]) if cell("date") else None
            other_days = self._days(cells, self._other_dates)
            if not (day or other_days):
                raise FileError("the date is missing.")
        except FileError as error:
            raise error.at(row, self.table.label(self.places[role][0])) from None
        second_line = self.table.second_lines.get(row, [])
        payer, reference = cell("payer"), one_line(cell("reference"), *second_line)
        more = [one_line(cells[index]) for index in self._others if _is_text(cells[index])]
        doubt = self._doubt(row, cells, mark, paid_out or None)
        return Credit(
            row,
            day or other_days[0],
            amount,
            shown,
            payer,
            reference,
            cell("customer"),
            cell("id"),
            more=tuple(text for text in dict.fromkeys(more) if text not in (payer, reference)),
            names=self._names(cells, second_line),
            cells=(*cells, *second_line),
            other_days=tuple(other_days),
            doubt=doubt if day else "It has no booking date, so it may be pending.",
        )

    def _currency(self, in_row: str, written: str) -> str:
        in_cell = self._amounts.currency.upper()
        # Beside "Amount (EUR)", a column of codes with no usual name is that of the sum as it was sent.
        if not self._currency_is_named and not currencies.agree(in_row, self._own_currency):
            in_row = ""
        shown = in_row or in_cell or self._own_currency or self._account_currency
        if not currencies.agree(shown, in_cell):
            raise FileError(f"{quoted(written)} is not in {quoted(shown)}, as its row says.")
        return shown

    def _reason_to_leave(self, cells: list[str], mark: str) -> str:
        status, day = self._cell("status", cells), self._cell("date", cells)
        if words.NOT_BOOKED.match(bare(status)):
            return f"the status is {quoted(status)}"
        if day and self._has_no_day_yet(cells):
            return f"the date is {quoted(day)}"
        if not self._cell("amount", cells):
            if self._cell("paid_out", cells):
                return GOING_OUT
            if words.BALANCE.search(bare(" ".join(cells))):
                return "a balance, with no amount"
        if words.OWN_MONEY.fullmatch(bare(mark)):
            return "money moved between your own balances"
        # With no signs, a kind of transaction such as "Debit" is all that tells.
        texts = (cells[index] for index in self.places["reference"] + self._others)
        kinds = [text for text in texts if len(text) > 2] if self._unsigned else []
        return GOING_OUT if "out" in map(direction_of, [mark, *kinds]) else ""

    def _doubt(self, row: int, cells: list[str], mark: str, paid_out: Decimal | None) -> str:
        status, direction = self._cell("status", cells), mark or self._cell("direction", cells)
        texts = [cells[index] for index in self.places["reference"] + self._others]
        texts += self.table.second_lines.get(row, [])
        if status and not words.BOOKED.fullmatch(bare(status)):
            return f"Its status is {quoted(status)}, so it may be pending or have failed."
        if unbooked := self.table.headings.get(row) or next(filter(_says_unbooked, texts), ""):
            return f"The file says {quoted(unbooked)}, so it may be pending or have failed."
        if any(words.RETURN.match(bare(text)) for text in texts):
            return COMING_BACK
        if self.places["direction"] and not direction_of(direction):
            return f"{quoted(direction)} says neither credit nor debit, so it may have gone out."
        if paid_out:
            return "It has money out as well as money in."
        if self._unsigned and "in" not in map(direction_of, (text for text in texts if len(text) > 2)):
            # The payer writes the reference, and may well mention a card or a fee there.
            kinds = [status, *(cells[index] for index in self._others)]
            spent = next(
                (k for k in kinds if words.SPENDING.match(bare(k)) or k in ("D", "DR", "S", "Af")), ""
            )
            if spent:
                return (
                    f"The amounts have no signs, and the file says {quoted(spent)}, so it may have gone out."
                )
        return "The amounts have no signs, and by the balance it may have gone out." * (row in self._lowering)

    def _names(self, cells: list[str], second_line: list[str]) -> tuple[str, ...]:
        """Whole texts, and parts such as the last of "Credit: Sample Birch AG". One word is seldom a name."""
        columns = [
            i
            for i in self.places["reference"] + self._others
            if not words.KIND.search(bare(self.table.header[i]))
        ]
        texts = [text for text in [*(cells[index] for index in columns), *second_line] if _is_text(text)]
        parts = [part.strip() for text in texts for part in [text, *re.split(r"[:;/|]|\s\s", text[:1000])]]
        alone = [] if _is_text(self._cell("payer", cells)) else texts
        return tuple(dict.fromkeys([*alone, *(part for part in parts if " " in part)]))


def _says_unbooked(text: str) -> bool:
    """As its whole text, at its start, or in brackets."""
    wholes = [text, *re.findall(r"[(\[]([^()\[\]]{1,30})[)\]]", text)]
    return bool(words.PENDING_TEXT.match(bare(text))) or any(
        words.NOT_BOOKED.fullmatch(bare(t)) for t in wholes
    )


def _currency_in(name: str) -> str:
    codes = [word for word in re.findall(r"\b[A-Z]{3}\b", name) if word in currency_codes()]
    euros = "EUR" if re.search(r"\beuros?\b", bare(name)) else ""
    return currencies.in_header(name).upper() or euros or "".join(codes[:1])


def _is_text(cell: str) -> bool:
    """Judged by the cell alone, so that a row reads the same in every file that has it."""
    if len(bare(cell)) < 3 or looks_like_number(cell) or is_day(cell) or _TIME_OR_IBAN.fullmatch(cell):
        return False
    return not (cell in currency_codes() or is_status(cell) or direction_of(cell))
