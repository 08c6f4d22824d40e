import json
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from waterline.cli import main

COSTS_FIRST = ["--scheme=costs_first", "--monthly-costs=6500", "--limit-amount=3000"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Each of four months lists at 3,000. They earn 10,000, 7,500, 4,000 and 14,000."""
    monkeypatch.chdir(tmp_path)
    days = [date(2026, 1, 1) + timedelta(n) for n in range(120)]
    earned = {1: 10_000, 2: 7_500, 3: 4_000, 4: 14_000}
    rows = [f"{day},3000,{earned[day.month]}" if day.day == 10 else f"{day},0,0" for day in days]
    Path("days.csv").write_text("\n".join(["date,cpu,revenue", *rows]))

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["backtest", "days.csv", "--price=cpu=1", *arguments])
        out, err = capsys.readouterr()
        return (
            err if ended.value.code else json.loads(out) if "--json" in arguments else " ".join(out.split())
        )

    return run


def test_costs_first_is_run_by_the_month(run):
    days = run(*COSTS_FIRST, "--json")["days"]
    months = [[day for day in days if day["date"][5:7] == f"{n:02}"] for n in range(1, 5)]
    assert [sum(Decimal(day["charge"]) for day in month) for month in months] == [3000, 1000, 2000, 6000]


def test_the_text_and_the_report_give_cash_beside_list_prices(run):
    out = run(*COSTS_FIRST, "--html=report.html")
    assert "List price 7,500.00 (75.0 days) 7,000.00 (70.0 days)" in out
    assert "Costs first 4,500.00 (45.0 days) 4,000.00 (40.0 days) 1,250.00 (12.5 days)" in out
    assert out.index("needed least cash? It is too early") < out.index("steadied profit most?")
    first_chart = Path("report.html").read_text().partition('<svg role="img" aria-label="')[2]
    assert first_chart.startswith("Cash over time, with and without Waterline")


@pytest.mark.parametrize(
    ("given", "basis", "worst"),
    [
        ([], "before own costs.", "1,000.00"),
        (["--fixed-cost=10"], "after a fixed cost of 10.00 a day.", "690.00"),
    ],
)
def test_the_worst_month_says_which_costs_it_is_after(run, given, basis, worst):
    """It is March: 4,000 less 3,000 at list price, and less 31 days of any fixed cost."""
    out = run(*COSTS_FIRST, *given, "--html=report.html")
    assert out.index(basis) < out.index(f"Worst month {worst}")
    report = Path("report.html").read_text()
    assert (
        report.index(basis)
        < report.index("Profit, worst month")
        < report.rindex(basis)
        < report.index("Worst month")
    )


def test_without_paying_ahead_no_scheme_needs_more_cash(run):
    # Cash at list price never falls, and the schedule collects ahead once revenue has stepped up.
    rows = [f"{date(2026, 1, 1) + timedelta(n)},100,{300 + 200 * (n % 2 + n // 60)}" for n in range(120)]
    Path("days.csv").write_text("\n".join(["date,cpu,revenue", *rows]))
    given = ["--json", "--monthly-costs=0"]
    ahead, never = (run(*given, flag)["summary"]["cash"] for flag in ("--pay-ahead", "--no-pay-ahead"))
    assert ahead["revenue"]["needs_more_cash"]
    assert not any(cash["needs_more_cash"] for cash in never.values())


def test_costs_first_needs_the_costs(run):
    assert "--monthly-costs: is needed" in run("--scheme=costs_first")
