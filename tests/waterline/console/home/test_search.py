from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.accounts.receive import receive_payment
from billing.accounts.transfers import assign_transfer
from billing.models import NumberSeries
from tests.billing.accounts.bank import waiting_transfer
from tests.factories import make_customer
from tests.waterline.console.reading import column, rows, words
from tests.waterline.console.site import MARKUP, billed, by, make_staff, url
from waterline.console.search import find_customers, invoice_numbers


def search(client, text):
    return client.get(url("search"), {"q": text})


@pytest.fixture
def paid(db):
    """An invoice, with a payment of each kind whose reference has the word "wire"."""
    invoice = billed("100")
    record_payment(invoice=invoice, amount=10, reference=f"Wire 2026/7781 {MARKUP}", **by())
    receive_payment(customer=invoice.customer, amount=20, reference="wire RF18-5390", **by())
    transfer = waiting_transfer("WIRE no. 555", timezone.now())
    assign_transfer(transfer=transfer, customer=invoice.customer, **by())
    waiting_transfer("wire for nothing", timezone.now())
    return invoice


def test_a_customer_is_found_by_any_word(db):
    ours = make_customer(
        "eu_west-42", name="Sample O’Brien & Müller Łódź", email="ap.desk@north-wind.example"
    )
    tokyo = make_customer("+", name="見本 東京商事")
    make_customer("other", name="Sample Miller", email="ap@south.example")
    for text in (
        *("müller", "MULLER", "mu\u0308ll", "lodz", "o'brien", "brien sam", ours.name),
        *("eu_west-42", "WEST", "42", "ap.desk@north-wind.example", "north-wind", "@north"),
    ):
        assert list(find_customers(text)) == [ours], text
    assert list(find_customers("東京")) == list(find_customers("+")) == [tokyo]
    assert not find_customers("müller south")


def test_a_number_needs_no_zeros_case_or_prefix(db):
    NumberSeries.objects.bulk_create(NumberSeries(prefix) for prefix in ("INV-", "CN-", "2026-A_"))
    for text in ("INV-000012", "inv-12", "inv 12", "INV000012"):
        assert invoice_numbers(text) == ["INV-000012"]
    for text in ("12", "000012", "#12"):
        assert set(invoice_numbers(text)) == {"INV-000012", "CN-000012", "2026-A_000012"}
    assert invoice_numbers("2026-a_1234567") == ["2026-A_1234567"]
    assert invoice_numbers("INV-") == invoice_numbers("X-12") == invoice_numbers("9" * 200) == []


def test_only_a_single_exact_hit_goes_straight_there(boss):
    invoice, ours = billed(), make_customer("acme", name="Sample Acme Works")
    assert search(boss, invoice.number.lower()).url == url("invoice", invoice.pk)
    assert search(boss, " ACME ").url == url("customer", ours.pk)
    assert column(search(boss, "works")) == [ours.name]
    other = make_customer("acme-2", name="A Sample")
    assert column(search(boss, "acme")) == [ours.name, other.name]


def test_each_payment_is_found_once_and_text_stays_text(client, paid):
    client.force_login(make_staff("viewer"))
    reply = search(client, "wire")
    assert [row[2] for row in rows(reply)] == [
        f"Wire 2026/7781 {MARKUP}",
        "wire RF18-5390",
        "WIRE no. 555",
        "wire for nothing",
    ]
    assert MARKUP not in reply.text
    assert "Assign" not in reply.text
    for text, amount in ("7781", 10), ("2026/778", 10), ("rf18-5390", 20):
        assert [row[-1] for row in rows(search(client, text))] == [f"${Decimal(amount):.2f}"]
    assert column(search(client, "stranger"), 4) == ["Waiting", "Recorded"]


def test_odd_words_find_nothing(boss, paid):
    for text in (
        "\0",
        "'",
        "\\",
        "%",
        "zq:* | !b",
        "&",
        "“”",
        "zq" * 5000,
        "<script>zq",
        "％zq",
        "\u0301",
        "²",
    ):
        reply = search(boss, text)
        assert (reply.status_code, rows(reply)) == (200, []), text
        assert "<script>zq" not in reply.text
    assert "Nothing was found" in words(search(boss, "zq").text)


def scans(plan):
    if "Scan" in plan["Node Type"]:
        yield plan
    for part in plan.get("Plans", ()):
        yield from scans(part)


@pytest.mark.usefixtures("new_tables")
def test_no_query_scans_a_table(boss, paid):
    with CaptureQueriesContext(connection) as queries:
        for text in ("wire", "stranger", "sam", "1", paid.number, "x@example.com"):
            search(boss, text)
    # The series have a row for each prefix, and all are needed.
    ours = [x["sql"] for x in queries if '"waterline_' in x["sql"] and "numberseries" not in x["sql"]]
    used = set()
    with connection.cursor() as cursor:
        # On so few rows a scan is cheaper. Told to avoid one, Postgres scans only where no index serves.
        cursor.execute("SET LOCAL enable_seqscan = off")
        for sql in ours:
            cursor.execute(f"EXPLAIN (FORMAT JSON) {sql}")
            for scan in scans(cursor.fetchone()[0][0]["Plan"]):
                assert scan.keys() & {"Index Cond", "Recheck Cond"}, (scan, sql)
                used.add(scan.get("Index Name"))
    by_words = {f"waterline_{name}_words" for name in ("customer", "payment", "receipt", "transfer")}
    assert used >= {*by_words, "waterline_one_number"}
