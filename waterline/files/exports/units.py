"""Units written in a column's cells, as in "12.5 GiB". One that never changes is passed over."""

import re
from collections.abc import Iterable
from decimal import Decimal

from pricing.exact import CONTEXT
from waterline.files.cells.numbers import is_currency, looks_like_number
from waterline.files.errors import FileError, quoted
from waterline.files.exports.layout import Usage
from waterline.files.source import Typed
from waterline.files.tables.table import Table

_WITH_UNIT = re.compile(
    r"([-+]?[\d.,][\d.,'\s]{0,40}?(?:[eE][-+]?\d+)?)\s?((?:[^\W\d_]|[%°])[^\d\x00-\x1f]{0,19})"
)
_SCALE = re.compile(r"(?:k|m|mn|mio|mil|bn|bil|tri|tsd|thousands?|millions?|billions?)\b(?!/)", re.I)
# Slurm's days-hours:minutes:seconds. Under an hour, some fields are minutes:seconds.fraction.
_DURATION = re.compile(r"(?:(?:(\d{1,6})-)?(\d{1,6}):)?(\d\d):(\d\d(?:\.\d{1,6})?)")
_HOURS = "hours:minutes:seconds"


def _split(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and not is_currency(found[2].rstrip(".")) else (cell, "")


def _is_zero(number: str) -> bool:
    return "0" in number and not number.strip("0.,")


def share_one(cells: Iterable[str]) -> bool:
    """Whether these are all numbers with one and the same unit, or all durations."""
    found = set()
    for cell in cells:
        number, unit = _split(cell)
        if not _is_zero(number):
            found.add(_HOURS if _DURATION.fullmatch(cell) else unit)
    return len(found) == 1 and "" not in found


class Units:
    """Reads one column. `unit` is None until a cell that is not zero has shown it: 0 B is 0 GiB."""

    def __init__(self, table: Table, index: int, layout: Usage | None) -> None:
        self._report, self._label, self._layout = table.report, table.label(index), layout
        # In a plain file, letters after only some of the numbers are a slip.
        self.unit: str | None = None if layout or share_one(table.head.cells(index)) else ""

    def strip(self, cell: str) -> str:
        number, unit = _split(cell)
        layout = self._layout
        if not layout and self.unit == "":
            return cell
        if layout and (duration := _DURATION.fullmatch(cell)):
            days, hours, minutes, seconds = duration.groups("0")
            total = CONTEXT.add(Decimal(seconds), (int(days) * 24 + int(hours)) * 3600 + int(minutes) * 60)
            number, unit = Typed(f"{CONTEXT.divide(total, 3600):.20f}"), _HOURS
        elif (unit == "%" and not layout) or (
            _SCALE.match(unit) and not (layout and layout.scales_are_units)
        ):
            return cell  # and is refused as no number
        if _is_zero(number):
            return "0"
        if unit == "" and self.unit != "" and not looks_like_number(cell):
            return cell
        if self.unit is None:
            self.unit = unit
            if unit:
                how = "is read in hours" if unit == _HOURS else f"is in {unit}, which is not converted"
                self._report.note(f"The column {quoted(self._label)} {how}.")
        if unit != self.unit:
            above = f"in {self.unit}" if self.unit else "plain numbers"
            raise FileError(
                f"{quoted(cell)} is not a number in the unit of the cells above it, which are {above}. Export "
                "the column in one unit, or unformatted."
            )
        return number
