"""Further exports, laid out as in `test_cases`, and every case with its columns in another order."""

import csv
import io
import json
from decimal import Decimal
from random import Random

import pytest

from tests.waterline.files.test_cases import CASES, FOLDER, SAVED, read, rows_of
from waterline.files import FileError

MORE = {case["name"]: case for case in json.loads((FOLDER / "more" / "cases.json").read_text())}
EVERY_CASE = CASES | MORE


def check(case, save):
    file = read(case, save)
    assert list(map(str, file.history.days)) == list(case["list"])
    assert list(file.history.list_price) == [float(cost) for cost in case["list"].values()]
    assert file.revenue == [Decimal(amount) for amount in case["revenue"].values()]


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", [name for name, case in MORE.items() if "list" in case])
def test_a_case_gives_its_values_however_it_was_saved(name, saved):
    check(MORE[name], lambda text: SAVED[saved](text.replace("≤", "<=")))


def test_a_report_with_no_days_says_so():
    with pytest.raises(FileError, match="whole month"):
        read(MORE["app-store-monthly"], str.encode)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name", [n for n, case in EVERY_CASE.items() if "list" in case and "parquet" not in n]
)
def test_columns_may_come_in_any_order(name, seed):
    def shuffled(text):
        rows, stream = rows_of(text), io.StringIO()
        width = max(map(len, rows))
        order = Random(seed).sample(range(width), width) if seed else range(width)[::-1]
        csv.writer(stream).writerows([row[i] for i in order] if len(row) == width else row for row in rows)
        return stream.getvalue().encode()

    check(EVERY_CASE[name], shuffled)
