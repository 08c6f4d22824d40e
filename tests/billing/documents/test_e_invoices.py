"""E-invoices, against the schema and Schematron rules of the EN 16931 profile that factur-x ships. All is offline."""

import io
from decimal import Decimal

import pytest
from pypdf import PdfReader

from billing.models import Invoice
from tests.billing.invoices.test_tax import TWO_TAXES, change
from tests.billing.office import day
from tests.factories import make_customer, make_invoice


def breakdown(read):
    columns = ("CategoryCode", "RateApplicablePercent", "BasisAmount", "CalculatedAmount")
    found = (read(f"ApplicableHeaderTradeSettlement/ApplicableTradeTax/{name}") for name in columns)
    return list(zip(*found, strict=True))


def pdf_of(office, path):
    return PdfReader(io.BytesIO(office.api("GET", f"{path}/pdf").content))


def test_an_invoice_and_its_credit_note(office, valid, broken_rules):
    office.open()
    path = office.use(100)
    read = valid(path)
    assert (read("ExchangedDocument/TypeCode"), read("DuePayableAmount")) == (["380"], ["119.00"])
    assert breakdown(read) == [("S", "19", "100.00", "19.00")]
    assert read("SpecifiedTaxRegistration/ID") == ["DE123456788", "FR11123456782"]
    read = valid(f"invoices/{office.do(f'{path}/credit', amount='11.90')['id']}")
    assert (read("ExchangedDocument/TypeCode"), read("GrandTotalAmount")) == (["381"], ["11.90"])
    assert read("InvoiceReferencedDocument/IssuerAssignedID") == ["INV-000001"]
    spoilt = office.api("GET", f"{path}/xml").content.replace(b">19.00<", b">29.00<")
    assert any("BR-S-09" in rule for rule in broken_rules(spoilt))


def test_negative_items_and_a_refund_that_is_a_document_of_its_own(office, valid):
    office.open_scheduled()
    read = valid(office.use(80))
    assert read("SpecifiedTradeSettlementLineMonetarySummation/LineTotalAmount") == ["80.00", "-60.00"]
    assert (read("BilledQuantity"), read("ChargeAmount")) == (["80", "-1"], ["1", "60"])
    office.use(500)
    office.mend(2, 80)
    assert valid(office.use(0))("ExchangedDocument/TypeCode") == ["381"]


@pytest.mark.parametrize("period", ["day", "month"])
def test_two_rates(office, valid, period):
    change(office, tax_rate="7.7")
    change(office, tax_rate="8.1", tax_rate_from=day(2))
    prices = {"period": period, "rates": {"cpu": {"model": "per_unit", "rate": "1"}}}
    office.open(prices, invoice_period="weekly")
    path = office.use(400, 300)
    assert breakdown(valid(path)) == [("S", "7.7", "400.00", "30.80"), ("S", "8.1", "300.00", "24.30")]
    items = office.api.ok("GET", f"{path}/items")["results"]
    assert [(item["amount"], item["detail"][:10]) for item in items] == [
        ("400.00", "Tax (7.7%)"),
        ("300.00", "Tax (8.1%)"),
    ]
    note = office.do(f"{path}/credit", amount="75.51")
    assert breakdown(valid(f"invoices/{note['id']}")) == [
        ("S", "7.7", "40.00", "3.08"),
        ("S", "8.1", "30.00", "2.43"),
    ]


@pytest.mark.parametrize(
    ("terms", "code", "reason"),
    [
        ({"tax_treatment": "reverse_charge"}, "AE", "Reverse charge"),
        ({"tax_treatment": "exempt", "tax_note": "A charity."}, "E", "A charity."),
        ({"tax_rate": "0", "tax_note": "A charity."}, "E", "A charity."),
        ({"tax_rate": "0"}, "Z", ""),
    ],
)
def test_no_tax_alone_credited_and_beside_a_correction_with_tax(office, valid, terms, code, reason):
    office.open()
    office.use(100)
    change(office, **terms)
    path = office.use(100)
    read = valid(path)
    assert breakdown(read) == [(code, "0", "100.00", "0.00")]
    assert "".join(read("ExemptionReason")).startswith(reason)
    assert read("ExemptionReasonCode") == ["VATEX-EU-AE"] * (code == "AE")
    assert reason in pdf_of(office, path).pages[0].extract_text()
    assert breakdown(valid(f"invoices/{office.do(f'{path}/credit')['id']}")) == breakdown(read)
    office.mend(1, 90)
    assert breakdown(valid(office.use(50))) == [(code, "0", "50.00", "0.00"), ("S", "19", "-10.00", "-1.90")]


def test_it_needs_no_address_or_vat_id_and_any_text_stays_text(office, valid):
    name = "<b>Müller & Söhne</b> {0}"
    office.api.ok(
        "PATCH", "seller", {"name": name, "country": "US", "tax_id": "12-345", "address": "", "email": ""}
    )
    change(office, name=f"{name}\x0b", country="JP", tax_id="", currency="USD")
    office.open()
    path = office.use(100)
    read = valid(path)
    assert read("SellerTradeParty/Name") == read("BuyerTradeParty/Name") == [name]
    assert read("SellerTradeParty/ID") == ["12-345"]
    assert pdf_of(office, path).xmp_metadata.dc_creator == [name]


def test_a_currency_with_no_decimals_and_one_with_three(office, valid):
    yen = make_invoice("105", make_customer(currency="JPY", country="JP", tax_rate=10))
    assert breakdown(valid(f"invoices/{yen.pk}")) == [("S", "10", "105.00", "11.00")]
    dinars = make_invoice("1", make_customer(currency="KWD", country="KW"))
    assert "KWD has 3 decimals" in office.refusal("GET", f"invoices/{dinars.pk}/xml")


@pytest.mark.parametrize(
    ("seller", "buyer", "words"),
    [
        (
            {"name": "", "tax_id": ""},
            {"country": ""},
            "the seller's name, the seller's tax_id, the buyer's country",
        ),
        ({"country": ""}, {}, "the seller's country"),
        ({"tax_id": "DE123456789"}, {}, "a valid VAT id as the seller's tax_id"),
        ({}, TWO_TAXES, "several taxes on one sale"),
    ],
)
def test_what_is_missing_is_named_and_the_pdf_stays_plain(office, valid, seller, buyer, words):
    office.api.ok("PATCH", "seller", seller)
    change(office, **buyer)
    office.open()
    path = office.use(100)
    assert words in office.refusal("GET", f"{path}/xml")
    assert not pdf_of(office, path).attachments


def test_a_sum_that_moved_between_rates(office, valid):
    office.open()
    path = office.use(100)
    office.mend(1, 40)
    office.use(0)
    change(office, tax_rate="7")
    office.do(f"{path}/void", reissue=True)
    read = valid(f"invoices/{Invoice.objects.latest('id').pk}")
    assert breakdown(read) == [("S", "7", "40.00", "2.80"), ("S", "19", "60.00", "11.40")]


def test_a_draft_has_none(office, valid):
    office.open(review_invoices=True)
    assert "issued here" in office.refusal("GET", f"{office.use(100)}/xml")


def test_the_pdf_embeds_it_and_both_keep_their_details(office, valid):
    office.open()
    path = office.use(100)
    xml, printed = office.api("GET", f"{path}/xml").content, pdf_of(office, path).pages[0].extract_text()
    assert "France" in printed
    change(office, name="Sample renamed", country="IT", tax_rate="22", tax_name="IVA")
    office.api.ok("PATCH", "seller", {"country": "AT"})
    pdf = pdf_of(office, path)
    assert dict(pdf.attachments) == {"factur-x.xml": [xml]}
    assert pdf.pages[0].extract_text() == printed
    assert pdf.root_object["/AF"][0].get_object()["/AFRelationship"] == "/Alternative"
    assert b"EN 16931" in pdf.xmp_metadata.stream.get_data()
    office.do(f"{path}/void", reissue=True)
    assert not pdf_of(office, path).attachments
    assert "is void" in office.refusal("GET", f"{path}/xml")
    assert valid(f"invoices/{Invoice.objects.latest('id').pk}")("CountryID") == ["AT", "IT"]


def test_a_prepayment_is_not_asked_for_again_and_a_paid_pdf_says_so(office, valid):
    office.do("customers/sample/payments", amount="19")
    office.open()
    path = office.use(100)
    assert "Paid on" not in pdf_of(office, path).pages[0].extract_text()
    assert Decimal(office.do(f"{path}/payments")["amount"]) == 100
    assert "Paid on 2 Mar 2025" in pdf_of(office, path).pages[0].extract_text()
    read = valid(path)
    assert (read("TotalPrepaidAmount"), read("DuePayableAmount")) == (["19.00"], ["100.00"])


def test_the_pdf_names_each_of_two_taxes(office):
    change(office, **TWO_TAXES)
    office.open()
    printed = " ".join(pdf_of(office, office.use(100)).pages[0].extract_text().split())
    assert "GST (5%) $5.00 QST (9.975%) $9.98 Total (USD) $114.98" in printed
