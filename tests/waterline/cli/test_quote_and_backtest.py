import json
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tests.pricing.histories import business
from waterline.cli import main

MARKUP = "<script>alert(1)</script>[/b]"


@pytest.fixture
def waterline(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder that holds days.csv, and returns its status and both outputs."""
    monkeypatch.chdir(tmp_path)
    history = business(120)
    write("days.csv", "cpu,revenue", zip(history.usage[:, 0], history.revenue, strict=True))

    def run(line, *more):
        with pytest.raises(SystemExit) as ended:
            main([*line.split(), *more])
        return ended.value.code, *capsys.readouterr()

    return run


def write(name, header, rows):
    lines = [",".join(map(str, [day, *row])) for day, row in zip(business().days, rows, strict=False)]
    Path(name).write_text("\n".join([f"date,{header}", *lines]))


def answer(waterline, line):
    status, out, err = waterline(line, "--json")
    assert status == 0, err
    return json.loads(out)


COIN, FOUR = [(1, 3), (0, 0)], [(1, 4), (2, 10), (3, 6), (4, 12)]


@pytest.mark.parametrize(
    ("rows", "options", "prices", "level", "risk_free"),
    [
        (COIN, "--price cpu=0 --daily-fee 1", ["2", "0"], "1", True),
        (COIN, "--price cpu=0 --daily-fee 2", ["3.5", "0.5"], "-0.5", False),
        (FOUR, "--price cpu=1", ["0", "4", "0", "6"], "6", True),
        (FOUR, "--price cpu=1 --scheme monotone", ["0", "2", "2", "6"], "6", True),
        (FOUR, "--price cpu=1 --scheme linear", ["1", "2", "3", "4"], None, True),
        ([(5, 9)], "--price cpu=1", ["5"], "4", True),
    ],
)
def test_quote_gives_the_worked_examples(waterline, rows, options, prices, level, risk_free):
    write("few.csv", "cpu,revenue", rows)
    data = answer(waterline, f"quote few.csv {options}")
    assert [day["price"] for day in data["days"]] == prices
    assert (data["schedule"].get("level"), data["summary"]["risk_free"]) == (level, risk_free)
    status, out, _ = waterline(f"quote few.csv {options} --html few.html")
    assert status == 0
    assert ("Risk-free" if risk_free else "Not risk-free") in out


def test_a_linear_quote_gives_its_rates(waterline):
    write("two.csv", "a,b,revenue", [(1, 1, 10), (2, 1, 20), (1, 2, 10), (2, 2, 20)])
    schedule = answer(waterline, "quote two.csv --price a=1 --price b=1 --scheme linear")["schedule"]
    assert (schedule["daily_fee"], schedule["rates"]) == ("0", {"a": "2", "b": "0"})


@pytest.mark.parametrize("options", ["", "--fit", "--scheme linear", "--scheme monotone"])
def test_a_quote_is_fair_and_says_how_well_usage_explains_revenue(waterline, options):
    data = answer(waterline, f"quote days.csv --price cpu=1 {options}")
    assert abs(sum(Decimal(day["price"]) - Decimal(day["list"]) for day in data["days"])) < 1e-8
    assert data["summary"]["fit"]["quality"]["r2"] > 0.9
    assert (data["schedule"]["revenue"] is None) == (options != "--fit")


def test_backtest_prints_the_days_of_the_chosen_scheme(waterline):
    steady = answer(waterline, "backtest days.csv --price cpu=1 --daily-fee 0.5")
    linear = answer(waterline, "backtest days.csv --price cpu=1 --daily-fee 0.5 --scheme linear")
    assert (steady["summary"]["scheme"], linear["summary"]["scheme"]) == ("steady", "linear")
    assert len(steady["days"]) == 120
    assert Decimal(steady["days"][0]["list"]) == Decimal(str(business(120).usage[0, 0])) + Decimal("0.5")
    assert steady["days"][:56] == linear["days"][:56]
    assert linear["days"][-1]["balance"] == steady["summary"]["schemes"]["linear"]["final_balance"]


def test_backtest_takes_the_terms(waterline):
    line = "backtest days.csv --price cpu=1 --min-history 14"
    paper = answer(waterline, f"{line} --no-carry --no-limit --window 30 --recompute 1")["summary"]
    assert (paper["measured_from"], paper["schemes"]["steady"]["schedules"]) == ("2024-01-15", 106)
    assert [paper["terms"][name] for name in ("carry", "limit_days", "window_days")] == [False, None, 30]
    tight = answer(waterline, f"{line} --limit-amount 5")
    assert max(abs(Decimal(day["balance"])) for day in tight["days"]) == 5


def test_the_table_keeps_every_digit_in_a_narrow_terminal(waterline, monkeypatch):
    line = "backtest days.csv --price cpu=1 --starting-cash 100 --fixed-cost 150"
    collected = Decimal(answer(waterline, line)["summary"]["schemes"]["monotone"]["collected"])
    monkeypatch.setenv("COLUMNS", "40")
    _, out, _ = waterline(line)
    assert f"{collected:,.2f}" in out
    assert "Out of cash in a year" in out
    assert "Use the steady-profit scheme on the revenue basis." in " ".join(out.split())


def test_backtest_takes_the_basis_the_invoice_period_and_the_guards(waterline):
    write("turns.csv", "cpu,revenue", [(0, 0), (200, 400)] * 30 + [(200, 120), (20, 380), (160, 50_000)])
    line = "backtest turns.csv --price cpu=0.5 --min-history 60 --no-carry --basis revenue"
    capped = answer(waterline, f"{line} --invoice-period weekly --dormant-days 10")
    assert [day["charge"] for day in capped["days"][60:]] == ["0", "80", "240"]
    summary = capped["summary"]
    assert (summary["basis"], summary["invoice_period"], summary["terms"]["dormant_days"]) == (
        "revenue",
        "weekly",
        10,
    )
    assert summary["schemes"] == {"steady": summary["compared"]["revenue"]}
    assert list(summary["compared"]) == ["steady", "linear", "monotone", "revenue"]
    # Without the cap the limit acts: 30 days of 50, and the balance of 30 and list price of 80.
    free = answer(waterline, f"{line} --day-cap none --dormant-days none")
    assert (free["days"][-1]["charge"], free["summary"]["terms"]["dormant_days"]) == ("1610", None)


def test_the_report_says_what_is_at_stake_and_what_the_last_schedule_rests_on(waterline):
    write("turns.csv", "cpu,revenue", [(0, 0), (200, 400)] * 30 + [(160, 50_000)])
    waterline(
        "backtest turns.csv --price cpu=0.5 --min-history 60 --no-carry --basis revenue --html out.html"
    )
    page = Path("out.html").read_text()
    assert "<dt>Dearest day</dt><dd><b>240.00</b>" in page
    assert "<dt>Most paid ahead</dt><dd><b>160.00</b>" in page
    assert "keeps the first 300.00" in page
    assert "aimed at list price: 50.00 a day" in page


def test_a_quote_on_revenue_gives_days_of_equal_usage_their_own_prices(waterline):
    write("flat.csv", "cpu,revenue", [(1, 3), (1, 0)])
    for basis, prices in (("usage", ["1", "1"]), ("revenue", ["2", "0"])):
        days = answer(waterline, f"quote flat.csv --price cpu=1 --basis {basis}")["days"]
        assert [day["price"] for day in days] == prices


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("quote --basis revenue --scheme linear", "only with the steady scheme"),
        ("backtest --basis revenue --scheme monotone", "only with the steady scheme"),
        ("quote --basis revenue --fit", "takes no report or fit"),
        ("backtest --day-cap 0.5", "must be from 1 to 1000"),
        ("backtest --dormant-days 1.5", "--dormant-days: must be a whole number"),
    ],
)
def test_terms_that_make_no_sense_are_refused_with_the_reason(waterline, line, words):
    status, out, err = waterline(f"{line} days.csv --price cpu=1")
    assert (status, out) == (1, "")
    assert words in err


def test_a_revenue_report_stands_in_for_a_revenue_column(waterline):
    write("usage.csv", "cpu", [(10,), (20,)] * 40)
    Path("report.json").write_text('{"form": "rates", "rates": {"cpu": 3.1}}')
    for command in ("quote", "backtest"):
        data = answer(waterline, f"{command} usage.csv --price cpu=1 --revenue-report report.json")
        assert data["days"][-1]["revenue"] == "62"


@pytest.mark.parametrize("command", ["quote", "backtest"])
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("days.csv --price cpu=1 --price gpu=1", "gpu"),
        ("days.csv", "list price"),
        ("days.csv --price cpu", "NAME=RATE"),
        ("days.csv --price cpu=-1", "--price cpu: must not be negative"),
        ("days.csv --price cpu=NaN", "--price cpu: must be a finite number"),
        ("days.csv --price cpu=1 --price cpu=2", "twice"),
        ("days.csv --price cpu=1 --daily-fee x", "--daily-fee"),
        ("absent.csv --price cpu=1", "absent.csv"),
        ("usage.csv --price cpu=1", "has no revenue"),
        ("days.csv --price cpu=1 --revenue-report days.csv", "is not JSON"),
        ("days.csv --price cpu=1 --revenue-report gpu.json", "names 'gpu'"),
        ("days.csv --price cpu=1 --html days.csv", "would overwrite"),
        ("days.csv --price cpu=1 --html no/such/folder.html", "No such file"),
    ],
)
def test_a_mistake_gets_a_message_and_no_result(waterline, command, arguments, words):
    write("usage.csv", "cpu", [(1,)] * 60)
    Path("gpu.json").write_text('{"form": "rates", "rates": {"gpu": 3}}')
    status, out, err = waterline(f"{command} {arguments}")
    assert (status, out) == (1, "")
    assert words in err.partition("Error: ")[2]


@pytest.mark.parametrize("command", ["quote", "backtest"])
def test_a_column_with_no_price_is_left_out_with_a_warning(waterline, command):
    write("extra.csv", "cpu,disk,revenue", [(1, 2, 3)] * 60)
    status, out, err = waterline(f"{command} extra.csv --price cpu=1 --json --html out.html")
    assert (status, json.loads(out)["days"][0]["list"]) == (0, "1")
    (warning,) = json.loads(out)["warnings"]
    assert "disk" in warning
    assert f"Warning: {warning}" in err
    assert "no list price" in Path("out.html").read_text(encoding="utf-8")
    assert answer(waterline, f"{command} extra.csv --price cpu=1 --ignore disk")["warnings"] == []


def test_too_short_a_history_says_what_to_do(waterline):
    status, _, err = waterline("backtest days.csv --price cpu=1 --min-history 120")
    assert status == 1
    assert "only 120. Use a longer history, or a lower --min-history" in err


@pytest.mark.parametrize("command", ["quote", "backtest"])
def test_the_commands_need_no_django_and_no_environment(waterline, command):
    script = (
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[3])!r}); sys.modules['django'] = None;"
        "from waterline.cli import main; main()"
    )
    arguments = [sys.executable, "-c", script, command, "days.csv", "--price", "cpu=1", "--html", "out.html"]
    done = subprocess.run(arguments, env={}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Steady profit" in done.stdout


@pytest.mark.parametrize(("command", "charts"), [("quote", 1), ("backtest", 4)])
def test_the_report_stands_alone_keeps_text_as_text_and_fits_a_phone(waterline, browser, command, charts):
    history = business(120)
    write("odd.csv", f"{MARKUP},revenue", zip(history.usage[:, 0], history.revenue, strict=True))
    line = f"{command} odd.csv --price {MARKUP}=1 --name {MARKUP} --currency {MARKUP} --html out.html"
    assert waterline(line)[0] == 0
    with browser.new_page(viewport={"width": 375, "height": 700}) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("out.html").resolve().as_uri())
        assert page.locator("h1").inner_text().endswith(MARKUP)
        assert page.locator("script").count() == 0
        assert page.get_by_role("img").count() == charts
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        assert requests == [page.url]
