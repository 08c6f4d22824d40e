from decimal import Decimal

import pytest

from billing.accounts.receive import receive_payment
from billing.audit.run import audit
from billing.models import Invoice, Receipt
from billing.models.account import Transfer
from tests.factories import DAY, START, bill_through, by_staff, make_contract, make_customer, use
from tests.remembered import remembered
from tests.waterline.api.world import Api, problem

HEADER = "Date,Amount,Currency,Payer,Reference"


@remembered
def bill_two_customers():
    """Invoices of 100: INV-000001 and 2 are Acme's, INV-000003 and 4 are Bolt's."""
    for key, name in [("acme-01", "Sample Acme Ltd."), ("cloud", "Sample Bolt")]:
        use(make_contract(make_customer(key, name=name)).customer, START, 100, 100)
        bill_through(START + DAY)


@pytest.fixture
def api(db):
    bill_two_customers()
    yield Api()
    assert audit().differences == []


def send(api, *rows, header=HEADER, **options):
    return api(
        "POST", "transfers/import", {"file": "\n".join([header, *rows]).encode(), "preview": False} | options
    )


def take(api, *rows, **options):
    reply = send(api, *rows, **options)
    assert reply.status_code == 200, reply.text
    return reply.json()


def results(reply):
    return [row["customer"] or row["status"] for row in reply["rows"]]


def due():
    return [invoice.amount_due for invoice in Invoice.objects.order_by("number")]


@pytest.mark.parametrize("reference", ["INV-000002", "acme-01 INV-000002", "INV-000002 INV-000006"])
def test_a_void_invoices_number_pays_its_latest_reissue(api, reference):
    for number in ("INV-000002", "INV-000005"):
        path = f"invoices/{Invoice.objects.get(number=number).pk}/void"
        api.ok("POST", path, {"reason": "A sample mistake.", "reissue": True})
    assert results(take(api, f"2025-03-05,130,USD,,{reference}")) == ["acme-01"]
    assert due() == [70, 0, 100, 100, 0, 0]


def test_a_preview_stores_nothing_and_the_import_pays_the_named_invoice_first(api):
    rows = ["2025-03-05,130,USD,,Thanks for inv 000002", "2025-03-05,250,USD,SAMPLE BOLT,March"]
    previewed = take(api, *rows, preview=True)
    assert (results(previewed), due(), Transfer.objects.count()) == (["acme-01", "cloud"], [100] * 4, 0)
    assert results(take(api, *rows)) == results(previewed)
    assert (due(), api.ok("GET", "customers/cloud/account")["credit"]) == ([70, 0, 0, 0], "50.00")


@pytest.mark.parametrize(
    ("payer", "reference", "expected"),
    [
        ("", "INV000003/INV-000004", "cloud"),
        ("", "for ACME-01.", "acme-01"),
        ("", "Customer no. cloud", "cloud"),
        ("sample acme ltd", "", "acme-01"),
        ("", "cloud hosting", "waiting"),
        ("", "acme-012", "waiting"),
        ("Sample Acme", "", "waiting"),
        ("", "INV-1", "waiting"),
        ("", "INV-0000011", "waiting"),
        ("", "XINV-000001", "waiting"),
        ("", "000001", "waiting"),
        ("", "INV-000001 INV-000003", "waiting"),
        ("Sample Bolt", "INV-000001", "waiting"),
        ("", "acme-01 INV-000003", "waiting"),
    ],
)
def test_a_row_is_matched_only_where_all_it_says_points_to_one_customer(api, payer, reference, expected):
    assert results(take(api, f"2025-03-05,100,USD,{payer},{reference}")) == [expected]


def test_a_shared_name_or_a_paid_invoice_alone_is_no_match(api):
    make_customer(name="Sample Bolt")
    rows = ["2025-03-05,1,USD,Sample Bolt,", "2025-03-05,100,USD,Sample Bolt,INV-000003"]
    assert results(take(api, *rows)) == ["waiting", "cloud"]
    assert results(take(api, "2025-03-06,100,USD,,INV-000003")) == ["waiting"]


def test_overlapping_files_count_each_transfer_once_and_equal_ones_both(api):
    same, stranger = "2025-03-05,10,USD,Sample Bolt,rent", "2025-03-04,7,USD,Nobody,"
    assert results(take(api, stranger, same, same)) == ["waiting", "cloud", "cloud"]
    assert results(take(api, stranger, same, same)) == ["known"] * 3
    resaved = '5 Mar 2025,"10.00",usd,SAMPLE  BOLT,Rent'
    assert results(take(api, resaved, resaved, resaved)) == ["known", "known", "cloud"]
    assert (due()[2], Transfer.objects.count()) == (70, 4)


def test_what_may_be_recorded_already_is_put_to_staff(api):
    customer = Invoice.objects.get(number="INV-000001").customer
    receive_payment(customer=customer, amount=40, **by_staff(START + DAY * 4))
    assert results(take(api, "2025-03-05,40,USD,,INV-000001", "2025-03-05,9,USD,,INV-000001")) == [
        "waiting",
        "acme-01",
    ]
    assert results(take(api, "2025-03-05,9,USD,Acme's bank,SEPA INV-000001")) == ["waiting"]
    assign = f"transfers/{Transfer.objects.latest('pk').pk}/assign"
    assert (problem(api("POST", assign, {"customer": "acme-01"})), due()[0]) == ((409, "paid_twice"), 51)
    api.ok("POST", assign, {"customer": "acme-01", "paid_twice": True})
    assert due()[0] == 42


def test_the_banks_ids_tell_equal_transfers_apart(api):
    header, row = f"Transaction ID,{HEADER}", "2025-03-05,10,USD,Sample Bolt,"
    assert results(take(api, f"T1,{row}", f"T1,{row}", header=header)) == ["cloud"]
    assert results(take(api, f"T2,{row}", f"T1,{row}", header=header)) == ["cloud", "known"]
    assert results(take(api, f"T3,{row}", header=header)) == ["waiting"]
    assert results(take(api, row)) == ["known"]


@pytest.mark.parametrize(
    ("header", "incoming", "other"),
    [
        ("Date,Amount,Reference", "2025-03-05,$100,{}", "2025-03-05,-$5,{}"),
        ("Date,Amount,Reference", "2025-03-05,100 CR,{}", "2025-03-05,5 DR,{}"),
        ("Date,Amount,Reference", "2025-03-05,USD 100,{}", "2025-03-05,EUR 5,{}"),
        ("Date,Paid out,Paid in,Description,Balance", "2025-03-05,,100,{},900", "2025-03-05,5,,{},895"),
        ("Date,Amount,Details", "2025-03-05,100,{}", "2025-03-05,,Closing balance"),
        ("Date,Debit,Credit,Memo", "2025-03-05,0.00,100.00,{}", "2025-03-05,5.00,0.00,{}"),
        ("Date,Kind,Amount,Details", "2025-03-05,CREDIT,100,{}", "2025-03-05,DEBIT,5,{}"),
        ("Date,Amount,Status,Details", "2025-03-05,100,Booked,{}", "2025-03-05,5,Pending,{}"),
        (
            "Buchungstag;Valuta;Verwendungszweck;Betrag;Währung",
            "15.03.2025;16.03.2025;{};100,00;USD",
            "15.03.2025;16.03.2025;{};5,00;CHF",
        ),
    ],
)
def test_what_is_no_incoming_payment_is_left_out_and_said(api, header, incoming, other):
    reply = take(api, incoming.format("INV-000001"), other.format("INV-000002"), header=header)
    assert (due(), Transfer.objects.count()) == ([0, 100, 100, 100], 1)
    assert any(note.startswith("Left out row 3: ") for note in reply["notes"])


def test_no_currency_is_guessed_or_mixed(api):
    euro = make_customer("euro-01", currency="EUR")
    bare = {"header": "Date,Amount,Reference"}
    assert problem(send(api, "2025-03-05,100,INV-000001", **bare))[1] == "currency"
    reply = take(api, "2025-03-05,100,INV-000001", currency="eur", **bare)
    assert (results(reply), "billed in USD" in reply["rows"][0]["finding"]) == (["waiting"], True)
    assign = f"transfers/{reply['rows'][0]['transfer']}/assign"
    assert problem(api("POST", assign, {"customer": "acme-01"})) == (409, "customer")
    assert not Receipt.objects.exists()
    api.ok("POST", assign, {"customer": "euro-01"})
    assert euro.account.credit == 100


def test_unknown_columns_are_asked_for(api):
    file = {"header": "When,Sum,Note A,Note B"}
    assert problem(send(api, "2025-03-05,100,INV,000002", **file))[1] == "amount_column"
    take(api, "2025-03-05,100,INV,000002", amount_column="Sum", reference_column="Note A,Note B", **file)
    assert due() == [100, 0, 100, 100]


@pytest.mark.parametrize(
    "bad",
    [
        "2025-03-05,1.005,USD,,",
        "2999-01-01,1,USD,,",
        "2025-03-05,lots,USD,,",
        "soon,1,USD,,",
        "2025-03-05,1,Francs,,",
    ],
)
def test_a_bad_row_is_named_and_nothing_is_recorded(api, bad):
    reply = send(api, "2025-03-05,100.00,USD,,INV-000001", bad, "2025-03-05,1.00,USD,,INV-000001")
    assert (reply.json()["detail"][:5], Transfer.objects.count()) == ("Row 3", 0)


def test_staff_assign_or_dismiss_once_and_no_file_brings_a_row_back(api):
    rows = ["2025-03-05,100,USD,Sample Bolt,INV-000002", "2025-03-05,3,USD,,Interest"]
    first, second = (f"transfers/{row['transfer']}" for row in take(api, *rows)["rows"])
    assert api.ok("POST", f"{first}/assign", {"customer": "acme-01"})["status"] == "recorded"
    assert api.ok("POST", f"{second}/dismiss", {"reason": "The bank's own."})["status"] == "dismissed"
    assert api("POST", f"{first}/assign", {"customer": "cloud"}).status_code == 409
    assert api("POST", f"{first}/dismiss", {"reason": "Oops."}).status_code == 409
    assert results(take(api, *rows)) == ["known", "known"]
    assert (api.ok("GET", "transfers?status=waiting")["results"], due()) == ([], [100, 0, 100, 100])
    api.ok("POST", f"{second}/assign", {"customer": "cloud"})
    assert due()[2] == Decimal(97)
