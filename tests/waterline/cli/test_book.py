import json
from datetime import date, timedelta
from pathlib import Path

import pytest

from waterline.cli import main

DAYS = [date(2025, 1, 1) + timedelta(n) for n in range(100)]
CUSTOMERS = {"euro": ("EUR", 100), "dollar": ("USD", 100), "new": ("USD", 10), "silent": ("USD", 100)}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{day},{name},{currency},{100 + n % 3},{'' if name == 'silent' else 300 + n * len(name) * 37 % 200}"
        for n, day in enumerate(DAYS)
        for name, (currency, days) in CUSTOMERS.items()
        if n < days
    ]
    Path("book.csv").write_text("\n".join(["date,customer,currency,cpu,revenue", *rows]))

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([*arguments, "--basis=revenue"])
        out, err = capsys.readouterr()
        return (
            err if ended.value.code else json.loads(out) if "--json" in arguments else " ".join(out.split())
        )

    return run


def test_each_customer_has_the_figures_of_their_own_backtest(run):
    book = run("book", "book.csv", "--price=cpu=1", "--json")
    assert [sums["currency"] for sums in book["currencies"]] == ["EUR", "USD"]
    assert len(book["customers"]) == 2
    for row in book["customers"]:
        alone = run("backtest", "book.csv", "--price=cpu=1", "--json", "--only-customer", row["customer"])
        alone = alone["summary"]["compared"]["revenue"]
        assert (row["variance_ratio"], row["most_owed"]) == (alone["variance_ratio"], alone["most_owed"])
    reasons = {row["customer"]: row["reason"] for row in book["untested"]}
    assert "The history is too short" in reasons["new"]
    assert "no revenue" in reasons["silent"]


def test_the_text_gives_the_answer_and_terms_can_be_changed(run):
    Path("terms.json").write_text('{"limit_amount": "5"}')
    out = run("book", "book.csv", "--price=cpu=1", "--terms=terms.json")
    assert "of 2 tested customers. Another 2 could not be tested." in out
    assert "5.00 EUR" in out
    assert "Not tested: silent" in out


def test_a_bill_is_joined_to_payments_by_customer(run):
    bill = [f"{day},{name},cpu,1,100,USD" for day in DAYS for name in "abc"]
    Path("bill.csv").write_text("\n".join(["date,customer,resource,quantity,cost,currency", *bill]))
    paid = [f"{day},{who},500" for day in DAYS[::2] for who in ("a,USD", "b,EUR", "d,USD")]
    Path("paid.csv").write_text("\n".join(["date,customer,currency,revenue", *paid]))
    book = run("book", "bill.csv", "--revenue=paid.csv", "--json")
    # Days 57 to 99, of which every other has no sale.
    assert [(row["customer"], row["measured_days"]) for row in book["customers"]] == [("a", 43)]
    assert [row["reason"] for row in book["untested"]] == [
        'The bill is in "USD", but the revenue in "EUR".',
        "There is usage, but no revenue.",
        "There is revenue, but no usage.",
    ]


def test_a_file_with_no_column_of_customers_is_refused(run):
    Path("one.csv").write_text("date,cpu,revenue\n2025-01-01,1,3\n")
    assert "column of customers" in run("book", "one.csv", "--price=cpu=1")


def test_costs_first_assumes_each_customers_costs_and_labels_every_assumption(run):
    given = ["book", "book.csv", "--price=cpu=1", "--scheme=costs_first", "--invoice-period=weekly"]
    Path("terms.json").write_text('{"min_history_days": 14}')
    out = run(*given, "--terms=terms.json", "--reserve-days=2", "--interest-percent=7", "--fail-percent=3")
    for words in ("a reserve of 2 days", "costs you 7% a year", "Lost if 3% fail", "Assumed for 2 of 2"):
        assert words in out
    assert "fail_percent: must be from 0 to 100" in run(*given, "--fail-percent=300")


def test_too_few_months_are_unknown(run):
    out = run("book", "book.csv", "--price=cpu=1", "--invoice-period=monthly")
    assert "For all 4, it is unknown." in out
    assert "Not tested: euro: The history is too short. It takes 6 whole months" in out


def test_several_processes_find_the_same(run, monkeypatch):
    given = ["book", "book.csv", "--price=cpu=1", "--json"]
    alone = run(*given)
    monkeypatch.setattr("waterline.cli.book_parts.PART", 1)
    monkeypatch.setattr("waterline.cli.book_parts.BYTES_A_PROCESS", 1)  # they start while the file is read
    assert run(*given, "--processes=2") == alone


def test_a_file_too_large_to_hold_finds_the_same(run, monkeypatch):
    given = ["book", "book.csv", "--price=cpu=1", "--json"]
    held = run(*given)
    monkeypatch.setattr("waterline.files.book.MOST_ROWS_HELD", 1)
    assert run(*given) == held
