"""Small made-up files, laid out as each bank writes its own, with the payments that they hold."""

import csv
import gzip
import io
import json
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from waterline.imports.bank import open_bank_file

FOLDER = Path(__file__).with_name("cases")
CASES = {case["name"]: case for case in json.loads((FOLDER / "cases.json").read_text("utf-8"))}


def text_of(case):
    content = (FOLDER / case["file"]).read_bytes()
    return content.decode("cp1252" if "cp1252" in case["format"] else "utf-8-sig").replace("\r\n", "\n")


def rows_of(text):
    return list(csv.reader(io.StringIO(text), delimiter=";" if ";" in text.partition("\n")[0] else ","))


def separated(text, delimiter, *, padded=False):
    rows, stream = rows_of(text), io.StringIO()
    width = max(map(len, rows)) * padded
    csv.writer(stream, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
    return stream.getvalue().encode()


def as_workbook(text):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows_of(text):
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


ENCODED = {
    "UTF-8": str.encode,
    "with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Mac Roman": lambda text: text.replace("\n", "\r").encode("mac_roman"),
    "gzipped": lambda text: gzip.compress(text.encode()),
}
SAVED = ENCODED | {
    "commas": lambda text: separated(text, ","),
    "semicolons": lambda text: separated(text, ";", padded=True),
    "tabs": lambda text: separated(text, "\t", padded=True),
    "pipes": lambda text: separated(text, "|"),
    "xlsx": as_workbook,
}


@pytest.mark.parametrize(
    ("name", "saved"),
    [(name, way) for name, case in CASES.items() for way in (SAVED if ".csv" in case["file"] else ENCODED)],
)
def test_a_case_gives_its_payments_however_it_was_saved(name, saved):
    case = CASES[name]
    credits = open_bank_file(SAVED[saved](text_of(case)), case["options"]).credits()
    assert [(str(one.day), one.amount, one.currency or "USD", one.doubt) for one in credits] == [
        (one["day"], Decimal(one["amount"]), one["currency"], "") for one in case["payments"]
    ]
    for credit, expected in zip(credits, case["payments"], strict=True):
        assert expected["text_contains"] in f"{credit.payer} {credit.reference}"
