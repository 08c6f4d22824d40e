"""Payments on account, set-off, promotions and write-offs. Every figure is worked out by hand."""

from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, transaction

from billing.audit.run import audit
from billing.corrections.documents import void_on_platform
from billing.models import Charge, Invoice, Payment, Receipt
from tests.billing.office import day
from tests.billing.outgoing.outbox.fakes import Stripe
from tests.factories import by_staff

PAYMENTS, CREDITS = "customers/sample/payments", "customers/sample/credits"


def dues():
    return [
        invoice.amount_due for invoice in Invoice.objects.filter(stage="issued", corrects=None).order_by("id")
    ]


def account(office, *names):
    found = office.api.ok("GET", "customers/sample/account")
    return tuple(Decimal(found[name]) for name in names or ("due", "credit"))


def test_one_transfer_pays_the_oldest_first_and_once(office):
    office.open(payment_days=0)
    office.use(100, 100, 100)
    assert account(office, "due", "overdue") == (300, 200)
    first = office.do(PAYMENTS, amount="250", reference="transfer")
    assert office.do(PAYMENTS, amount="250", reference="transfer") == first
    assert "another amount" in office.refusal("POST", PAYMENTS, amount="25", reference="transfer")
    assert dues() == [0, 0, 50]


def test_what_is_paid_too_much_or_ahead_pays_later_invoices(office):
    office.open()
    office.use(100)
    office.do(PAYMENTS, amount="130")
    assert account(office) == (0, 30)
    office.use(100)
    assert account(office) == (70, 0)


def test_a_void_gives_back_what_the_account_paid(office):
    office.open()
    office.do(PAYMENTS, amount="130")
    office.do(f"{office.use(100)}/void", reissue=True)
    assert (dues(), account(office)) == ([0], (0, 30))
    office.do(f"{office.use()}/void")
    assert account(office) == (0, 130)


@pytest.mark.parametrize(("set_off", "left"), [(True, [0, 0, 40]), (False, [0, -60, 100])])
def test_a_credit_note_is_set_off_where_the_seller_says_so(office, set_off, left):
    assert office.api.ok("GET", "seller")["set_off"] is False
    office.api.ok("PATCH", "seller", {"set_off": set_off})
    office.open()
    office.do(f"{office.use(100)}/payments")
    office.mend(1, 40)
    office.use(0, 100)
    assert dues() == left
    if not set_off:
        assert office.do("customers/sample/account/set-off")["due"] == "40.00"


def test_a_refund_is_of_credit_and_credit_notes_and_never_of_a_promotion(office):
    office.open()
    office.use(100)
    office.do(PAYMENTS, amount="130")
    office.mend(1, 40)
    office.wait()
    office.do(CREDITS, amount="500")
    assert "At most $90.00" in office.refusal("POST", PAYMENTS, amount="-90.01")
    office.do(PAYMENTS, amount="-90")
    assert (dues(), account(office)) == ([0, 0], (0, 500))


def test_a_mistaken_payment_is_reversed_once_and_its_invoices_are_due_again(office):
    office.open()
    office.use(100)
    mistake = office.do(PAYMENTS, amount="1000", reference="transfer")
    office.use(100)
    office.do(PAYMENTS, amount="120")
    refund = office.do(PAYMENTS, amount="-500")
    assert "Reverse that refund first" in office.refusal("POST", f"payments/{mistake['id']}/reverse")
    office.do(f"payments/{refund['id']}/reverse")
    office.do(f"payments/{mistake['id']}/reverse")
    assert "reversed already" in office.refusal("POST", f"payments/{mistake['id']}/reverse")
    assert account(office) == (80, 0)
    office.do(PAYMENTS, amount="10", reference="transfer")
    assert account(office) == (70, 0)


@pytest.mark.parametrize("down", [False, True])
@pytest.mark.parametrize("period", ["daily", "weekly"])
def test_a_promotion_covers_the_days_before_it_expires_and_their_tax(office, period, down):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "10"})
    office.open(invoice_period=period)
    office.do(CREDITS, amount="100", expires_on=day(2))
    for number, units in [(1, 30), (2, 50)]:
        office.set(number, units)
        office.wait(sweep=not down)
    office.sweep()
    assert (dues(), account(office)) == ([55], (55, 0))


def test_a_corrected_day_gives_its_share_back_to_the_promotion(office):
    office.open()
    office.do(CREDITS, amount="100")
    office.use(30)
    office.mend(1, 10)
    assert (office.billed_tomorrow(), account(office)) == (0, (0, 90))
    office.mend(1, 130)
    assert (office.billed_tomorrow(), account(office)) == (30, (30, 0))
    office.mend(1, 60)
    assert (office.billed_tomorrow(), account(office, "promotions")) == (30, (70,))


@pytest.mark.parametrize(("units", "promotion", "settled"), [(500, 2000, 0), (500, 100, 400), (80, 50, 30)])
def test_no_settlement_pays_a_promotion_out(office, units, promotion, settled):
    office.open_scheduled()
    office.do(CREDITS, amount=str(promotion))
    office.use(units)
    office.end()
    assert office.billed() == settled


def test_a_mistaken_promotion_is_reversed_and_what_it_covered_is_billed(office):
    office.open()
    mistake = office.do(CREDITS, amount="1000")
    office.use(30, 40)
    office.mend(1, 10)
    office.do(f"credits/{mistake['id']}/reverse")
    assert "reversed already" in office.refusal("POST", f"credits/{mistake['id']}/reverse")
    assert (office.billed_tomorrow(), account(office)) == (50, (50, 0))


def test_what_a_correction_leaves_of_a_write_off_is_due_again_when_that_is_taken_back(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "10"})
    office.open()
    invoice = office.use(1000)
    written = office.do(f"{invoice}/write-offs")
    assert (written["tax"], office.api.ok("GET", invoice)["status"]) == ("100.00", "written_off")
    office.mend(1, 10)
    office.wait()
    assert account(office) == (0, 0)
    assert office.do(f"write-offs/{written['id']}/reverse")["amount"] == "-11.00"
    assert "reversed already" in office.refusal("POST", f"write-offs/{written['id']}/reverse")
    office.wait()
    assert dues() == [11, 0]


def test_a_write_off_waits_for_a_credit_note_of_the_same_days_to_be_set_off(office):
    office.open()
    invoice = office.use(1000)
    office.mend(1, 10)
    office.wait()
    assert "Set that credit note off first" in office.refusal("POST", f"{invoice}/write-offs")
    office.do("customers/sample/account/set-off")
    assert office.do(f"{invoice}/write-offs")["amount"] == "10.00"


def test_all_can_be_written_off_where_a_refund_has_paid_for_later_days(office):
    office.open()
    first = office.use(1000)
    office.mend(1, 10)
    second = office.use(1000)
    for invoice in (first, second):
        office.do(f"{invoice}/write-offs")
    office.mend(2, 0)
    office.wait()
    assert account(office) == (0, 0)


@pytest.mark.parametrize("mended_first", [False, True])
def test_a_void_on_the_platform_is_forgiven(office, settings, mended_first):
    with Stripe() as stripe:
        settings.WATERLINE = {"CONNECTORS": {"stripe": stripe.settings}}
        office.open(issuer="stripe", issuer_reference=Stripe.account)
        office.use(1000)
        if mended_first:
            office.mend(1, 10)
            office.wait()
        for _ in range(2):
            void_on_platform(invoice=Invoice.objects.earliest("id"), **by_staff(office.today))
        office.mend(1, 10)
        # All that was forwarded, less the 1,000 that the platform has voided.
        assert office.billed_tomorrow() - 1000 == 0


def test_the_series_only_moves_forward(office):
    office.open()
    office.use(1)
    assert office.api.ok("PATCH", "seller", {"next_invoice_number": 5001})["next_invoice_number"] == 5001
    assert office.api.ok("GET", office.use(1))["number"] == "INV-005001"
    assert "only move forward" in office.refusal("PATCH", "seller", next_invoice_number=5001)


def test_postgres_applies_no_more_than_there_is(office):
    office.open()
    office.do(CREDITS, amount="10")
    office.use(110)
    invoice, covered = Invoice.objects.get(), Charge.objects.get(kind="offset")
    payment = {
        "invoice": invoice,
        "paid_on": office.today,
        "created_by": "staff",
        "created_at": invoice.created_at,
    }
    covered.pk, covered.sequence = None, 3
    for write, rule in [
        (lambda: Payment.objects.create(amount=1, from_account=True, **payment), "waterline_credit_is_there"),
        (lambda: Payment.objects.create(amount=101, **payment), "payment_fits"),
        (covered.save, "promotion_pays"),
        (lambda: office.do(PAYMENTS, amount="5") and Receipt.objects.update(amount=6), "receipt_is_final"),
    ]:
        with pytest.raises(IntegrityError) as refusal, transaction.atomic():
            write()
        assert refusal.value.__cause__.diag.constraint_name == rule


def test_the_audit_finds_an_account_that_does_not_add_up(office):
    office.do(PAYMENTS, amount="5")
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("UPDATE waterline_billing_account SET credit = 50")
        assert audit().differences == ["sample: the account's credit is 50, but its payments leave 5."]
        transaction.set_rollback(True)


def test_a_credit_does_not_set_another_days_correction_against_a_promotion(office):
    office.open(invoice_period="weekly")
    office.do(CREDITS, amount="10", expires_on=day(2))
    invoice = office.use(10, 100)
    office.mend(2, 50)
    office.do(f"{invoice}/credit", amount="5")
    office.end()
    assert office.billed() == 45


@pytest.mark.parametrize("order", [1, -1])
def test_one_transfer_does_not_count_on_both_the_invoice_and_the_account(office, order):
    office.open()
    first, second = [f"{office.use(100)}/payments", PAYMENTS][::order]
    office.do(first, amount="50", reference="transfer")
    assert "reference of its own" in office.refusal("POST", second, amount="50", reference="transfer")
    assert account(office) == (50, 0)
