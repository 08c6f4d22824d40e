import csv
import io
import shutil
import subprocess
from datetime import datetime, timedelta
from decimal import Decimal
from unicodedata import normalize

import pytest
from django.core.mail.backends.locmem import EmailBackend
from pypdf import PdfReader

from billing.corrections.documents import credit_invoice, void_invoice
from billing.documents.pdf import render_pdf
from billing.documents.spreadsheet import invoices_csv, lines_csv
from billing.models import Invoice
from billing.outgoing.mail.send import send_due_mail
from billing.parties.details import update_customer, update_seller
from billing.run import run_billing
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_invoice,
    noon,
    use,
)

pytestmark = pytest.mark.django_db
AWKWARD_NAMES = ["=1+1", "<b>x</b>", "#x", '#read("/x") $a$ *b* // c', "Müller & Söhne", "Облако Ωμέγα"]


def printed(invoice):
    pages = PdfReader(io.BytesIO(render_pdf(invoice))).pages
    return " ".join(normalize("NFKC", " ".join(page.extract_text() for page in pages)).split())


def rows(chunks):
    return list(csv.DictReader(io.StringIO("".join(chunks).removeprefix("\ufeff"))))


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_stays_text_in_pdf_mail_and_csv(name, mailoutbox):
    update_seller(name=f"{name}\nBcc: x", **by_staff())
    invoice = make_invoice(customer=make_customer(name=name, email="books@example.com"))
    assert printed(invoice).count(name) == 2
    send_due_mail(now=noon(START + DAY))
    assert f"Hello {name}," in mailoutbox[0].body
    assert mailoutbox[0].subject == f"Invoice INV-000001 from {name} Bcc: x"
    for export in (invoices_csv, lines_csv):
        assert rows(export(Invoice.objects.all()))[0]["customer_name"] == (
            "'=1+1" if name == "=1+1" else name
        )


def test_a_japanese_name_is_printed_where_a_font_has_it(caplog):
    if not shutil.which("fc-list") or not subprocess.check_output(["fc-list", ":lang=ja"]):
        pytest.skip("no Japanese font is installed")
    assert "株式会社サンプル" in printed(make_invoice(customer=make_customer(name="株式会社サンプル")))
    assert "no font covers" not in caplog.text


def test_a_character_that_no_font_has_still_gives_an_invoice(caplog):
    assert "$100.00" in printed(make_invoice(customer=make_customer(name="Sample \U0010fffd")))
    assert "no font covers" in caplog.text


def test_the_pdf_shows_each_day_and_names_the_day_it_corrects():
    contract = make_contract(make_customer(currency="KWD", tax_rate=5, tax_note="Sample note"))
    use(contract.customer, START, 10, "1234.5")
    bill_through(START)
    use(contract.customer, START, 12)
    bill_through(START + DAY)
    invoice = contract.invoices.latest("id")
    page = printed(invoice)
    for expected in (
        "Adjustment for 1 Mar 2025",
        "2 Mar 2025 cpu: 1,234.5 hours KWD 1,234.500 KWD 1,234.500",
        "Tax (5%) KWD 61.825",
        "Total (KWD) KWD 1,298.325",
        "Sample note",
    ):
        assert expected in page
    page = printed(credit_invoice(invoice=invoice, amount="21", reason="Outage", **by_staff()))
    assert all(part in page for part in ("Credit note CN-000001", "INV-000002", "Outage", "-KWD 21.000"))


def test_drafts_and_voids_say_what_they_are():
    assert "not a request for payment" in printed(make_invoice(review_invoices=True))
    assert "Void. Mistake" in printed(void_invoice(invoice=make_invoice(), reason="Mistake", **by_staff()))


def test_the_exports_add_up():
    invoice = make_invoice("100.004", make_customer(tax_rate=20))
    credit_invoice(invoice=invoice, amount="12", reason="Outage", **by_staff())
    first, note = rows(invoices_csv(Invoice.objects.all()))
    assert (first["total"], first["amount_due"]) == ("120.00", "108.00")
    assert (note["total"], note["tax"], note["corrects"]) == ("-12.00", "-2.00", "INV-000001")
    (line,) = rows(lines_csv(Invoice.objects.all()))
    assert (line["billed"], Decimal(line["amount"])) == ("100.00", Decimal("100.004"))


def test_mail_is_retried_until_it_goes_and_then_goes_once(mailoutbox, monkeypatch):
    def refuse(*_):
        raise ConnectionRefusedError("no mail server")

    invoice, now = make_invoice(customer=make_customer(email="books@example.com")), noon(START + DAY)
    with monkeypatch.context() as patch:
        patch.setattr(EmailBackend, "send_messages", refuse)
        assert send_due_mail(now=now) == 0
    assert invoice.mails.get().last_error == "ConnectionRefusedError: no mail server"
    assert [send_due_mail(now=now + timedelta(minutes=later)) for later in (1, 10, 999)] == [0, 1, 0]
    ((name, content, _),) = mailoutbox[0].attachments
    assert (mailoutbox[0].to, name, content[:4]) == (["books@example.com"], "INV-000001.pdf", b"%PDF")


def test_a_digest_holds_the_week(mailoutbox):
    monday = START + DAY * 2
    contract = make_contract(make_customer(email="books@example.com", mail="weekly"), starts_on=monday)
    use(contract.customer, monday, *[1] * 8)
    for offset in range(8):
        night = datetime.fromisoformat("2025-03-04T01:00Z") + DAY * offset
        run_billing(now=night)
        send_due_mail(now=night + DAY / 2)
    assert [(message.subject, len(message.attachments)) for message in mailoutbox] == [("Your 7 invoices", 7)]


def test_nothing_is_mailed_that_is_void_or_no_longer_wanted(mailoutbox):
    void, unwanted = (make_invoice(customer=make_customer(email="books@example.com")) for _ in range(2))
    void_invoice(invoice=void, reason="Mistake", **by_staff())
    update_customer(customer=unwanted.customer, mail="none", **by_staff())
    assert (send_due_mail(now=noon(START + DAY)), mailoutbox) == (0, [])
