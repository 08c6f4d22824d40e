import json
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from tests.pricing.price_lists import NOVEMBER, monthly, per_unit
from waterline.cli import main

LIST = monthly(fee="49", gb=per_unit("0.01", included="1000"), seats=per_unit("15", measure="peak"))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command on 100 gb a day in November and December, and returns its status and outputs."""
    monkeypatch.chdir(tmp_path)
    rows = (f"{NOVEMBER + timedelta(n)},100,{50 + n % 7}" for n in range(61))
    Path("days.csv").write_text("\n".join(["date,gb,revenue", *rows]))
    Path("list.json").write_text(json.dumps(LIST))

    def run(command, *more):
        with pytest.raises(SystemExit) as ended:
            main([command, "days.csv", "--price-list", "list.json", "--json", *more])
        return ended.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", ["quote", "backtest"])
def test_each_month_of_a_file_costs_the_published_price(run, command):
    status, out, err = run(command)
    assert status == 0, err
    listed = [Decimal(day["list"]) for day in json.loads(out)["days"]]
    assert [round(sum(listed[:30]), 9), round(sum(listed[30:]), 9)] == [49 + 20, 49 + 21]
    assert "no usage of" in err


@pytest.mark.parametrize(
    ("content", "more", "message"),
    [
        (json.dumps(LIST), ["--price", "gb=1"], "cannot be combined"),
        (json.dumps(LIST), ["--html", "list.json"], "would overwrite"),
        (json.dumps(LIST | {"period": "day"}), [], "rates.seats.measure"),
        (json.dumps(monthly(seats=per_unit("1"))), [], "seats"),
        ("{", [], "list.json is not JSON"),
    ],
)
def test_a_list_that_cannot_be_used_is_refused(run, content, more, message):
    Path("list.json").write_text(content)
    status, _, err = run("quote", *more)
    assert status
    assert message in " ".join(err.split())
