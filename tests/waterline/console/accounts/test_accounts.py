import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from billing.accounts.pay import record_payment
from billing.accounts.summary import account_of
from billing.corrections.documents import credit_invoice
from billing.invoices.numbers import next_number
from billing.models import Promotion, Receipt, Seller, WriteOff
from billing.models.account import BankFile, Transfer
from billing.parties.details import update_seller
from billing.run import run_billing
from tests.factories import use
from tests.waterline.console.site import MARKUP, billed, by, days_ago, url
from tests.waterline.portal import accounts as portal
from tests.waterline.portal.accounts import text

WHY = {"reason": "A sample."}


@pytest.fixture
def invoice(db):
    return billed("100")


def sums(invoice):
    account = account_of(customer=invoice.customer, now=timezone.now())
    return account.due, account.credit


def upload(boss, content):
    return boss.post(url("new_bank_file"), {"file": SimpleUploadedFile("bank.csv", content.encode())}).url


def test_a_payment_a_refund_and_their_reversals(boss, invoice):
    pk = invoice.customer_id
    page = boss.post(url("receive_payment", pk), {"amount": "130", "reference": MARKUP}, follow=True)
    assert (sums(invoice), MARKUP in page.text, MARKUP in text(page)) == ((0, 30), False, True)
    assert "From the account" in boss.get(url("invoice", invoice.pk)).text
    assert "At most $30.00" in boss.post(url("refund", pk), {"amount": "31"}).text
    boss.post(url("refund", pk), {"amount": "10"})
    assert sums(invoice) == (0, 20)
    for receipt, left in zip(Receipt.objects.order_by("-pk"), [(0, 30), (100, 0)], strict=True):
        boss.post(url("reverse_payment", receipt.pk), WHY)
        assert sums(invoice) == left


def test_a_write_off_counts_on_every_page_until_it_is_taken_back(boss, invoice):
    member = portal.client_of(portal.join(invoice.customer))
    boss.post(url("write_off", invoice.pk), {"amount": "23", **WHY})
    assert "$77.00" in boss.get(url("index")).text
    assert "To pay $77.00 " in text(member.get(portal.url("overview", invoice.customer.external_id)))
    assert b'"77.00","","23.00"' in boss.get(url("invoices_csv")).getvalue()
    boss.post(url("write_off", invoice.pk), {"amount": "77", **WHY})
    for page in (
        boss.get(url("invoice", invoice.pk)),
        member.get(portal.url("invoice", invoice.customer.external_id, invoice.pk)),
    ):
        assert "Written off $100.00 Left to pay $0.00" in text(page)
        assert f"{invoice.number} Written off" in text(page)
    boss.post(url("reverse_write_off", WriteOff.objects.earliest("pk").pk), WHY)
    assert sums(invoice) == (23, 0)


def test_a_promotion_and_its_reversal(boss, invoice):
    boss.post(url("grant_promotion", invoice.customer_id), {"amount": "25", **WHY})
    assert sums(invoice) == (100, 25)
    page = boss.post(url("reverse_promotion", Promotion.objects.get().pk), WHY, follow=True)
    assert (sums(invoice), "A sample. Reversed $25.00" in text(page)) == ((100, 0), True)


def test_setting_off_once(boss, invoice):
    record_payment(invoice=invoice, **by())
    credit_invoice(invoice=invoice, amount=40, **WHY, **by())
    use(invoice.customer, days_ago(0), 100)
    run_billing(now=timezone.now() + (days_ago(0) - days_ago(2)))
    assert sums(invoice) == (100, 40)
    boss.post(url("set_off", invoice.customer_id))
    assert (sums(invoice), Seller.current().set_off) == ((60, 0), False)


def test_the_sellers_page_moves_a_number_only_forward(boss, invoice):
    form = {"invoice_prefix": "INV-", "credit_note_prefix": "CN-", "set_off": "on", "reminder_days": "3, 10"}
    assert "only move forward" in boss.post(url("seller"), form | {"next_invoice_number": 1}).text
    boss.post(url("seller"), form | {"next_invoice_number": 5001})
    boss.post(url("seller"), form)
    assert (next_number("INV-"), next_number("CN-"), Seller.current().set_off) == (5001, 1, True)


def test_pausing_reminders(boss, invoice):
    assert "Paused for this" in boss.post(url("pause_reminders", invoice.customer_id), follow=True).text
    assert "Paused for this" not in boss.post(url("resume_reminders", invoice.customer_id), follow=True).text


@pytest.mark.parametrize("query", ["first=soon", "first=2025-03-02&last=2025-03-01", "last=9999-12-31"])
def test_bad_days_are_said_on_the_page(boss, invoice, query):
    for name in ("account", "statement_pdf"):
        assert 'class="notice error"' in boss.get(f"{url(name, invoice.customer_id)}?{query}").text


def test_the_portal_offers_to_pay_only_with_a_link(invoice):
    member, key = portal.client_of(portal.join(invoice.customer, "viewer")), invoice.customer.external_id
    pages = [portal.url("account", key), portal.url("invoice", key, invoice.pk), portal.url("invoices", key)]
    assert not any('rel="noreferrer">Pay' in member.get(page).text for page in pages)
    update_seller(payment_link="https://pay.example/?n={number}&a={amount}", **by())
    for page in pages:
        assert 'href="https://pay.example/?n=INV-000001&amp;a=100.00"' in member.get(page).text
    assert member.get(portal.url("statement_pdf", key)).content.startswith(b"%PDF")


def test_columns_are_chosen_once_and_the_file_is_not_kept(boss, invoice):
    page = upload(boss, f"When,Sum,Note\n{days_ago(1)},60,{invoice.number}\n{days_ago(1)},7,Unknown\n")
    assert "no column of amounts" in boss.get(page).text
    assert "Only one column" in boss.post(page, {"column_0": "date", "column_1": "date"}).text
    shown = boss.post(page, {"column_0": "date", "column_1": "amount", "column_2": "reference"}, follow=True)
    assert ("1Will be recorded 1Will wait" in text(shown), sums(invoice)) == (True, (100, 0))
    boss.post(f"{page}import/")
    assert (sums(invoice), BankFile.objects.get().content) == ((40, 0), None)
    waiting = Transfer.objects.get(receipt=None).pk
    boss.post(url("dismiss_transfer", waiting), WHY)
    assert "Nothing waits" in boss.get(url("transfers")).text
    boss.post(url("assign_transfer", waiting), {"customer": invoice.customer.external_id})
    assert sums(invoice) == (33, 0)
    assert "nothing new" in boss.get(upload(boss, f"When,Sum,Note\n{days_ago(1)},7,Unknown\n")).text


def test_the_preview_asks_for_what_the_file_leaves_open(boss, invoice):
    page = upload(boss, f"Date,Amount,Reference\n03/04/2025,60,{invoice.number}\n")
    assert 'name="date_order"' in boss.get(page).text
    assert "3 Apr 2025" in text(boss.post(f"{page}again/", {"date_order": "dmy"}, follow=True))


def test_the_form_keeps_an_excess_only_when_asked_to(boss, invoice):
    assert "At most $100.00" in boss.post(url("pay", invoice.pk), {"amount": "105"}).text
    boss.post(url("pay", invoice.pk), {"amount": "105", "keep_excess": "on"})
    assert sums(invoice) == (0, 5)


def test_the_account_shows_what_a_credit_took_back_and_offers_only_the_rest(boss, invoice):
    boss.post(url("write_off", invoice.pk), {"amount": "100", **WHY})
    credit_invoice(invoice=invoice, amount="30", reason="A sample.", **by())
    page = boss.get(url("account", invoice.customer_id))
    assert "Set against the credit on CN-000001. -$30.00 —" in text(page)
    assert (
        "$70.00 will be due again"
        in boss.get(url("reverse_write_off", WriteOff.objects.earliest("id").pk)).text
    )
