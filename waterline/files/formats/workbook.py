"""Rows of an xlsx workbook.

openpyxl reads the texts, the styles and the list of sheets. The cells are read here, since its own cells are
several times slower, and calamine would hand over an empty cell for an error such as #REF!.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import IO
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from waterline.files import limits
from waterline.files.cells import names
from waterline.files.errors import FileError, damage_explained, listed, quoted
from waterline.files.formats.blocks import Block, in_blocks
from waterline.files.source import Row, Source, Typed, check_columns, check_rows, check_unpacked_size

# A formula that a program wrote and no spreadsheet has worked out yet. It would read as an empty cell.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_DATA, _VALUE, _INLINE, _RUN, _TEXT = (_MAIN + tag for tag in ("sheetData", "v", "is", "r", "t"))
_SHORT_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]*[1-9])?").fullmatch
_CHUNK = 2**12  # small, so that the elements are freed before the garbage collector looks at them
_DAMAGED = "The workbook is cut short or damaged. Save or download it again."


class Workbook:
    def __init__(self, source: Source, sheet: str) -> None:
        # Slow to import, and most files are not workbooks.
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import apply_stylesheet
        from openpyxl.utils import column_index_from_string

        if source.gzipped:
            raise FileError("This is a workbook or a zip archive inside a gzip file. Unpack it first.")
        self._source = source
        self._column, self._moment = lru_cache(None)(column_index_from_string), lru_cache(50_000)(self._date)
        with damage_explained(_DAMAGED), source.open() as stream, warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(stream, read_only=True, data_only=True, keep_links=False)
            with closing(reader.archive):
                _check_parts(reader.archive)
                reader.read_manifest()
                reader.read_strings()
                reader.read_workbook()
                apply_stylesheet(reader.archive, reader.wb)
                found = [
                    (s, part.target) for s, part in reader.parser.find_sheets() if "worksheet" in part.Type
                ]
        self._parts = {s.name: target for s, target in found if target in reader.valid_files}
        self._texts = [str(text).strip() for text in reader.shared_strings]
        self._epoch = reader.wb.epoch
        self._date_styles = set(map(str, reader.wb._date_formats))
        self._duration_styles = set(map(str, reader.wb._timedelta_formats))
        if sheet:
            wanted = names.spaced(sheet).strip().casefold()
            self.sheets = [t for t in self._parts if names.spaced(t).strip().casefold() == wanted]
            if not self.sheets:
                raise FileError(f"No sheet {quoted(sheet)}; there is {listed(self._parts)}.", option="sheet")
        else:
            shown = [s.name for s, _ in found if s.name in self._parts and s.state == "visible"]
            self.sheets = [t for t in shown if any(cells for _, cells in islice(self._rows(t), 1000))]

    def blocks(self, title: str) -> Iterator[Block]:
        return in_blocks(self._rows(title))

    def check_formulas(self, title: str) -> None:
        with self._open(title) as part:
            tail = b""
            while chunk := part.read(limits.MIB):
                if b"<f" in tail + chunk and (found := _UNCALCULATED.search(tail + chunk)):
                    raise FileError(
                        "the formula has no stored result. Open the workbook in a spreadsheet and save it.",
                        row=int(found[2]),
                        column=found[1].decode(),
                    )
                tail = chunk[-10_000:]

    def _rows(self, title: str) -> Iterator[Row]:
        number = count = 0
        with self._open(title) as part:
            for seen, row in enumerate(_row_elements(part)):
                number = int(float(row.get("r") or number + 1))
                check_rows(max(number - 1, seen))
                cells = self._cells(row)
                count += len(cells)  # the empty ones before a row's last cell take time too
                if count > limits.WORKBOOK_CELLS:
                    raise FileError(
                        f"The sheet has more than {limits.WORKBOOK_CELLS:,} cells. Save it as CSV."
                    )
                while cells and not cells[-1]:
                    cells.pop()
                check_columns(len(cells), number)
                yield number, cells

    def _cells(self, row: Element) -> list[str]:
        cells: list[str] = []
        for cell in row:
            kind, value = cell.get("t", "n"), cell.findtext(_VALUE)
            if kind == "inlineStr":
                text = _inline(cell.find(_INLINE))
            elif not value:
                text = ""
            elif kind == "s":
                text = self._texts[int(value)]
            elif kind != "n":
                text = str(value != "0") if kind == "b" else value.strip()
            elif (style := cell.get("s", "0")) in self._date_styles:
                text = self._moment(value, style)
            else:
                text = Typed(value) if len(value) <= 15 and _SHORT_NUMBER(value) else _number(value)
            place = cell.get("r")
            if place and (column := self._column(place.rstrip("0123456789"))) != len(cells) + 1:
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
            else:
                cells.append(text)
        return cells

    def _date(self, serial: str, style: str) -> str:
        from openpyxl.utils.datetime import from_excel

        try:
            value = from_excel(float(serial), self._epoch, timedelta=style in self._duration_styles)
        except (OverflowError, ValueError):
            return "#VALUE!"
        return value.isoformat() if isinstance(value, date) else str(value)

    @contextmanager
    def _open(self, title: str) -> Iterator[IO[bytes]]:
        with (
            damage_explained(_DAMAGED),
            self._source.open() as stream,
            zipfile.ZipFile(stream) as archive,
            archive.open(self._parts[title]) as part,
        ):
            yield part


def _row_elements(part: IO[bytes]) -> Iterator[Element]:
    """Rows are taken off the tree while it grows, which needs no event for each cell."""
    builder = TreeBuilder()
    top, parser = builder.start("top", {}), XMLParser(target=builder)
    data, waited = None, 0
    while chunk := part.read(_CHUNK):
        parser.feed(chunk)
        if data is None and len(top):
            data = top[0].find(_DATA)
        waited += len(chunk)
        if data is not None and len(data) > 1:
            yield from data[:-1]
            del data[:-1]
            waited = 0
        elif waited > limits.WORKBOOK_PART_BYTES:
            raise FileError("The sheet holds too long a row, or too much beside its cells. Save it as CSV.")
    parser.close()
    yield from top[0].find(_DATA) if data is None else data  # type: ignore[misc]


def _inline(text: Element | None) -> str:
    if text is None:
        return ""
    return (text.findtext(_TEXT) or "".join(run.findtext(_TEXT, "") for run in text.findall(_RUN))).strip()


def _number(text: str) -> Typed:
    if text.lstrip("-").isdecimal():
        return Typed(int(text))
    # A spreadsheet shows 15 digits; the rest is binary noise, as in 0.30000000000000004.
    value = float(text)
    return Typed(int(value) if value.is_integer() and abs(value) <= 2**53 else f"{value:.15g}")


def _check_parts(archive: zipfile.ZipFile) -> None:
    # zipfile never unpacks more than the size that a part states.
    parts = archive.infolist()
    check_unpacked_size(sum(part.file_size for part in parts))
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise FileError("This is an archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
    held = [p for p in parts if p.filename.endswith((".xml", ".rels")) and "worksheets/" not in p.filename]
    if sum(part.file_size for part in held) > limits.WORKBOOK_PART_BYTES:
        raise FileError(
            f"The workbook's texts and styles unpack to more than "
            f"{limits.WORKBOOK_PART_BYTES // limits.MIB} MiB. Save the sheet as CSV."
        )
