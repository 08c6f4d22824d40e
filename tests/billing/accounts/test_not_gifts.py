"""A write-off and a promotion are not gifts, and no money goes out that never came in.

A rich day lists at 500 and is charged 1,500. A lean day lists at 80 and is charged 20.
"""

from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction

from billing.models import Charge, Invoice, Payment, Receipt
from tests.billing.journal.checks import check_journal
from tests.billing.office import day
from tests.factories import noon, per_unit

RICH, LEAN = 500, 80
PAYMENTS, CREDITS = "customers/sample/payments", "customers/sample/credits"
TIERS = [{"up_to": "1000", "rate": "1"}, {"up_to": None, "rate": "0.5"}]
VOLUME = {"period": "month", "rates": {"cpu": {"model": "volume", "tiers": TIERS}}}


def account(office, *names):
    found = office.api.ok("GET", "customers/sample/account")
    return tuple(Decimal(found[name]) for name in names)


def journal(office, *names):
    balances = check_journal(noon(office.today), hledger=False)
    return tuple(abs(balances.get((name, "USD"), 0)) for name in names)


def taxed(office, rate="20", **more):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": rate, **more})


def scheduled(office, **terms):
    office.open_scheduled(day_cap=3, **terms)


def test_a_defaulter_whose_contract_ends_is_owed_nothing(office):
    scheduled(office)
    invoice = office.use(RICH)
    office.do(f"{invoice}/payments", amount="500")
    assert office.do(f"{invoice}/write-offs")["amount"] == "1000.00"
    office.end()
    assert account(office, "due", "credit") == (0, 0)
    assert journal(office, "revenue", "bank", "bad_debt", "receivable") == (500, 500, 0, 0)
    assert office.api.ok("GET", "customers/sample/statement")["closing"] == "0.00"


def test_a_write_off_leaves_revenue_and_tax_to_the_settlement(office):
    taxed(office)
    scheduled(office)
    office.do(f"{office.use(RICH)}/write-offs")
    office.end()
    assert journal(office, "revenue", "tax", "bad_debt", "bad_debt_tax") == (500, 100, 500, 100)
    assert account(office, "due", "credit") == (0, 0)


@pytest.mark.parametrize(("next_day", "due"), [(0, 0), (100, 120), (990, 1188), (2000, 2400)])
def test_a_mended_day_takes_its_write_off_back_on_any_later_document(office, next_day, due):
    taxed(office)
    office.open()
    office.do(f"{office.use(1000)}/write-offs")
    office.mend(1, 10)
    office.use(next_day)
    assert journal(office, "revenue", "bad_debt", "bad_debt_tax") == (10 + next_day, 10, 2)
    assert (office.billed("tax"), *account(office, "due", "credit")) == (2 + Decimal(next_day) / 5, due, 0)


def test_a_draft_that_a_correction_brings_to_nothing_takes_a_write_off_back_too(office):
    office.open()
    office.do(f"{office.use(1000)}/write-offs")
    office.api.ok("PATCH", office.contract, {"review_invoices": True})
    office.mend(1, 600)
    office.use(500)
    office.mend(2, 400)
    assert (*account(office, "due"), *journal(office, "bad_debt")) == (400, 600)


def test_a_settlement_beside_an_extra_takes_a_write_off_back(office):
    scheduled(office)
    office.do(f"{office.use(RICH)}/write-offs")
    office.do(f"{office.contract}/extras", description="Training", amount="3000")
    office.end()
    assert (*account(office, "due"), *journal(office, "bad_debt")) == (3000, 500)


@pytest.mark.parametrize("reissued", [False, True])
def test_a_refund_line_takes_a_write_off_back_once_whatever_becomes_of_its_invoice(office, reissued):
    office.open()
    office.do(f"{office.use(1000)}/write-offs")
    office.mend(1, 600)
    later = office.use(500)
    if reissued:
        office.do(f"{later}/void", reissue=True)
        assert journal(office, "bad_debt") == (600,)
    office.do(f"{office.use()}/void")
    office.wait()
    assert (*account(office, "due", "credit"), *journal(office, "bad_debt")) == (0, 0, 600)


@pytest.mark.parametrize("by_credit", [False, True])
def test_a_credit_for_other_days_goes_to_the_write_off_and_only_the_rest_to_the_customer(office, by_credit):
    office.open()
    office.do(f"{office.use(30)}/write-offs")
    office.do(f"{(paid := office.use(100))}/payments")
    if by_credit:
        office.do(f"{paid}/credit", amount="50")
    else:
        office.mend(2, 50)
        office.wait()
    assert (*account(office, "due", "refundable"), *journal(office, "bad_debt")) == (0, 20, 0)


def test_a_credit_for_other_days_that_came_before_the_write_off_stays_the_customers(office):
    office.open()
    office.do(f"{(paid := office.use(100))}/payments")
    office.do(f"{paid}/credit", amount="50")
    office.do(f"{office.use(30)}/write-offs")
    office.do(f"{paid}/credit", amount="10")
    assert (*account(office, "due", "refundable"), *journal(office, "bad_debt")) == (0, 50, 20)


def test_an_invoice_that_is_written_off_can_still_be_credited(office):
    taxed(office)
    office.open()
    office.do(f"{(invoice := office.use(100))}/write-offs")
    office.do(f"{invoice}/credit", amount="60")
    assert (*account(office, "due", "credit"), *journal(office, "revenue", "bad_debt")) == (0, 0, 50, 50)


def test_a_refund_line_for_other_days_leaves_a_write_off_alone(office):
    office.open()
    office.do(f"{office.use(30)}/write-offs")
    office.do(f"{office.use(100)}/payments")
    office.mend(2, 50)
    office.use(80)
    assert (*account(office, "due"), *journal(office, "bad_debt")) == (30, 30)


def test_the_tax_that_is_taken_back_is_that_of_the_mended_day(office):
    taxed(office, tax_rate_from=day(2))
    office.open(invoice_period="weekly")
    office.do(f"{office.use(100, 100)}/write-offs")
    office.mend(2, 0)
    office.end()
    assert journal(office, "tax", "bad_debt", "bad_debt_tax") == (0, 100, 0)


def test_a_write_off_waits_for_the_settlements_credit_note_to_be_set_off(office):
    scheduled(office)
    invoice = office.use(RICH)
    office.end()
    assert "CN-000001" in office.refusal("POST", f"{invoice}/write-offs", amount="1")
    office.do("customers/sample/account/set-off")
    assert office.do(f"{invoice}/write-offs")["amount"] == "500.00"


def test_a_refund_of_money_that_never_came_is_refused_on_every_way(office):
    scheduled(office)
    invoice = office.use(RICH)
    office.end()
    note = office.use()
    office.do(f"{invoice}/credit", amount="100")
    for path in (PAYMENTS, f"{note}/payments"):
        assert "At most $0.00 can be paid back" in office.refusal("POST", path, amount="-1000")
    office.do("customers/sample/account/set-off")
    assert "all the customer has paid" in office.refusal("POST", f"{invoice}/payments", amount="-1000")


def test_a_credited_rich_day_that_was_never_paid_is_not_refunded(office):
    scheduled(office)
    invoice = office.use(RICH)
    office.end()
    office.do(f"{invoice}/credit")
    assert "At most $0.00" in office.refusal("POST", PAYMENTS, amount="-1000")


def test_earlier_refunds_count_and_postgres_refuses_too(office):
    scheduled(office)
    office.do(f"{office.use(RICH)}/payments", amount="500")
    office.end()
    office.do(PAYMENTS, amount="-300")
    assert "At most $200.00" in office.refusal("POST", f"{office.use()}/payments", amount="-200.01")
    note = Invoice.objects.get(kind="credit_note")
    row = {"paid_on": office.today, "created_by": "staff", "created_at": note.created_at, "amount": -201}
    for write, rule in [
        (lambda: Payment.objects.create(invoice=note, **row), "payment_came_in"),
        (
            lambda: Payment.objects.create(invoice=note, reverses=Payment.objects.first(), **row),
            "payment_came_in",
        ),
        (lambda: Receipt.objects.create(customer=note.customer, currency="USD", **row), "receipt_came_in"),
    ]:
        with pytest.raises(IntegrityError) as refusal, transaction.atomic():
            write()
        assert refusal.value.__cause__.diag.constraint_name == rule


@pytest.mark.parametrize("on_account", [False, True])
def test_a_payment_that_bounces_after_a_refund_is_reversed(office, on_account):
    scheduled(office)
    invoice = office.use(RICH)
    payment = office.do(PAYMENTS if on_account else f"{invoice}/payments", amount="1500")
    office.end()
    office.do(PAYMENTS, amount="-1000")
    if on_account:
        office.do(f"payments/{payment['id']}/reverse")
    else:
        assert "At most $500.00" in office.refusal("POST", f"{invoice}/payments", amount="-1400")
        office.do(f"{invoice}/payments", amount="-1500")
    assert account(office, "due", "credit") == (1500, 0)


@pytest.mark.parametrize("period", ["daily", "monthly"])
def test_a_promotion_pays_list_price_and_leaves_no_balance(office, period):
    scheduled(office, invoice_period=period)
    office.do(CREDITS, amount="1000")
    for units in (RICH, LEAN):
        office.use(units)
        assert office.balance() == 0
    office.end()
    assert (office.billed(), *account(office, "promotions")) == (0, 420)
    assert not Charge.objects.filter(kind="settlement").exists()


@pytest.mark.parametrize(
    ("units", "promotion", "charged", "settled"), [(RICH, 100, 1200, 400), (LEAN, 40, 10, 40)]
)
def test_the_uncovered_share_of_list_price_pays_that_share_of_the_charge(
    office, units, promotion, charged, settled
):
    scheduled(office)
    office.do(CREDITS, amount=str(promotion))
    office.use(units)
    assert office.billed() == charged
    office.end()
    assert office.billed() == settled


def test_a_late_promotion_covers_the_open_period_but_no_settlement(office):
    scheduled(office, invoice_period="weekly")
    office.use(LEAN, LEAN, RICH)
    office.do(CREDITS, amount="1000")
    office.end()
    assert (office.billed(), *account(office, "promotions")) == (160, 500)


@pytest.mark.parametrize("units", [30, LEAN, RICH])
def test_a_void_gives_a_promotion_back_and_taking_it_back_uses_it_again(office, units):
    office.open() if units == 30 else scheduled(office)
    office.do(CREDITS, amount="10")
    office.do(f"{(invoice := office.use(units))}/void")
    office.end()
    assert (office.billed(), *account(office, "promotions")) == (0, 10)
    office.do(f"{invoice}/reinstate")
    assert (office.billed_tomorrow(), *account(office, "promotions")) == (units - 10, 0)


def test_a_reissue_and_a_credit_keep_the_promotion_used(office):
    office.open()
    office.do(CREDITS, amount="10")
    office.do(f"{office.use(30)}/void", reissue=True)
    assert office.do(f"{office.use()}/credit")["total"] == "-20.00"
    assert account(office, "promotions") == (0,)


@pytest.mark.parametrize(("promotion", "billed", "left"), [(100, 450, 0), (600, 0, 50), (2000, 0, 1450)])
@pytest.mark.parametrize("period", ["daily", "monthly"])
def test_a_volume_tier_gives_a_promotion_back_what_its_month_no_longer_needs(
    office, period, promotion, billed, left
):
    office.open(VOLUME, invoice_period=period)
    office.do(CREDITS, amount=str(promotion))
    office.use(1000, 100)
    office.end()
    assert (office.billed(), *account(office, "promotions")) == (billed, left)


def test_a_promotion_that_is_reversed_after_the_end_leaves_the_tax_of_each_day(office):
    taxed(office, "7.7")
    taxed(office, "20", tax_rate_from=day(2))
    office.open({"period": "month", **per_unit(cpu="1")})
    mistake = office.do(CREDITS, amount="150")
    office.use(100, 100)
    office.end()
    office.do(f"credits/{mistake['id']}/reverse")
    assert (office.billed_tomorrow(), office.billed("tax")) == (200, Decimal("27.70"))


def test_an_excess_is_kept_only_when_asked_for_and_once(office):
    office.open()
    invoice = office.use(40)
    assert "At most $40.00" in office.refusal("POST", f"{invoice}/payments", amount="45")
    paid = {"amount": "45", "reference": "transfer", "keep_excess": True}
    assert office.do(f"{invoice}/payments", **paid) == office.do(f"{invoice}/payments", **paid)
    assert (office.api.ok("GET", invoice)["status"], *account(office, "prepaid")) == ("paid", 5)
    assert "another amount" in office.refusal("POST", f"{invoice}/payments", **paid | {"amount": "46"})
    office.do(f"{invoice}/payments", amount="7", keep_excess=True)
    assert (*account(office, "prepaid"), *journal(office, "bank")) == (12, 52)
