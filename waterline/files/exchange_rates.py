"""The European Central Bank's reference rates: a column of days, and one for each currency, in units for one euro.

The file of one day spells its date out and has a space after each comma. The history has "N/A" where a currency
had no rate. Both end each line with a comma.
"""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from babel.numbers import is_currency

from waterline.files.errors import FileError, quoted
from waterline.files.formats.light import LIGHT_BYTES, is_light
from waterline.files.limits import MIB
from waterline.files.options import ReadOptions
from waterline.files.source import File, rereadable
from waterline.files.tables.body import Body
from waterline.files.tables.table import Table

_NO_RATE = ("", "n/a", "-")
_LEAST, _MOST = Decimal("1e-4"), Decimal("1e7")


@dataclass(frozen=True)
class EuroRatesFile:
    per_euro: dict[date, dict[str, Decimal]]
    notes: list[str]


def read_euro_rates(file: File, options: ReadOptions | None = None) -> EuroRatesFile:
    content, options = rereadable(file), options or ReadOptions()
    if not is_light(content):
        raise FileError(f"A file of exchange rates can be at most {LIGHT_BYTES // MIB} MiB, unpacked.")
    table = Table(content, options)
    when, codes = table.date_column(), [name.strip().upper() for name in table.header]
    columns = {index: code for index, code in enumerate(codes) if index != when and is_currency(code)}
    if "EUR" in columns.values():
        raise FileError("The file has a column EUR, so its rates are not for one euro, as the Bank's are.")
    if not columns:
        raise table.missing("column that is named for a currency, such as USD")
    if len(set(columns.values())) < len(columns):
        raise FileError("Two columns have the same currency.")
    if not options.decimal_mark and not any(
        "," in cell for cells in table.sample for cell in cells[when + 1 :]
    ):
        # No rate has a mark between thousands, so 1.128 needs no question.
        table.options = replace(options, decimal_mark="point")
    dates, numbers = table.dates(when, as_written=True), {index: table.numbers(index) for index in columns}
    per_euro: dict[date, dict[str, Decimal]] = {}
    for row, cells in Body(table, {}).rows(lambda cells: dates.is_date(cells[when])):
        index = when
        try:
            day = dates.day(cells[when])
            for index, code in columns.items():
                if cells[index].strip().lower() in _NO_RATE:
                    continue
                if not _LEAST <= (rate := numbers[index].read(cells[index])) <= _MOST:
                    raise FileError(f"{quoted(cells[index])} cannot be what one euro buys.")
                if per_euro.setdefault(day, {}).setdefault(code, rate) != rate:
                    raise FileError(f"{day} has another rate further up.")
        except FileError as error:
            raise error.at(row, table.label(index)) from None
    if not per_euro:
        raise FileError("No row of the file gives a rate.")
    return EuroRatesFile(per_euro, table.report.notes)
