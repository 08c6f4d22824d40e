import io

import pyarrow.parquet
import pytest

from pricing.list_price import ListPrice
from tests.fuzz.parsers import PARSERS, feed
from waterline.files.errors import FileError
from waterline.files.history import read_history

FILES = ("exports", "bank_tables", "camt", "mt940", "ofx")


@pytest.mark.parametrize("name", PARSERS)
def test_broken_input_gives_a_result_or_a_refusal(name):
    read = {feed(name, seed) for seed in range(100 if name in FILES else 2000)}
    assert read == {True, False}


def test_a_damaged_record_of_a_parquet_column_does_not_abort_the_process():
    file = io.BytesIO()
    days = pyarrow.table({"date": ["2026-03-13", None], "cost": [1, None]})
    pyarrow.parquet.write_table(days, file, store_schema=False)
    # The schema now calls "date" required, and its column's statistics still count nulls.
    damaged = file.getvalue().replace(b"\x25\x02\x18\x04date", b"\x25\x00\x18\x04date")
    assert damaged != file.getvalue()
    with pytest.raises(FileError):
        read_history(damaged, ListPrice.per_unit({}))
