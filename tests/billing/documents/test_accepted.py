"""Invoices that a tax office and a buyer accept. The ids and accounts are samples with right check digits."""

from datetime import date

import pytest

from billing.audit.run import audit
from billing.models import Invoice, NumberSeries
from tests.billing.documents.test_e_invoices import breakdown, pdf_of
from tests.billing.invoices.test_tax import TAX, change, go_to
from tests.billing.office import day
from tests.factories import per_unit
from tests.rollback import undone

IBAN = "DE89370400440532013000"
FRENCH = {"country": "FR", "tax_id": "FR11123456782", "tax_currency": "EUR", "iban": IBAN}
NAMED = "InvoiceReferencedDocument/IssuerAssignedID"


def printed(office, path):
    return " ".join(pdf_of(office, path).pages[0].extract_text().split())


def latest():
    return f"invoices/{Invoice.objects.latest('id').pk}"


def test_tax_in_the_tax_currency(office, valid):
    office.api.ok("PATCH", "seller", {"tax_currency": "EUR"})
    office.do("exchange-rates", currency="USD", day=day(1), rate="0.90")
    office.open()
    path = office.use(100)
    read = valid(path)
    assert (read("TaxCurrencyCode"), read("TaxTotalAmount")) == (["EUR"], ["19.00", "17.10"])
    words = "Tax in EUR: EUR 17.10, at 1 USD = 0.9 EUR (the rate of 1 Mar 2025)."
    assert read("IncludedNote/Content") == [words]
    assert words in printed(office, path)
    assert valid(f"invoices/{office.do(f'{path}/credit')['id']}")("TaxTotalAmount") == ["19.00", "17.10"]
    office.wait(40, sweep=False)
    change(office, tax_treatment="reverse_charge")
    office.sweep()
    assert valid(office.use(100))("TaxTotalAmount") == ["0.00", "0.00"]


@pytest.mark.parametrize(
    ("country", "tax_id"), [("CH", "CHE-107.787.577 MWST"), ("GB", "GB980780684"), ("US", "12-3456789")]
)
def test_reverse_charge_from_outside_the_eu(office, valid, country, tax_id):
    office.api.ok("PATCH", "seller", {"country": country, "tax_id": tax_id})
    change(office, country="DE", tax_id="DE123456788")
    assert office.api.ok("GET", TAX)["reverse_charge_offered"]
    change(office, tax_treatment="reverse_charge")
    office.open()
    assert breakdown(valid(office.use(100))) == [("AE", "0", "100.00", "0.00")]


def test_outside_the_scope_of_vat(office, valid):
    office.open()
    office.use(100)
    change(office, country="US", tax_id="12-3456789", tax_treatment="outside_scope")
    path = office.use(100)
    for each in (path, f"invoices/{office.do(f'{path}/credit')['id']}"):
        read = valid(each)
        assert breakdown(read) == [("O", "0", "100.00", "0.00")]
        assert (read("SpecifiedTaxRegistration/ID"), read("SellerTradeParty/ID")) == ([], ["DE123456788"])
    assert "Not subject to VAT." in printed(office, path)
    office.set(1, 90)
    assert "beside others" in office.refusal("GET", f"{office.use(50)}/xml")


def test_documents_that_ask_for_nothing_but_tax(office, valid):
    change(office, tax_rate="0")
    change(office, tax_rate="20", tax_rate_from=day(3))
    office.open()
    office.use(120, 100)
    office.set(1, 0)
    assert valid(office.use(100))("GrandTotalAmount") == ["0.00"]
    office.set(2, 0)
    path = office.use(90)
    assert breakdown(valid(f"invoices/{office.do(f'{path}/credit')['id']}")) == [("S", "20", "6.67", "1.33")]


def test_a_document_that_only_moves_tax(office, valid):
    change(office, tax_rate="0")
    change(office, tax_rate="20", tax_rate_from=day(2))
    office.open(invoice_period="weekly")
    path = office.use(100, 100)
    office.mend(2, 0)
    office.wait(7)
    office.do(f"{path}/credit")
    assert breakdown(valid(latest())) == [("Z", "0", "-50.00", "0.00"), ("S", "20", "50.00", "10.00")]


def test_references_accounts_and_towns_are_printed_and_have_their_own_fields(office, valid):
    seller = {
        "iban": "de89 3704 0044 0532 0130 00",
        "phone": "+49 30 000",
        "town": "Berlin",
        "postcode": "10115",
    }
    assert office.api.ok("PATCH", "seller", seller | {"address": "1 Sample Street"})["iban"] == IBAN
    change(office, buyer_reference="PO <4711>", town="Lyon", postcode="69001")
    office.open()
    path = office.use(100)
    change(office, buyer_reference="A later one")
    read = valid(path)
    assert [
        read(name) for name in ("BuyerReference", "IBANID", "CityName", "PostcodeCode", "CompleteNumber")
    ] == [
        ["PO <4711>"],
        [IBAN],
        ["Berlin", "Lyon"],
        ["10115", "69001"],
        ["+49 30 000"],
    ]
    text = printed(office, path)
    for words in (
        "PO <4711>",
        "IBAN DE89 3704 0044 0532 0130 00",
        "10115 Berlin",
        "69001 Lyon",
        "+49 30 000",
    ):
        assert words in text
    assert valid(f"invoices/{office.do(f'{path}/credit')['id']}")("IBANID") == []


@pytest.mark.parametrize(
    "details",
    [
        {"iban": "DE88370400440532013000"},
        {"iban": "DE89"},
        {"phone": "none"},
        {"tax_currency": "EURO"},
        {"tax_currency": "XXX"},
        {"close_after_days": -1},
        {"close_after_days": 29},
        {"invoice_prefix": "INV{year}"},
        {"invoice_prefix": "{month}-"},
    ],
)
def test_bad_details_are_refused(office, details):
    before = office.api.ok("GET", "seller")
    assert next(iter(details)) in office.refusal("PATCH", "seller", **details)
    assert office.api.ok("GET", "seller") == before
    assert before["close_after_days"] == 0


def test_each_year_has_a_series_with_no_gaps(office):
    go_to(office, date(2026, 12, 29))
    office.api.ok("PATCH", "seller", {"invoice_prefix": "{year}-", "credit_note_prefix": "C{year}-"})
    office.open(starts_on=office.today)
    path = office.use(1)
    office.use(1, 1, 1)
    office.do(f"{path}/credit")
    numbers = list(Invoice.objects.order_by("id").values_list("number", flat=True))
    assert numbers == ["2026-000001", "2026-000002", "2027-000001", "2027-000002", "C2027-000001"]
    assert office.api.ok("GET", "seller")["next_invoice_number"] == 3
    office.api.ok("PATCH", "seller", {"next_invoice_number": 10})
    assert office.api.ok("GET", office.use(1))["number"] == "2027-000010"
    with undone():
        NumberSeries.objects.filter(prefix="2026-").update(last=3)
        assert "Series 2026- has given 3 numbers" in audit().differences[0]


class TestFrance:
    @pytest.fixture
    def accepted(self, office, valid, broken_french_rules):
        office.api.ok("PATCH", "seller", FRENCH)
        office.do("exchange-rates", currency="USD", day=day(1), rate="0.90")
        change(office, tax_rate="20", email="bills@sample.example")

        def check(path):
            assert broken_french_rules(office.api("GET", f"{path}/xml").content) == []
            return valid(path)

        return check

    def test_an_invoice_a_credit_and_a_refund(self, office, accepted):
        office.open_scheduled()
        path = office.use(80)
        read = accepted(path)
        assert read("SellerTradeParty/SpecifiedLegalOrganization/ID") == ["123456782"]
        assert sorted(read("SubjectCode")) == ["AAB", "PMD", "PMT"]
        assert all(words in printed(office, path) for words in ("40 €", "10 points", "escompte"))
        accepted(f"invoices/{office.do(f'{path}/credit', amount='6')['id']}")
        office.use(500)
        office.mend(2, 80)
        assert accepted(office.use(0))(NAMED) == ["INV-000002"]

    def test_a_credit_that_follows_a_reissue_names_only_the_new_invoice(self, office, accepted):
        office.open()
        path = office.use(100)
        office.do(f"{path}/credit", amount="6")
        office.do(f"{path}/void", reissue=True)
        read = accepted(latest())
        assert (read("ExchangedDocument/ID"), read(NAMED)) == (["CN-000002"], ["INV-000002"])

    def test_a_refund_of_a_day_that_a_credit_note_billed_names_the_invoice_behind_it(self, office, accepted):
        """The first note gives back 100 at 20%, and bills 30 at 10%. The second gives those 30 back."""
        office.open()
        office.use(100)
        change(office, tax_rate="10")
        office.mend(1, 0)
        assert accepted(office.use(30))("GrandTotalAmount") == ["87.00"]
        office.mend(2, 0)
        read = accepted(office.use(0))
        assert (read("GrandTotalAmount"), read(NAMED)) == (["33.00"], ["INV-000001"])

    def test_a_settlement_that_refunds(self, office, accepted):
        office.open_scheduled()
        office.use(500)
        office.end()
        assert accepted(latest())("ExchangedDocument/TypeCode") == ["381"]

    def test_fine_quantities_and_prices_and_the_sellers_own_terms(self, office, accepted):
        office.api.ok(
            "PATCH", "seller", {"tax_id": "123 456 782 00010", "late_payment_terms": "12 % par an."}
        )
        office.open(per_unit(cpu="0.00001667"))
        read = accepted(office.use("6000000.123456"))
        assert read("SpecifiedTradeProduct/Description") == ["6000000.123456 hour at 0.00001667."]
        assert "12 % par an." in read("IncludedNote/Content")

    @pytest.mark.parametrize(
        "buyer",
        [
            {"country": "DE", "tax_id": "DE123456788", "tax_treatment": "reverse_charge"},
            {"country": "US", "tax_id": "", "tax_treatment": "outside_scope"},
        ],
    )
    def test_sales_abroad(self, office, accepted, buyer):
        change(office, **buyer)
        office.open()
        assert accepted(office.use(100))("DuePayableAmount") == ["100.00"]

    def test_the_rules_do_run(self, office, valid, broken_french_rules):
        office.open()
        assert any(
            "BR-FR-05" in rule
            for rule in broken_french_rules(office.api("GET", f"{office.use(1)}/xml").content)
        )
