"""Tax in the seller's tax currency. The rates are samples."""

from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.models import ExchangeRate, Invoice
from tests.billing.audit.nights import damage
from tests.billing.invoices.test_tax import change
from tests.billing.invoices.test_tax_bounds import VOLUME
from tests.billing.office import day
from tests.factories import make_customer, make_invoice
from tests.rollback import undone

DAILY = b"Date, USD, JPY, PLN, \n28 February 2025, 1.25, 160.00, 4.125, \n"
HISTORY = b"""Date,USD,JPY,CYP,PLN,
2025-02-28,1.25,160,N/A,4.125,
2025-02-27,1.6,N/A,N/A,4,
1999-01-04,1.2,130,0.5,4,
"""


@pytest.fixture
def office(office):
    office.api.ok("PATCH", "seller", {"tax_currency": "EUR"})
    change(office, tax_rate="19")
    return office


def rate(office, number, figure):
    return office.do("exchange-rates", currency="USD", day=day(number), rate=figure)


def stated(office, path):
    invoice = office.api.ok("GET", path)
    return invoice["tax_in_tax_currency"], invoice["exchange_rate"]


def test_an_invoice_takes_the_latest_rate_and_keeps_it(office):
    for number, figure in ((0, "0.5"), (2, "0.90"), (3, "0.7")):
        rate(office, number, figure)
    office.open()
    path = office.use(100)
    office.api("DELETE", f"exchange-rates/{rate(office, 2, '0.8')['id']}")
    assert stated(office, path) == ("17.10", "0.9")
    assert [one["rate"] for one in office.api.ok("GET", "exchange-rates")["results"]] == ["0.7", "0.5"]
    office.do(f"{path}/void", reissue=True)
    assert Invoice.objects.get(stage="issued").tax_in_tax_currency == Decimal("9.50")


def test_what_lowers_an_invoice_uses_its_rate_however_old(office):
    rate(office, 1, "0.9")
    rate(office, 3, "0.6")
    office.open()
    first, _ = office.use(100), office.use(200)
    office.wait(40)
    assert stated(office, f"invoices/{office.do(f'{first}/credit', amount='59.50')['id']}") == (
        "-8.55",
        "0.9",
    )
    office.set(1, 0)
    office.set(2, 100)
    # 50 at 0.9 and 100 at 0.6.
    assert stated(office, office.use(0)) == ("-19.95", "0.7")


def in_euros():
    return [one.tax_in_tax_currency for one in Invoice.objects.filter(stage="issued").order_by("id")]


def euros(*sums):
    return [Decimal(each) for each in sums]


def billed_twice(office):
    """The first day: 100 at 0.9, and 100 more at 0.5."""
    rate(office, 1, "0.9")
    rate(office, 3, "0.5")
    office.open()
    office.use(100)
    office.set(1, 200)
    office.use(0)


@pytest.mark.parametrize(
    ("steps", "notes"), [([0], ["-26.60"]), ([100, 0], ["-9.50", "-17.10"]), ([50, 0], ["-18.05", "-8.55"])]
)
def test_a_day_that_was_billed_twice_lowers_both_invoices_the_latest_first(office, steps, notes):
    billed_twice(office)
    for units in steps:
        office.set(1, units)
        office.use(0)
    assert in_euros() == euros("17.10", "9.50", *notes)


def test_an_invoice_is_lowered_by_no_more_than_it_asked_for(office):
    """The second bills 300 and refunds the first's 100. So the refund of 300 lowers it by 200, and the first by 100."""
    rate(office, 1, "0.9")
    rate(office, 3, "0.5")
    office.open()
    office.use(100)
    office.set(1, 0)
    office.use(300)
    office.set(2, 0)
    office.use(0)
    assert in_euros() == euros("17.10", "19.00", "-36.10")


def test_the_mean_is_weighted_by_tax(office):
    rate(office, 1, "0.9")
    rate(office, 3, "0.5")
    change(office, tax_rate="0", tax_rate_from=day(2))
    office.open()
    office.use(100, 100)
    office.set(1, 0)
    office.set(2, 0)
    assert stated(office, office.use(0)) == ("-17.10", "0.9")


def test_a_note_lowers_an_invoice_of_the_same_run(office):
    """After an outage, the second day costs 900 and the third -400, since it crosses the tier."""
    rate(office, 1, "0.9")
    rate(office, 3, "0.5")
    office.open(VOLUME)
    office.use(100)
    office.set(2, 900)
    office.set(3, 200)
    office.wait(2)
    assert in_euros() == euros("17.10", "85.50", "-38.00")


def test_the_audit_finds_tax_that_stays_in_the_tax_currency_alone(office):
    billed_twice(office)
    office.set(1, 0)
    office.use(0)
    with undone():
        damage("UPDATE {invoice} SET exchange_rate = 0.9 WHERE kind = 'credit_note'")
        (found,) = audit().differences
        assert "all its tax is given back, but in EUR it comes to -€7.60" in found


@pytest.mark.parametrize(("number", "status"), [(-29, "issued"), (-30, "draft"), (3, "draft")])
def test_a_rate_is_good_for_31_days(office, number, status):
    rate(office, number, "0.9")
    office.open()
    assert office.api.ok("GET", office.use(100))["status"] == status


@pytest.mark.parametrize("way_out", ["rate", "off"])
def test_with_no_rate_invoices_wait_and_then_go_on_in_order(office, way_out):
    office.do("customers/sample/payments", amount="10")
    office.open_scheduled()
    path = office.use(500)
    office.end()
    assert [(one.stage, one.awaits_rate, one.number) for one in Invoice.objects.all()] == [
        ("draft", True, "")
    ] * 2
    assert "exchange rate of USD in EUR" in office.refusal("POST", f"{path}/issue")
    if way_out == "rate":
        rate(office, 2, "0.5")
    else:
        office.api.ok("PATCH", "seller", {"tax_currency": ""})
    office.sweep()
    invoice, note = Invoice.objects.order_by("id")
    assert (invoice.number, invoice.paid, note.number, invoice.awaits_rate) == (
        "INV-000001",
        10,
        "CN-000001",
        False,
    )
    converted = [Decimal("161.50"), Decimal("-114.00")] if way_out == "rate" else [None, None]
    assert [invoice.tax_in_tax_currency, note.tax_in_tax_currency] == converted


def test_a_draft_for_review_is_still_for_staff_to_issue(office):
    office.open(review_invoices=True)
    path = office.use(100)
    assert "exchange rate" in office.refusal("POST", f"{path}/issue")
    rate(office, 1, "0.9")
    office.sweep()
    assert office.api.ok("GET", path)["status"] == "draft"
    assert office.do(f"{path}/issue")["tax_in_tax_currency"] == "17.10"


def test_the_audit_names_a_credit_note_at_another_rate(office):
    rate(office, 1, "0.9")
    office.open()
    office.do(f"{office.use(100)}/credit")
    with undone():
        damage("UPDATE {invoice} SET exchange_rate = 0.8 WHERE kind = 'credit_note'")
        assert audit().differences == ["sample: CN-000001: its exchange rate is not that of INV-000001."]


def test_a_reissue_with_no_rate_is_refused(office):
    rate(office, 1, "0.9")
    office.open()
    path = office.use(100)
    office.wait(40)
    assert "exchange rate" in office.refusal("POST", f"{path}/void", reissue=True)


def test_month_end_sums_tax_in_the_tax_currency(office):
    office.api.ok("PATCH", "seller", {"tax_currency": ""})
    office.open()
    before = office.use(300)
    assert office.api.ok("GET", "month-end")["in_tax_currency"] is None
    office.api.ok("PATCH", "seller", {"tax_currency": "EUR"})
    rate(office, 1, "0.9")
    kept = office.use(100)
    office.do(f"{office.use(700)}/void")
    office.do(f"{before}/credit", amount="119")
    office.do(f"{kept}/write-offs", amount="11.90")
    make_invoice("50", make_customer(currency="EUR", tax_rate=19))
    assert office.api.ok("GET", "month-end")["in_tax_currency"] == {
        "currency": "EUR",
        "tax": "26.60",
        "taxes": [{"label": "Tax (19%)", "rate": "19", "base": "140.00", "amount": "26.60"}],
        "tax_written_off": "1.71",
        "not_converted": [{"currency": "USD", "base": "200.00", "amount": "38.00"}],
    }


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"rate": "0"}, "above 0"),
        ({"rate": "-1"}, "above 0"),
        ({"rate": "1e13"}, "rate"),
        ({"currency": "EUR"}, "your tax currency"),
        ({"currency": "usd"}, "ISO 4217"),
        ({"day": "0001-01-01"}, "day"),
    ],
)
def test_bad_rates_are_refused(office, body, words):
    assert words in office.refusal(
        "POST", "exchange-rates", **{"currency": "USD", "day": day(1), "rate": "1"} | body
    )
    assert not ExchangeRate.objects.exists()


def test_rates_need_a_tax_currency(office):
    office.api.ok("PATCH", "seller", {"tax_currency": ""})
    assert "tax currency first" in office.refusal(
        "POST", "exchange-rates", currency="USD", day=day(1), rate="1"
    )


def imported(office, file):
    done = office.api.ok("POST", "exchange-rates/import", {"file": file})
    return done, {(one.currency, one.day.day): one.rate for one in ExchangeRate.objects.all()}


def test_the_banks_rates_are_inverted_and_leave_typed_ones_alone(office):
    done, rates = imported(office, DAILY)
    assert rates == {
        ("USD", 28): Decimal("0.8"),
        ("JPY", 28): Decimal("0.00625"),
        ("PLN", 28): Decimal("0.2424242424"),
    }
    rate(office, 0, "0.81")
    done, rates = imported(office, HISTORY)
    assert (done["added"], done["known"], done["first_day"]) == (2, 3, "2025-02-27")
    assert (rates["USD", 28], rates["USD", 27]) == (Decimal("0.81"), Decimal("0.625"))


def test_another_tax_currency_is_crossed_through_the_euro(office):
    office.api.ok("PATCH", "seller", {"tax_currency": "PLN"})
    _, rates = imported(office, DAILY)
    assert (rates["USD", 28], rates["EUR", 28]) == (Decimal("3.3"), Decimal("4.125"))
    office.api.ok("PATCH", "seller", {"tax_currency": "AED"})
    assert "no recent rate for AED" in office.refusal("POST", "exchange-rates/import", file=DAILY)
    assert "no column" in office.refusal("POST", "exchange-rates/import", file=b"date,cost\n2025-03-01,4\n")
