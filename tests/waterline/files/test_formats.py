"""Long files, workbooks as other programs write them, and Parquet."""

import io
import sys
import zipfile
from datetime import date
from decimal import Decimal

import pytest

from tests.waterline.files.reading import costs, history, place
from tests.waterline.files.test_cases import as_workbook
from waterline.files import FileError, ReadOptions, limits, read_daily_revenue
from waterline.files.exports.layouts import open_records


def test_a_long_file_is_checked_in_every_block():
    rows = [f"c{n // 20},2026-03-{n % 20 + 1:02},{n}.25\n" for n in range(25_000)]

    def total(*more):
        text = "".join(["customer,date,cpu\n", *rows, *more])
        return sum(record.amount for record in open_records(text.encode(), ReadOptions(), ["cpu"]))

    assert total() == 24_999 * 25_000 // 2 + 25_000 // 4
    for last, column in (
        ("c0,2026-03-01,1", "date"),
        ("x,2026-03-01,-1", "cpu"),
        ('x,2026-03-01,"1\n2"', "cpu"),
    ):
        assert place(total, last)[:2] == (25_002, column)


def test_a_workbook_as_other_programs_write_it():
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = (
        f'<x:worksheet xmlns:x="{main}"><x:sheetData>'
        '<x:row><x:c t="inlineStr"><x:is><x:r><x:t>da</x:t></x:r><x:r><x:t>te</x:t></x:r></x:is></x:c><x:c/>'
        '<x:c t="s"><x:v>1</x:v></x:c></x:row>'
        '<x:row r="4"><x:c r="A4" t="str"><x:f>B9</x:f><x:v>2026-03-13</x:v></x:c>'
        '<x:c r="C4"><x:f>0.1+0.2</x:f><x:v>0.30000000000000004</x:v></x:c></x:row>'
        "</x:sheetData></x:worksheet>"
    )
    with zipfile.ZipFile(io.BytesIO(as_workbook("a"))) as blank:
        parts = {name: blank.read(name).decode() for name in blank.namelist()}
    parts["xl/worksheets/sheet1.xml"] = sheet
    parts["xl/sharedStrings.xml"] = f'<sst xmlns="{main}"><si><t>a</t></si><si><t> revenue</t></si></sst>'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    texts = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", texts)
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as workbook:
        for name, part in parts.items():
            workbook.writestr(name, part)
    assert read_daily_revenue(stream.getvalue()).revenue == {date(2026, 3, 13): Decimal("0.3")}


@pytest.fixture
def parquet():
    arrow, module = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")

    def write(**columns):
        module.write_table(arrow.table(columns), stream := io.BytesIO(), compression="zstd")
        return stream.getvalue()

    return write


def test_parquet_keeps_decimals_exact(parquet):
    exact = [Decimal("1.234"), Decimal("123456789012.123456789012")]
    content = parquet(
        date=["2026-03-13", " 2026-03-14"], revenue=exact, raw=[b"\xff", None], none=[None, None]
    )
    assert list(read_daily_revenue(content, ReadOptions(decimal_mark="comma")).revenue.values()) == exact
    assert place(history, parquet(date=["2026-03-13"], cost=[float("nan")])) == (1, "cost", None)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [("ROWS", 499, "499 rows"), ("COLUMNS", 2, "2 columns"), ("UNPACKED_BYTES", 5000, "unpacks to more")],
)
def test_parquets_limits_are_checked_before_it_is_unpacked(parquet, monkeypatch, limit, value, message):
    content = parquet(date=["2026-03-13"] * 500, cost=[1] * 500, note=["x" * 10_000] * 500)
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile.iter_batches", lambda *a, **k: pytest.fail("unpacked"))
    assert len(content) < 5000
    with pytest.raises(FileError, match=message):
        history(content)


def test_a_text_that_parquet_stores_once_counts_on_every_row(parquet, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(FileError, match="unpacks to more"):
        history(parquet(date=["2026-03-13"] * 500, cost=[1] * 500, service=["x" * 10_000] * 500))


@pytest.mark.parametrize("encoding", [None, "DELTA_BYTE_ARRAY"])
def test_parquet_is_read_across_blocks_and_row_groups(encoding):
    arrow, module = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    count = 17_000
    # Only the last row needs BilledCost, so that column is first asked for in a later block.
    columns = {
        "ChargePeriodStart": ["2026-03-13"] * count,
        "ChargePeriodEnd": ["2026-03-14"] * count,
        "ChargeCategory": ["Usage"] * count,
        "ServiceName": ["VM"] * count,
        "PricingUnit": ["Hours"] * count,
        "BillingCurrency": ["USD"] * count,
        "PricingQuantity": [1] * count,
        "ListCost": [*range(1, count), 0],
        "BilledCost": list(range(1, count + 1)),
    }
    how = {"use_dictionary": False, "column_encoding": {"ServiceName": encoding}} if encoding else {}
    module.write_table(arrow.table(columns), stream := io.BytesIO(), row_group_size=11_000, **how)
    assert costs(stream.getvalue()) == {13: count * (count + 1) // 2}


def test_damaged_parquet_and_a_missing_extra_are_named(parquet, monkeypatch):
    content = parquet(date=["2026-03-13"], cost=[1])
    with pytest.raises(FileError, match="cut short or damaged"):
        history(content[:-20])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(FileError, match=r"django-waterline\[parquet\]"):
        history(content)
