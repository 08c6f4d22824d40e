"""The European Central Bank's two layouts, with sample rates."""

from datetime import date
from decimal import Decimal

import pytest

from waterline.files import FileError
from waterline.files.exchange_rates import read_euro_rates

DAILY = b"Date, USD, SEK, \n03 June 2021, 1.128, 10.114, \n"
HISTORY = b"Date,USD,CYP,SEK,\n2021-06-03,1.128,N/A,10.114,\n"


@pytest.mark.parametrize(
    "file",
    [
        DAILY,
        HISTORY,
        HISTORY.decode().replace("\n", "\r\n").encode("utf-16"),
        b"Date;USD;CYP;SEK\n2021-06-03;1,1280;N/A;10,114\n",
    ],
    ids=["daily", "history", "utf-16", "saved again"],
)
def test_the_same_rates_in_each_layout(file):
    assert read_euro_rates(file).per_euro == {
        date(2021, 6, 3): {"USD": Decimal("1.128"), "SEK": Decimal("10.114")}
    }


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (HISTORY.replace(b"1.128", b"0"), "cannot be what one euro buys"),
        (HISTORY.replace(b"1.128", b"soon"), "soon"),
        (HISTORY + b"2021-06-03,1.2,N/A,10.114,\n", "another rate"),
        (HISTORY + b"2021-06-02,1.2\n", "cells"),
        (HISTORY.replace(b"CYP", b"EUR"), "column EUR"),
        (HISTORY.replace(b"CYP", b"USD"), "same currency"),
        (b"Date,USD\n2021-06-03,N/A\n", "No row"),
        (b"", "empty"),
    ],
)
def test_what_is_refused(file, words):
    with pytest.raises(FileError, match=words):
        read_euro_rates(file)
