"""Dated rates, several taxes, reverse charge and exemptions. The VAT ids are samples with right check digits."""

from datetime import date
from decimal import Decimal

import pytest

from billing.audit.tax import check_tax
from billing.invoices.tax import Tax
from billing.models import Charge, Invoice
from customers.countries import EU, countries, vat_id
from tests.billing.office import day

SELLER = {"name": "Sample Cloud", "country": "DE", "tax_id": "DE123456788"}
BUYER = {"country": "FR", "tax_id": "FR 11 123456782"}
TWO_TAXES = {"tax_name": "GST", "tax_rate": "5", "other_taxes": [{"name": "QST", "rate": "9.975"}]}
TAX = "customers/sample/tax"


def change(office, **details):
    return office.api.ok("PATCH", "customers/sample", details)


def taxes(office, path, columns=("rate", "base", "amount")):
    return [tuple(tax[name] for name in columns) for tax in office.api.ok("GET", path)["taxes"]]


def periods(office):
    return [(each["starts_on"], each["tax_rate"]) for each in office.api.ok("GET", TAX)["periods"]]


def reverse_charge(office):
    office.api.ok("PATCH", "seller", SELLER)
    change(office, **BUYER, tax_rate="19", tax_treatment="reverse_charge")


def go_to(office, first_day):
    office.wait((first_day - office.today).days)


def test_a_week_over_the_new_year_has_two_rates(office):
    go_to(office, date(2026, 12, 28))
    change(office, tax_rate="7.7")
    change(office, tax_rate="8.1", tax_rate_from="2027-01-01")
    office.open(starts_on=office.today, invoice_period="weekly")
    path = office.use(*[100] * 7)
    assert taxes(office, path) == [("7.7", "400.00", "30.80"), ("8.1", "300.00", "24.30")]
    invoice = office.api.ok("GET", path)
    assert (invoice["tax_rate"], invoice["tax"], invoice["total"]) == ("7.7", "55.10", "755.10")


@pytest.mark.parametrize(("dated", "tax"), [({"tax_rate_from": "2026-01-01"}, "77.00"), ({}, "81.00")])
def test_december_is_invoiced_in_january(office, dated, tax):
    go_to(office, date(2025, 12, 30))
    change(office, tax_rate="7.7")
    office.open(starts_on=office.today, invoice_period="monthly")
    office.use(400)
    change(office, tax_rate="8.1", **dated)
    invoice = office.api.ok("GET", office.use(600))
    assert (invoice["issued_on"], invoice["tax"]) == ("2026-01-01", tax)


@pytest.mark.parametrize(("dated", "tax"), [({"tax_rate_from": day(2)}, "7.70"), ({}, "8.10")])
def test_a_reissue_takes_the_rate_of_its_day(office, dated, tax):
    change(office, tax_rate="7.7")
    office.open()
    path = office.use(100)
    change(office, tax_rate="8.1", **dated)
    office.do(f"{path}/void", reissue=True)
    assert Invoice.objects.get(stage="issued").tax == Decimal(tax)


def test_each_change_holds_from_its_day_in_whatever_order_they_are_made(office):
    change(office, tax_rate="7")
    change(office, tax_rate="9", tax_rate_from=day(20))
    change(office, tax_rate="8", tax_rate_from=day(10))
    change(office, tax_name="VAT", tax_rate_from=day(10))
    change(office, name="Sample renamed", tax_note="A sample note.")
    assert periods(office) == [(None, "7"), (day(10), "8"), (day(20), "9")]
    assert [each["tax_name"] for each in office.api.ok("GET", TAX)["periods"]] == ["", "VAT", "VAT"]
    change(office, tax_rate="9", tax_name="")
    assert periods(office) == [(None, "9")]


def test_a_mistyped_rate_or_day_has_a_way_back(office):
    change(office, tax_rate="7.7")
    change(office, tax_rate="81", tax_rate_from=day(1))
    change(office, tax_rate="8.1", tax_rate_from="2036-01-01")
    office.open()
    path = office.use(100)
    office.do(f"{TAX}/withdraw", starts_on="2036-01-01")
    change(office, tax_rate="8.1", tax_rate_from=day(1))
    assert periods(office) == [(None, "7.7"), (day(1), "8.1")]
    office.do(f"{path}/void", reissue=True)
    assert office.billed("total") == Decimal("108.10")
    office.do(f"{TAX}/withdraw", starts_on=day(1))
    assert periods(office) == [(None, "7.7")]
    assert "No change of tax starts on" in office.refusal("POST", f"{TAX}/withdraw", starts_on=day(1))


def test_two_taxes_are_each_rounded_named_and_given_back(office):
    assert change(office, **TWO_TAXES)["other_taxes"] == TWO_TAXES["other_taxes"]
    office.open()
    path = office.use(100)
    assert taxes(office, path, ("name", "base", "amount")) == [
        ("GST", "100.00", "5.00"),
        ("QST", "100.00", "9.98"),
    ]
    change(office, tax_rate="13", tax_name="HST", other_taxes=[])
    notes = [office.do(f"{path}/credit", amount=amount) for amount in ("0.09", "0.09", "33.33", "81.47")]
    assert all(tax["base"] == note["subtotal"] for note in notes for tax in note["taxes"])
    given_back = [sum(Decimal(note["taxes"][index]["amount"]) for note in notes) for index in (0, 1)]
    assert given_back == [Decimal("-5.00"), Decimal("-9.98")]


@pytest.mark.parametrize(
    ("terms", "expected", "words"),
    [
        (TWO_TAXES, [("GST", "taxed", "-3.00"), ("QST", "taxed", "-5.99")], ""),
        ({"tax_treatment": "exempt", "tax_note": "A charity."}, [("", "exempt", "0.00")], "A charity."),
        ({"tax_note": "A charity."}, [("", "taxed", "0.00")], "A charity."),
        ({**BUYER, "tax_treatment": "reverse_charge"}, [("", "reverse_charge", "0.00")], "Reverse charge"),
    ],
)
@pytest.mark.parametrize("how", ["correction", "credit"])
def test_what_is_given_back_carries_the_terms_of_its_day(office, terms, expected, words, how):
    office.api.ok("PATCH", "seller", SELLER)
    change(office, **terms)
    office.open()
    path = office.use(100)
    change(office, tax_rate="20", tax_name="VAT", other_taxes=[], tax_treatment="taxed", tax_note="")
    if how == "credit":
        office.do(f"{path}/credit", amount="68.99" if terms is TWO_TAXES else "60")
    else:
        office.mend(1, 40)
        office.use(0)
    note = Invoice.objects.get(kind="credit_note")
    assert taxes(office, f"invoices/{note.pk}", ("name", "treatment", "amount")) == expected
    assert note.subtotal == -60
    assert note.tax_note.startswith(words)


@pytest.mark.parametrize("period", ["daily", "monthly"])
@pytest.mark.parametrize("monthly", [False, True])
def test_a_promotion_takes_off_the_tax_of_the_days_that_it_covers(office, monthly, period):
    change(office, tax_rate="10")
    change(office, tax_rate="20", tax_rate_from=day(3))
    prices = {"period": "month", "rates": {"cpu": {"model": "per_unit", "rate": "1"}}}
    office.open(prices if monthly else None, invoice_period=period)
    office.do("customers/sample/credits", amount="250")
    office.use(100, 100, 100, 100)
    office.end()
    assert (office.billed(), office.billed("tax")) == (150, 30)


@pytest.mark.parametrize("how", ["void", "credit"])
def test_no_tax_is_left_when_forgiven_days_of_two_rates_are_mended(office, how):
    change(office, tax_rate="10")
    change(office, tax_rate="20", tax_rate_from=day(2))
    office.open(invoice_period="weekly")
    office.do(f"{office.use(100, 100)}/{how}")
    office.set(1, 0)
    office.mend(2, 0)
    office.end()
    assert (office.billed(), office.billed("tax")) == (0, 0)


def test_a_reissue_at_a_new_rate_takes_its_days_refund_along(office):
    change(office, tax_rate="20")
    office.open()
    office.use(500)
    path = office.use(100)
    office.mend(2, 40)
    office.use(0)
    change(office, tax_rate="10")
    office.do(f"{path}/void", reissue=True)
    assert (office.billed(), office.billed("tax")) == (540, 104)
    office.mend(2, 0)
    assert office.billed_tomorrow("tax") == 100


@pytest.mark.parametrize(("before", "tax"), [("0", 0), ("10", 50)])
def test_a_settlement_refunds_no_tax_that_was_never_charged(office, before, tax):
    change(office, tax_rate=before)
    office.open_scheduled()
    office.use(500)
    change(office, tax_rate="20")
    office.end()
    assert (office.billed(), office.billed("tax")) == (500, tax)


def test_a_month_that_costs_nothing_after_all_leaves_no_tax(office):
    office.open({"period": "month", "rates": {"cpu": {"model": "per_unit", "rate": "1", "included": "100"}}})
    office.use(100)
    change(office, tax_rate="20")
    office.use(100)
    office.mend(1, 0)
    assert (office.billed_tomorrow(), office.billed("tax")) == (0, 0)


def test_no_tax_is_left_when_all_is_taken_back_after_a_credit_over_two_rates(office):
    office.open()
    office.use(100)
    change(office, tax_rate="20")
    office.set(1, 200)
    office.do(f"{office.use(100)}/credit", amount="110")
    office.do(f"{office.contract}/end", ends_on=day(1), backdate=True)
    assert (office.billed_tomorrow(), office.billed("tax")) == (0, 0)


def test_the_audit_notices_one_tax_printed_as_another(office):
    change(office, **TWO_TAXES)
    office.open()
    office.use(100)
    invoice = Invoice.objects.get()
    charge, line = Charge.objects.get(), invoice.lines.get()
    gst, qst = invoice.taxes
    invoice.taxes = [gst._replace(amount=qst.amount), qst._replace(amount=gst.amount)]
    (found,) = check_tax(invoice, [charge], {charge.pk: (line.tax_rate, line.tax_terms)})
    assert "not those of its lines" in found


def test_reverse_charge_is_offered_but_never_assumed(office):
    office.api.ok("PATCH", "seller", SELLER)
    change(office, **BUYER, tax_rate="19")
    assert office.api.ok("GET", TAX)["reverse_charge_offered"]
    office.open()
    assert office.api.ok("GET", office.use(100))["tax"] == "19.00"
    change(office, tax_treatment="reverse_charge")
    invoice = office.api.ok("GET", office.use(100))
    assert (invoice["tax"], invoice["tax_rate"], invoice["buyer"]["country"]) == ("0.00", "0", "FR")
    assert invoice["tax_note"].startswith("Reverse charge")


@pytest.mark.parametrize(
    ("seller", "buyer", "words"),
    [
        ({"country": ""}, {}, "seller's country"),
        ({}, {"country": "CH"}, "customer's country"),
        ({}, {"country": "DE", "tax_id": "DE123456788"}, "both are in Germany"),
        ({"tax_id": "none"}, {}, "seller's tax_id"),
        ({}, {"tax_id": "FR12123456782"}, "valid VAT id of France"),
        ({}, {"tax_id": "DE123456788"}, "valid VAT id of France"),
    ],
)
def test_where_reverse_charge_is_not_offered(office, seller, buyer, words):
    office.api.ok("PATCH", "seller", SELLER | seller)
    change(office, **BUYER | buyer)
    offer = office.api.ok("GET", TAX)
    assert not offer["reverse_charge_offered"]
    assert words in offer["reverse_charge_obstacle"]
    chosen = {"tax_treatment": "reverse_charge"}
    assert words in office.refusal("PATCH", "customers/sample", **chosen)
    assert words in office.refusal("POST", "customers", external_id="new", **BUYER | buyer, **chosen)
    assert office.api("GET", "customers/new").status_code == 404


def test_details_cannot_be_changed_from_under_a_reverse_charge(office):
    reverse_charge(office)
    assert "valid VAT id" in office.refusal("PATCH", "customers/sample", tax_id="")
    assert "End it for sample" in office.refusal("PATCH", "seller", country="FR")
    change(office, tax_treatment="taxed", tax_rate_from=day(1), tax_id="Any text")
    office.api.ok("PATCH", "seller", {"country": "FR"})


@pytest.mark.parametrize(
    ("details", "words"),
    [
        ({"tax_rate_from": day(1)}, "Give the tax_rate"),
        ({"tax_rate": "101", "tax_rate_from": day(1)}, "100"),
        ({"tax_rate": "1", "tax_rate_from": "0001-01-01"}, "1970"),
        ({"country": "UK"}, "UK"),
        ({"tax_treatment": "exempt"}, "needs its ground"),
        ({"other_taxes": [{"name": "QST", "rate": "-1"}]}, "other_taxes"),
        ({"other_taxes": [{"name": "QST", "rate": "0"}]}, "above 0"),
        ({"other_taxes": [{"name": "QST"}]}, "rate"),
        ({"other_taxes": [{"name": "QST", "rate": "1"}] * 2}, "same name"),
        ({"other_taxes": [{"name": name, "rate": "1"} for name in "ABCDE"]}, "at most 4"),
    ],
)
def test_bad_terms_are_refused(office, details, words):
    assert words in office.refusal("PATCH", "customers/sample", **details)
    assert periods(office) == [(None, "0")]


asked = []


def sample_engine(**arguments):
    asked.append(arguments)
    return Tax(0, 0, "From the engine.")


def test_a_hosts_function_is_asked_once_whatever_the_terms(office, settings):
    settings.WATERLINE = {"TAX_ENGINE": f"{__name__}.sample_engine"}
    asked.clear()
    reverse_charge(office)
    change(office, **TWO_TAXES, tax_rate_from=day(2))
    office.open(invoice_period="weekly")
    path = office.use(100, 100)
    (call,) = asked
    assert call == {"customer": Invoice.objects.get().customer, "subtotal": 200, "day": office.today}
    assert taxes(office, path, ("treatment", "amount")) == [("reverse_charge", "0.00")]


def test_countries_and_vat_ids():
    assert (len(countries()), len(EU)) == (249, 27)
    assert vat_id("de 123 456 788", "DE") == vat_id("123456788", "DE") == "DE123456788"
    assert vat_id("123456783", "GR") == vat_id("GR123456783", "GR") == "EL123456783"
    assert not any(vat_id(text, code) for code in ("", *countries()) for text in ("", "x", "²³", code + "-"))
