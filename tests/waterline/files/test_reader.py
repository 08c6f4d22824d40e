import codecs
import gzip
import io
import json
import subprocess
import sys
import zipfile
from datetime import date, timedelta
from decimal import Decimal, localcontext

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricing.list_price import ListPrice
from waterline.files import (
    FileError,
    ReadOptions,
    limits,
    read_daily_revenue,
    read_history,
    read_revenue_table,
)

PRICES = ListPrice.per_unit({"cpu_hours": Decimal(2)}, daily_fee=Decimal(1))
CLEAN = "date,cpu_hours,revenue\n2025-03-12,1200,5323.54\n2025-03-13,0.5,-40\n"
EXPECTED = [
    (date(2025, 3, 12), Decimal(1200), Decimal("5323.54")),
    (date(2025, 3, 13), Decimal("0.5"), Decimal(-40)),
]
HEADER = ["date", "cpu_hours", "revenue"]
CELLS = [[date(2025, 3, 12), 1200, 5323.54], [date(2025, 3, 13), 0.5, -40]]
OBJECTS = [dict(zip(HEADER, [str(day), *rest], strict=True)) for day, *rest in CELLS]


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_history(content, PRICES, ReadOptions(**options))


def figures(content, **options):
    file = read(content, **options)
    usage = [day.get("cpu_hours") for day in file.usage]
    return list(zip(file.history.days, usage, file.revenue, strict=True))


def workbook(**sheets):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(stream)
    return stream.getvalue()


def revenues(*cells, delimiter=";", **options):
    rows = [f'2025-03-{day:02}{delimiter}"{cell}"' for day, cell in enumerate(cells, 1)]
    text = "\n".join([f"date{delimiter}revenue", *rows])
    return [str(v) for v in read_daily_revenue(text.encode(), ReadOptions(**options)).revenue.values()]


def dates(*cells, **options):
    text = "date;revenue\n" + "".join(f"{cell};1\n" for cell in cells)
    return [str(day) for day in read_daily_revenue(text.encode(), ReadOptions(**options)).revenue]


SAME = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "German": "sep=;\nDatum;CPU Hours;Umsatz\n12.03.2025;1.200;5.323,54 €\n13.03.2025;0,5;-40 €".encode(
        "cp1252"
    ),
    "Japanese": "日付,cpu_hours,売上\n2025年3月12日,1200,5323.54\n2025年3月13日,0.5,-40".encode("cp932"),
    "Russian": "Дата;cpu_hours;Выручка\n12 марта 2025 г.;1 200;5323,54\n13.03.2025;0,5;-40".encode("cp1251"),
    "American": ' Revenue (USD),CPU-Hours ,Date\n($40),.5,3/13/25\n"$5,323.54","1,200",3/12/25\n',
    "titles, units, gaps, totals and a footnote": (
        "Usage, March\nExported:,2025-04-01\n\ndate,cpu_hours,revenue,\n,hours,USD,\n"
        "2025-03-12,1200,5323.54,\n,,,\n2025-03-13,0.5,-40,\nTotal,1200.5,5283.54,\nSource: the meter\n"
    ),
    "totals first": CLEAN.replace("\n", "\nTOTAL,1200.5,5283.54\n", 1),
    "totals with no label": CLEAN + ",1200.5,5283.54\n",
    "subtotals": CLEAN.replace("54\n", "54\nSubtotal,1200,5323.54\n")
    + "Subtotal,.5,-40\nTotal,1200.5,5283.54",
    "two files joined": CLEAN.replace("54\n", "54\n\ufeffdate,cpu_hours,revenue\n"),
    "an index and a weekday": (
        ",day,date,cpu_hours,revenue\n0,Wed,2025-03-12,1200,5323.54\n1,Thu,2025-03-13,.5,-40"
    ),
    "long": (
        "date,resource,quantity,revenue\n2025-03-12,CPU hours,1200,5323.54\n2025-03-12,gb,7,5323.54\n"
        "2025-03-13,gb,7,-40\n2025-03-13,cpu_hours,0.5,\n"
    ),
    "xlsx": workbook(notes=[["Read me"]], usage=[["March"], [], HEADER, *CELLS, ["Total", 1200.5, 5283.54]]),
    "JSON": json.dumps(OBJECTS, indent=1),
    "JSON under a key": json.dumps({"errors": [], "data": OBJECTS, "count": 2}),
    "JSON lines": "\n".join(map(json.dumps, OBJECTS)),
    "JSON lists": json.dumps([HEADER, *CELLS], default=str),
    "JSON with inner usage": json.dumps(
        [{"date": str(day), "usage": {"cpu_hours": cpu}, "revenue": revenue} for day, cpu, revenue in CELLS]
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_like_the_clean_one(name):
    assert figures(SAME[name]) == EXPECTED


REFUSED = {
    "a day twice": (CLEAN + "2025-03-12,1,1", 4, "date", "duplicates"),
    "a wrong total": (CLEAN + "Total,1300.5,5283.54", 4, "cpu_hours", None),
    "a row with no date": (CLEAN + ",7,8", 4, "cpu_hours", None),
    "an average": (CLEAN + "Average,600,2641", 4, "date", None),
    "a day that never was": (CLEAN + "2025-02-30,1,1", 4, "date", None),
    "a short row": (CLEAN + "2025-03-14,1", 4, None, None),
    "a row cut short": (CLEAN + "2025-03-1", 4, None, None),
    "a long row": (CLEAN + "2025-03-14,1,234,5", 4, None, None),
    "an open quote": (CLEAN + '2025-03-14,1,"5\n2025-03-15,1,1\n', 4, None, None),
    "words among the rows": (CLEAN + "meter was down\n2025-03-14,1,1", 4, None, None),
    "negative usage": (CLEAN + "2025-03-14,(1),1", 4, "cpu_hours", None),
    "NaN": (CLEAN + "2025-03-14,NaN,1", 4, "cpu_hours", None),
    "too large": (CLEAN + "2025-03-14,1e400,1", 4, "cpu_hours", None),
    "blank usage": (CLEAN + "2025-03-14,,1", 4, "cpu_hours", "blanks"),
    "both decimal marks": (CLEAN + '2025-03-14,"1,5",1', 4, "cpu_hours", "decimal_mark"),
    "a mistyped year": (CLEAN + "2015-03-14,1,1", None, None, None),
    "data above the header": ("2025-03-11,1,1\n" + CLEAN, 1, None, None),
    "scaled units": (CLEAN.replace("\n", "\n,hours,thousand USD\n", 1), 2, None, None),
    "two revenue columns": (
        "date,cpu_hours,revenue,Revenue (EUR)\n2025-03-12,1,1,1",
        None,
        None,
        "revenue_column",
    ),
    "one resource twice": ("date,cpu_hours,CPU hours\n2025-03-12,1,1", None, None, None),
    "no such resource": ("date,gb\n2025-03-12,1", None, None, None),
    "two customers": (
        "customer,date,cpu_hours\na,2025-03-12,1\nb,2025-03-13,1",
        3,
        "customer",
        "only_customer",
    ),
    "two revenues for a day": (SAME["long"].replace("7,5323.54", "7,1"), 3, "revenue", None),
    "an error cell": (workbook(a=[HEADER, [date(2025, 3, 12), 1, "#REF!"]]), 2, "revenue", None),
    "a formula never worked out": (workbook(a=[HEADER, [date(2025, 3, 12), 1, "=B2*3"]]), 2, "C", None),
    "dates that a spreadsheet swapped": (
        workbook(a=[HEADER, [date(2025, 12, 3), 1, 1], ["13/03/2025", 1, 1]]),
        3,
        "date",
        None,
    ),
    "two sheets": (workbook(a=[HEADER, *CELLS], b=[HEADER, *CELLS]), None, None, "sheet"),
    "two lists": (json.dumps({"a": OBJECTS, "b": OBJECTS}), None, None, "sheet"),
    "JSON true": ('[{"date": "2025-03-12", "cpu_hours": true}]', 1, "cpu_hours", None),
    "JSON key twice": ('[{"date": "2025-03-12", "cpu_hours": 1, "cpu_hours": 2}]', None, None, None),
    "JSON nested deep": ("[" * 100_000, None, None, None),
    "JSON cut short": (SAME["JSON"][:-1], None, None, None),
    "gzip cut short": (SAME["gzip"][:-6], None, None, None),
    "xlsx cut short": (SAME["xlsx"][:-50], None, None, None),
    "no header": (CLEAN.partition("\n")[2], None, None, None),
    "empty": ("", None, None, None),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_file_is_refused_with_the_place_and_the_option(name):
    content, *where = REFUSED[name]
    with pytest.raises(FileError) as caught:
        read(content)
    assert [caught.value.row, caught.value.column, caught.value.option] == where


def test_the_named_option_settles_it():
    assert figures(REFUSED["a day twice"][0], duplicates="sum")[0][1:] == (1201, Decimal("5324.54"))
    assert figures(REFUSED["blank usage"][0], blanks="zero")[2][1] == 0
    assert figures(REFUSED["two customers"][0], only_customer="b") == [(date(2025, 3, 13), 1, None)]
    assert (
        figures(REFUSED["two sheets"][0], sheet="B")
        == figures(REFUSED["two lists"][0], sheet="b")
        == EXPECTED
    )
    assert figures(CLEAN.replace("revenue", "takings"), revenue_column="Takings") == EXPECTED


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["5323,54"], ["5323.54"]),
        (["1,234", "5,5"], ["1.234", "5.5"]),
        (["1,234", "5.5"], ["1234", "5.5"]),
        (["1.234", "1.234.567"], ["1234", "1234567"]),
        (["1'234.50", "12,34,567.5", "１２.５"], ["1234.50", "1234567.5", "12.5"]),
        (["(1,50 €)", "2,5- €", "−3 €", "1,5E-3 €"], ["-1.50", "-2.5", "-3", "0.0015"]),
        (["-US$5", "US$-6"], ["-5", "-6"]),
        (["0.1234567890123456789012345678901"], ["0.1234567890123456789012345678901"]),
    ],
)
def test_numbers(cells, expected):
    with localcontext(prec=3):
        assert revenues(*cells) == expected


@pytest.mark.parametrize(
    "cell", ["1.2k", "5%", "12 GB", "1 2", "1,2,3", "--1", "(1", "10²", "1_000", "inf", "5¢"]
)
def test_what_is_not_a_number(cell):
    with pytest.raises(FileError, match=r"Row 3.*not a number"):
        revenues("1", cell)


def test_a_mark_that_nothing_settles():
    for cell in ("1,234", "1.234"):
        with pytest.raises(FileError, match=r'Row 3, column "revenue".*--decimal-mark'):
            revenues("7", cell)
    assert revenues("1,234", decimal_mark="point") == ["1234"]
    assert revenues("1,234", decimal_mark="comma") == revenues("1.234", delimiter=",") == ["1.234"]


def test_currencies_are_not_mixed():
    with pytest.raises(FileError, match="another currency"):
        revenues("$1", "€1")


@pytest.mark.parametrize(
    "cell",
    [
        "2025/3/4",
        "20250304",
        "4 Mar 2025",
        "March 4th, 2025",
        "Tue, 04-Mar-25",
        "4. März 2025",
        "4 de marzo de 2025",
        "45720",
        "2025-03-04 23:59:59",
        "2025-03-04T00:00:00+09:00",
        "2025-03-04T00:00:00.000Z",
        "1741046400",
        "1741046400000",
    ],
)
def test_date_spellings(cell):
    assert dates(cell) == ["2025-03-04"]


def test_the_order_comes_from_the_whole_column():
    assert dates("03/04/2025", "13/04/2025") == ["2025-04-03", "2025-04-13"]
    assert dates("03/04/25", "03/13/25") == ["2025-03-04", "2025-03-13"]
    assert dates("13/04/25", "15/04/25") == dates("25/04/13", "25/04/15") == ["2025-04-13", "2025-04-15"]
    assert dates("03/04/2025", date_order="mdy") == ["2025-03-04"]
    for cells in (["03/04/2025", "04/04/2025"], ["13/04/2025", "04/14/2025"], ["13/04/25"]):
        with pytest.raises(FileError, match=r'column "date".*--date-order'):
            dates(*cells)


def test_an_instant_needs_a_time_zone():
    with pytest.raises(FileError, match="--time-zone"):
        dates("2025-03-03T23:00:00Z")
    assert dates("2025-03-03T23:00:00Z", time_zone="Europe/Paris") == ["2025-03-04"]


def test_a_missing_day_has_no_usage_and_unknown_revenue():
    file = read(CLEAN.replace("03-13", "03-14"))
    assert file.history.usage.tolist() == [[1200], [0], [0.5]]
    assert file.history.list_price.tolist() == [2401, 1, 2]
    assert np.isnan(file.history.revenue).tolist() == [False, True, False]
    assert "first on 2025-03-13" in file.notes[0]


def test_what_is_left_out_is_said():
    notes = read("Report\ndate,cpu_hours,gb\n2025-03-12,1,2\n").notes
    assert notes == [
        'The column "gb" is left out: it has no list price.',
        "Left out row 1: above the header.",
    ]


def test_usage_with_no_price_is_listed_unless_it_is_ignored():
    for content in (SAME["long"], ",date,cpu_hours,gb\n0,2025-03-12,1,2\n"):
        assert (read(content).unpriced, read(content, ignore="GB").unpriced) == (["gb"], [])


def test_a_unit_in_a_name_is_pointed_out():
    assert "Units are not converted" in read("date,CPU hours (core)\n2025-03-12,1\n").notes[0]


def test_a_focus_export_is_priced_at_its_own_list_cost(shared_data):
    options = ReadOptions(ignore="SubAccountId,BillingAccountId")
    file = read_history(shared_data / "focus_1.0_sample.csv", ListPrice.per_unit({}), options)
    # The file's ListCost adds up to 20.39090575119, with one credit of 2.6137.
    assert sum(sum(day.values()) for day in file.list_costs) == Decimal("23.00460575119")
    assert (len(file.history), file.history.list_price.sum()) == (30, pytest.approx(23.00460575119))


def test_a_revenue_table():
    table = read_revenue_table(b"Revenue;GB;CPU\n10,5;2;1\n0;0;0\nTotal;;\n", ["cpu", "gb", "gpu"])
    points = [{"usage": ["0", "0"], "revenue": "0"}, {"usage": ["1", "2"], "revenue": "10.5"}]
    assert table.function == {"form": "table", "resources": ["cpu", "gb"], "points": points}


def test_a_revenue_table_has_no_more_rows_than_a_report_can_hold():
    most = b"cpu,revenue\n" + b"".join(b"%d,%d\n" % (n, 3 * n) for n in range(2_000))
    assert len(read_revenue_table(most, ["cpu"]).function["points"]) == 2_000
    with pytest.raises(FileError, match="at most 2,000 rows"):
        read_revenue_table(most + b"2000,6000\n", ["cpu"])


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 10, CLEAN, "larger than"),
        ("UNPACKED_BYTES", 10, SAME["gzip"], "unpacks to more"),
        ("UNPACKED_BYTES", 10_000, SAME["xlsx"], "unpacks to more"),
        ("WORKBOOK_PART_BYTES", 100, SAME["xlsx"], "texts and styles"),
        ("WORKBOOK_CELLS", 5, SAME["xlsx"], "more than 5 cells"),
        ("ROW_BYTES", 10, CLEAN, "longer than"),
        *[("ROWS", 1, SAME[name], "more than 1 rows") for name in ("clean", "xlsx", "JSON")],
        *[("COLUMNS", 2, SAME[name], "more than 2 columns") for name in ("clean", "xlsx", "JSON")],
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(FileError, match=message):
        read(content)


def test_another_archive_is_named():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("usage.csv", CLEAN)
    with pytest.raises(FileError, match="Unpack it"):
        read(stream.getvalue())


@pytest.mark.parametrize("option", ["date_order", "encoding", "time_zone"])
def test_a_bad_option_is_named(option):
    with pytest.raises(FileError, match=f"Option: {option}"):
        ReadOptions(**{option: "base64"})


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    start=st.dates(date(1990, 1, 1), date(2040, 1, 1)),
    values=st.lists(st.integers(0, 10**7), min_size=1, max_size=20),
    places=st.integers(0, 4),
    pattern=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d-%b-%y"]),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_any_spelling_is_read_right_or_refused_with_an_option(start, values, places, pattern, marks):
    expected = {start + timedelta(days=i): Decimal(value).scaleb(-places) for i, value in enumerate(values)}
    spell = str.maketrans(",.", marks)
    rows = [f"{day:{pattern}};{f'{value:,f}'.translate(spell)}" for day, value in expected.items()]
    try:
        outcome = read_daily_revenue("\n".join(["date;revenue", *rows]).encode()).revenue
    except FileError as error:
        outcome = error.option
    assert outcome in (expected, "date_order", "decimal_mark")


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    name=st.sampled_from(list(SAME)),
    place=st.floats(0, 1),
    cut=st.integers(0, 9),
    noise=st.binary(max_size=3),
)
def test_damage_never_crashes_the_reader(name, place, cut, noise):
    content = SAME[name].encode() if isinstance(SAME[name], str) else SAME[name]
    at = int(place * len(content))
    try:
        outcome = read(content[:at] + noise + content[at + cut :]).usage
    except FileError as error:
        outcome = str(error)
    assert outcome


def test_the_reader_needs_no_django():
    code = "import sys, waterline.files.command_options; print('django' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
