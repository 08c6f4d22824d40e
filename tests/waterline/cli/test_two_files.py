import json
from decimal import Decimal
from pathlib import Path

import pytest

from tests.waterline.files.test_cases import CASES, FOLDER
from waterline import sample
from waterline.cli import main


@pytest.fixture
def waterline(capsys, monkeypatch):
    monkeypatch.chdir(FOLDER)

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", CASES)
def test_a_backtest_has_each_of_the_bills_days(waterline, name):
    case = CASES[name]
    if "parquet" in name:
        pytest.importorskip("pyarrow")
    status, out, err = waterline("backtest", *case["args"], "--json")
    if "refused" in case:
        assert (status, case["refused"] in err) == (1, True)
        return
    assert status == 0, err
    for figure in ("list", "revenue"):
        given = {day["date"]: Decimal(str(day[figure])) for day in json.loads(out)["days"]}
        assert given == {day: Decimal(amount) for day, amount in case[figure].items()}


@pytest.mark.parametrize("more", [[], ["--scheme=costs_first", "--monthly-costs=9000"]])
def test_a_backtest_fits_a_hundred_columns_and_explains_the_revenue_basis(waterline, more):
    folder = Path(sample.__file__).parent
    files = [folder / "sample_bill.csv", "--revenue", folder / "sample_payments.csv"]
    _, out, _ = waterline("backtest", *files, *more)
    assert max(len(line) for line in out.splitlines() if "─" in line) <= 100
    assert "…" not in out
    assert "The revenue basis is steady profit, priced on each day's own revenue." in " ".join(out.split())


def test_a_quote_takes_the_two_files(waterline):
    status, out, err = waterline("quote", "cost-explorer.csv", "--revenue", "stripe-balance.csv", "--json")
    assert status == 0, err
    assert 'Left out the column "Tax($)", which adds up to 4.2.' in json.loads(out)["warnings"]
    assert "Note: The payments file is read as: Stripe balance history." in err


def test_the_payments_have_their_own_flags(waterline, tmp_path):
    paid = tmp_path / "paid.csv"
    paid.write_text("date,takings\n01/03/2026,50\n02/03/2026,70\n")
    line = ["quote", "cost-explorer.csv", "--revenue", paid, "--revenue-amount-column", "takings"]
    status, _, err = waterline(*line)
    assert (status, "In the payments, row 2" in err, "--revenue-date-order" in err) == (1, True, True)
    assert waterline(*line, "--revenue-date-order", "dmy")[0] == 0
    assert "--revenue-date-order" in waterline(*line, "--revenue-date-order", "never")[2]
    assert "not given" in waterline("quote", "cost-explorer.csv", "--revenue-sheet", "a")[2]
    assert "would overwrite" in waterline(*line, "--revenue-date-order", "dmy", "--html", paid)[2]


def test_the_samples_show_a_gain(waterline):
    folder = Path(sample.__file__).parent
    status, out, err = waterline(
        "backtest", folder / "sample_bill.csv", "--revenue", folder / "sample_payments.csv"
    )
    assert (status, "Warning" in err) == (0, False)
    assert "Use the" in out
