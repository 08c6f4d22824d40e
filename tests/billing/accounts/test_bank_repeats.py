"""Money that is in the books already, by hand or from another file, is never paid again."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from random import Random

import pytest

from billing.accounts.pay import record_payment
from billing.accounts.receive import receive_payment, reverse_payment
from billing.accounts.suggest import suggestions
from billing.accounts.write_off import write_off
from billing.models import Invoice, Receipt
from billing.models.account import Transfer
from customers.common.errors import Refused
from tests.billing.accounts.test_bank import api, due, results, take  # noqa: F401
from tests.factories import DAY, START, by_staff, make_customer
from tests.waterline.api.world import problem
from tests.waterline.files.bank.test_cases import CASES, FOLDER
from tests.waterline.files.bank.test_statements import camt, entry
from waterline.imports.bank import import_bank_file

# ruff: noqa: F811
# What release 1.1.0 itself made of the cases. It needed options for some.
RELEASED = json.loads(Path(__file__).with_name("transfers_of_1_1_0.json").read_text("utf-8"))
NOW = datetime(2026, 6, 1, tzinfo=UTC)
ACME = "Sample Acme Ltd."


def invoice(number):
    return Invoice.objects.get(number=f"INV-{number:06}")


def typed(amount, day, on=None):
    """On that day of March, on an invoice or else on Acme's account."""
    given = {"amount": amount, "paid_on": START + DAY * (day - 1), **by_staff(START + DAY * 30)}
    if on:
        return record_payment(invoice=invoice(on), **given)
    return receive_payment(customer=invoice(1).customer, **given)


def bring(content, **options):
    done = import_bank_file(content=content, options=options, preview=False, actor="staff", now=NOW)
    return [row.status for row in done.rows]


@pytest.mark.parametrize(
    ("payments", "amount", "reference", "expected"),
    [
        ([(100, 5, 1), (50, 5, 2)], 150, "INV-000001 INV-000002", "waiting"),
        ([(30, 4, 1), (20, 7, None), (7, 5, 2)], 50, "", "waiting"),
        ([(100, 6, 1)], 100, "INV-000001", "waiting"),
        ([(100, 28, 1)], 100, "INV-000001", "waiting"),
        ([(100, 6, None)], 100, "INV-000002", "waiting"),
        ([(40, 6, 1)], 40, "INV-000001", "waiting"),
        ([(100, 6, 1)], 105, "INV-000001", "waiting"),
        ([(100, 6, 1)], 100, "INV-000002", "acme-01"),
        ([(40, 6, 1)], 60, "INV-000001", "acme-01"),
        ([(40, 20, None)], 40, "", "acme-01"),
        ([(100, 6, 1), (-100, 6, 1)], 100, "INV-000001", "acme-01"),
    ],
)
def test_a_row_waits_if_staff_may_have_typed_it(api, payments, amount, reference, expected):
    for payment in payments:
        typed(*payment)
    reply = take(api, f"2025-03-05,{amount},USD,{ACME},{reference}")
    assert results(reply) == [expected]
    assert 400 - sum(due()) == sum(one[0] for one in payments) + amount * (expected != "waiting")
    if expected == "waiting":
        assign = f"transfers/{reply['rows'][0]['transfer']}/assign"
        assert problem(api("POST", assign, {"customer": "acme-01"})) == (409, "paid_twice")


def test_a_row_that_waits_for_an_equal_amount_days_away_is_assigned_on_staffs_word(api):
    typed(40, 10)
    (row,) = take(api, f"2025-03-05,40,USD,{ACME},")["rows"]
    assert row["status"] == "waiting"
    assert (
        api.ok("POST", f"transfers/{row['transfer']}/assign", {"customer": "acme-01"})["status"] == "recorded"
    )


def test_two_rows_wait_if_staff_typed_their_sum(api):
    typed(150, 6)
    assert results(take(api, f"2025-03-05,100,USD,{ACME},", f"2025-03-05,50,USD,{ACME},")) == ["waiting"] * 2


def test_a_customer_may_pay_the_same_amount_each_day(api):
    assert [results(take(api, f"2025-03-0{day},20,USD,{ACME},Daily")) for day in (5, 6, 7)] == [
        ["acme-01"]
    ] * 3


@pytest.mark.parametrize(
    ("given_up", "amount", "paid", "still_given_up", "others"),
    [(100, 100, 100, 0, 100), (100, 130, 100, 0, 70), (100, 40, 40, 60, 100), (30, 70, 70, 30, 100)],
)
def test_a_row_takes_back_as_much_of_a_write_off_as_it_pays(
    api, given_up, amount, paid, still_given_up, others
):
    write_off(invoice=invoice(2), amount=given_up, reason="Gone.", **by_staff(START + DAY * 3))
    row = f"2025-03-05,{amount},USD,,INV-000002"
    take(api, row, preview=True)
    assert invoice(2).written_off == given_up
    assert (results(take(api, row)), results(take(api, row))) == (["acme-01"], ["known"])
    assert (invoice(2).paid, invoice(2).written_off, due()[:2]) == (paid, still_given_up, [others, 0])


@pytest.mark.parametrize("seed", range(4))
def test_rows_among_write_offs_and_reversals_count_once(api, seed):
    """The fixture audits the books at the end."""
    random, by, rows, cash = Random(seed), by_staff(START + DAY * 30), [], 0
    for day in range(3, 15):
        number, amount = random.choice([1, 2]), random.choice([10, 40, 100])
        with suppress(Refused):
            write_off(invoice=invoice(number), amount=random.choice([None, 30]), reason="Gone.", **by)
        rows.append(f"2025-03-{day:02},{amount},USD,{ACME},INV-{number:06} no. {day}")
        *earlier, new = results(take(api, *rows))
        assert set(earlier) <= {"known"}
        cash += amount * (new == "acme-01")
        if random.random() < 0.6 and (receipt := Receipt.objects.filter(reverses=None, reversal=None).last()):
            reverse_payment(receipt=receipt, reason="Bounced.", **by)
            cash -= receipt.amount
        credit = api.ok("GET", "customers/acme-01/account")["credit"]
        assert invoice(1).paid + invoice(2).paid + Decimal(credit) == cash


def test_an_invoice_or_a_payer_counts_in_any_column_and_notes_stay_with_staff(api):
    rows = [
        "2025-03-05,1,USD,,,INV-000003",
        "2025-03-05,2,USD,,Hi,Credit: Sample Bolt",
        "2025-03-05,3,USD,INV-000001,,",
    ]
    header = "Date,Amount,Currency,Payer,Reference,Odd"
    assert results(take(api, *rows, header=header)) == ["cloud", "cloud", "acme-01"]
    assert Receipt.objects.get(amount=2).reference == "Hi"


def test_a_row_in_doubt_waits_whatever_it_names(api):
    reply = take(api, "2025-03-05,100,INV-000001,Under review", header="Date,Amount,Reference,Status")
    assert (results(reply), due()) == (["waiting"], [100] * 4)


def test_a_transfer_that_staff_gave_to_another_customer_is_not_paid_from_a_fuller_file(api):
    first = take(api, "2025-03-05,100,USD,Some Agency,Hosting")["rows"][0]
    api.ok("POST", f"transfers/{first['transfer']}/assign", {"customer": "cloud"})
    assert results(take(api, "2025-03-05,100,USD,Some Agency Ltd,Hosting INV-000001")) == ["waiting"]


def test_a_transfer_under_its_value_date_is_not_paid_again(api):
    take(api, f"2025-03-05,20,USD,{ACME},")
    header = "Booking date,Value date,Amount,Payer"
    assert results(take(api, f"2025-03-06,2025-03-05,20,{ACME}", header=header)) == ["waiting"]


@pytest.mark.django_db
@pytest.mark.parametrize("order", [1, -1])
def test_the_same_transfers_in_two_formats_are_paid_once(order):
    make_customer(name="Sample Birch GmbH", currency="EUR")
    make_customer(name="Sample Cedar KG", currency="EUR")
    statement = (FOLDER / "camt053.xml").read_bytes()
    one, other = [statement, (FOLDER / "mt940.sta").read_bytes()][::order]
    first = bring(one)
    assert bring(other) == ["known", "known"]
    assert "matched" not in bring((FOLDER / "ofx.ofx").read_bytes().replace(b">USD", b">EUR"))
    assert Receipt.objects.count() == first.count("matched") == 2 * (order == 1)


@pytest.mark.django_db
@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_and_its_sum_are_paid_once(order):
    make_customer(name="Birch", currency="EUR")
    files = [camt(entry(150, (100, "Birch"), (50, "Birch"))), "Date,Amount,Payer\n2026-03-13,150,Birch"]
    statuses = [set(bring(file.encode())) for file in files[::order]]
    assert (statuses, sum(one.amount for one in Receipt.objects.all())) == ([{"matched"}, {"waiting"}], 150)


@pytest.mark.django_db
@pytest.mark.parametrize("name", RELEASED)
def test_a_row_that_1_1_0_imported_is_still_known(name):
    case = CASES[name]
    make_customer(currency=case["payments"][0]["currency"])
    for stored in RELEASED[name]:
        Transfer.objects.create(**stored, occurrence=1, finding="", created_at=NOW)
    assert bring((FOLDER / case["file"]).read_bytes(), **case["options"]) == ["known"] * len(case["payments"])


@pytest.mark.django_db
def test_one_row_of_1_1_0_stands_for_one_row_only():
    make_customer(currency="EUR")
    Transfer.objects.create(**RELEASED["n26-payer"][0], occurrence=1, finding="", created_at=NOW)
    header, row = (FOLDER / "n26-payer.csv").read_text().splitlines()[:2]
    file = "\n".join([header, row, row.replace("Birke", "Eiche")]).encode()
    assert (bring(file), bring(file)) == (["known", "waiting"], ["known", "known"])


def test_customers_are_suggested_by_name_and_by_what_they_owe(api):
    typed(35, 20, on=3)
    make_customer(name="Acme Europe", currency="EUR")
    take(api, "2025-03-05,65,USD,ACME LIMITED,Thanks", "2025-03-05,1,USD,Nobody,")
    alike, stranger = (suggestions(one) for one in Transfer.objects.order_by("pk"))
    assert {one.customer.external_id: (one.due, one.reasons) for one in alike} == {
        "acme-01": (200, ["The name is alike."]),
        "cloud": (165, ["Just this amount is due on INV-000003."]),
    }
    assert stranger == []
