"""Small made-up files, laid out as each exporter writes its own, with values worked out by hand."""

import csv
import gzip
import io
import json
import re
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from pricing.list_price import ListPrice
from waterline.files import FileError, ReadOptions, read_history

FOLDER = Path(__file__).with_name("cases")
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text())}


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def typed(cell):
    """What a spreadsheet makes of a cell."""
    if re.fullmatch(r"-?\d+(\.\d+)?(E[-+]\d+)?", cell):
        return float(cell)
    if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d(:\d\d)?)?", cell):
        return datetime.fromisoformat(cell)
    return {"true": True, "false": False}.get(cell, cell or None)


def as_workbook(text):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows_of(text):
        workbook.active.append(list(map(typed, row)))
    workbook.save(stream)
    return stream.getvalue()


def resaved(text, delimiter, mark, day, encoding):
    def shown(value):
        if isinstance(value, float):
            return f"{value:.15G}".replace(".", mark)
        if isinstance(value, datetime):
            return value.strftime(f"{day} %H:%M").removesuffix(" 00:00")
        return str(value).upper() if isinstance(value, bool) else value

    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows([shown(typed(c)) for c in row] for row in rows_of(text))
    return stream.getvalue().encode(encoding)


def as_parquet(text):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    header, *rows = (row for row in rows_of(text) if not row[0].startswith("# "))
    columns = {}
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        values = list(map(typed, cells))
        columns[name] = values if len(set(map(type, values)) - {type(None)}) < 2 else cells
    parquet.write_table(arrow.table(columns), stream := io.BytesIO())
    return stream.getvalue()


SAVED = {
    "as exported": str.encode,
    "gzipped": lambda text: gzip.compress(text.encode()),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Mac Roman": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "xlsx": as_workbook,
    "Parquet": as_parquet,
    "by an American spreadsheet": lambda text: resaved(text, ",", ".", "%m/%d/%Y", "utf-8-sig"),
    "by a German spreadsheet": lambda text: resaved(text, ";", ",", "%d.%m.%Y", "cp1252"),
    "as Unicode text": lambda text: resaved(text, "\t", ".", "%Y/%m/%d", "utf-16"),
}


def read(case, save):
    def content(name):
        data = (FOLDER / name).read_bytes()
        return save(data.decode("utf-8-sig").replace("\r\n", "\n")) if name.endswith(".csv") else data

    bill, *rest = case["args"]
    flags = {flag[2:].replace("-", "_"): value for flag, value in zip(rest[::2], rest[1::2], strict=True)}
    name, _, rate = flags.get("price", "").partition("=")
    prices = ListPrice.per_unit({name: Decimal(rate)} if name else {})
    payments = content(flags["revenue"]) if "revenue" in flags else None
    try:
        return read_history(content(bill), prices, ReadOptions.from_json(flags), payments=payments)
    except FileError as error:
        if (error.option, error.file) != ("date_order", "payments"):
            raise
    # These payments end before a 13th, so a spreadsheet's dates do not show their order.
    order = ReadOptions(date_order="dmy" if b";" in payments else "mdy")
    assert "stripe-payments.csv" in rest or "stripe-converted.csv" in rest
    return read_history(content(bill), prices, payments=payments, payments_options=order)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_values_however_it_was_saved(name, saved):
    case = CASES[name]
    if "parquet" in name:
        pytest.importorskip("pyarrow")
    if "refused" in case:
        with pytest.raises(FileError, match=case["refused"]):
            read(case, SAVED[saved])
        return
    file = read(case, SAVED[saved])
    days = list(map(str, file.history.days))
    assert dict(zip(days, file.history.list_price, strict=True)) == {
        d: float(v) for d, v in case["list"].items()
    }
    assert dict(zip(days, file.revenue, strict=True)) == {d: Decimal(v) for d, v in case["revenue"].items()}
