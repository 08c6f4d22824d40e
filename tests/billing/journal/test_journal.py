"""The journal and the payments export. Every figure is worked out by hand."""

import shutil
from decimal import Decimal

import pytest

from billing.corrections.documents import void_on_platform
from billing.models import Invoice
from tests.billing.journal.checks import check_journal, hledger_balances, rows_of
from tests.billing.office import day
from tests.billing.outgoing.outbox.fakes import Stripe
from tests.factories import by_staff, noon
from tests.waterline.api.world import Api, problem, text_of

PAYMENTS = "customers/sample/payments"


def export(api, path="journal.csv"):
    return rows_of(text_of(api("GET", f"exports/{path}")))


def balances(office):
    found = check_journal(noon(office.today), hledger=False)
    return {account: amount for (account, _), amount in found.items()}


@pytest.fixture
def taxed(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "10"})
    office.open()
    return office


def test_an_invoice_and_its_payment(taxed):
    paid = taxed.do(f"{taxed.use(100)}/payments", amount="60")["id"]
    rows = export(taxed.api)
    assert list(rows[0]) == ["date", "document", "customer", "account", "amount", "currency"]
    assert [list(row.values()) for row in rows] == [
        [day(2), "INV-000001", "sample", "receivable", "110.00", "USD"],
        [day(2), "INV-000001", "sample", "revenue", "-100.00", "USD"],
        [day(2), "INV-000001", "sample", "tax", "-10.00", "USD"],
        [day(2), f"payment {paid}", "sample", "receivable", "-60.00", "USD"],
        [day(2), f"payment {paid}", "sample", "bank", "60.00", "USD"],
    ]


@pytest.mark.skipif(not shutil.which("hledger"), reason="hledger is not installed")
def test_hledger_has_our_balances(taxed):
    first, second, third, fourth = (taxed.use(quantity) for quantity in (100, 200, 300, 400))
    taxed.do(f"{first}/void")
    taxed.do(f"{second}/void", reissue=True)
    taxed.do(f"{third}/credit", amount="33")
    taxed.do(f"{fourth}/write-offs", amount="44")
    taxed.do(f"payments/{taxed.do(PAYMENTS, amount='7')['id']}/reverse")
    taxed.do(PAYMENTS, amount="500")
    taxed.api.ok("POST", "customers", {"external_id": "yen", "currency": "JPY"})
    taxed.do("customers/yen/payments", amount="1000")
    assert hledger_balances(text_of(taxed.api("GET", "exports/journal.csv"))) == {
        ("receivable", "USD"): 220 + 330 + 440 - 33 - 44 - 500,
        ("revenue", "USD"): -870,
        ("tax", "USD"): -87,
        ("bad_debt", "USD"): 40,
        ("bad_debt_tax", "USD"): 4,
        ("bank", "USD"): 500,
        ("bank", "JPY"): 1000,
        ("receivable", "JPY"): -1000,
    }
    assert Decimal(taxed.api.ok("GET", "customers/sample/account")["due"]) == 413
    check_journal(noon(taxed.today))


def test_credit_is_a_receivable_below_nothing_and_using_it_books_nothing(taxed):
    taxed.do(PAYMENTS, amount="300")
    assert balances(taxed) == {"bank": 300, "receivable": -300}
    taxed.use(100)
    taxed.do(PAYMENTS, amount="-50")
    assert balances(taxed) == {"bank": 250, "receivable": -140, "revenue": -100, "tax": -10}
    assert len({row["document"] for row in export(taxed.api)}) == 3


def test_set_off_books_nothing_and_a_write_off_can_be_taken_back(taxed):
    taxed.do(f"{taxed.use(100)}/payments")
    taxed.mend(1, 40)
    taxed.wait()
    invoice = taxed.use(100)
    before = export(taxed.api)
    taxed.do("customers/sample/account/set-off")
    assert export(taxed.api) == before
    written = taxed.do(f"{invoice}/write-offs")
    billed = {"bank": 110, "revenue": -140, "tax": -14}
    assert balances(taxed) == billed | {"bad_debt": 40, "bad_debt_tax": 4}
    taxed.do(f"write-offs/{written['id']}/reverse")
    assert balances(taxed) == billed | {"receivable": 44}


def test_a_promotion_lowers_revenue_as_it_is_used(taxed):
    taxed.do("customers/sample/credits", amount="130")
    taxed.use(100)
    assert export(taxed.api) == []
    taxed.use(100)
    assert balances(taxed) == {"receivable": 77, "revenue": -70, "tax": -7}


def test_a_draft_is_not_booked(office):
    office.open(review_invoices=True)
    office.use(100)
    assert (Invoice.objects.get().stage, export(office.api)) == ("draft", [])


def test_what_another_platform_collects_is_not_receivable(office, settings):
    with Stripe() as stripe:
        settings.WATERLINE = {"CONNECTORS": {"stripe": stripe.settings}}
        office.open(issuer="stripe", issuer_reference=Stripe.account)
        office.use(100, 30)
        void_on_platform(invoice=Invoice.objects.earliest("id"), **by_staff(office.today))
        assert balances(office) == {"forwarded": 30, "forwarded_revenue": -30}


def test_filters_and_a_customers_own_key(taxed):
    taxed.use(100, 200, 300)
    taxed.api.ok("POST", "customers", {"external_id": "other"})
    taxed.do("customers/other/payments", amount="5")
    rows = export(taxed.api, f"journal.csv?since={day(3)}&until={day(4)}")
    assert {row["document"] for row in rows} == {"INV-000002"}
    assert {row["customer"] for row in export(taxed.api, "journal.csv?customer=other")} == {"other"}
    assert problem(taxed.api("GET", f"exports/journal.csv?since={day(3)}&until={day(3)}"))[1] == "until"
    own = Api("customer", Invoice.objects.first().customer)
    assert {row["customer"] for row in export(own)} == {"sample"}
    assert export(own, "payments.csv") == []
    assert [own("GET", path).status_code for path in ("month-end", "ageing")] == [403, 403]


def test_payments_are_listed_once_with_users_text_as_text(taxed):
    invoice = taxed.use(100)
    taxed.do(f"{invoice}/payments", amount="10", reference='=1+1,"x"', paid_on=day(1))
    taxed.do(f"payments/{taxed.do(PAYMENTS, amount='150')['id']}/reverse")
    taxed.do(f"{invoice}/payments", amount="-4")
    columns = ("kind", "paid_on", "amount", "reference", "invoice")
    assert sorted([row[name] for name in columns] for row in export(taxed.api, "payments.csv")) == [
        ["payment", day(1), "10.00", '\'=1+1,"x"', "INV-000001"],
        ["payment", day(2), "150.00", "", ""],
        ["refund", day(2), "-4.00", "", "INV-000001"],
        ["reversal", day(2), "-150.00", "", ""],
    ]
    taxed.api.ok("PATCH", "seller", {"invoice_prefix": "-A"})
    taxed.use(1)
    assert export(taxed.api)[-1]["document"] == "'-A000001"
