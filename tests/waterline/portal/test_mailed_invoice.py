import re

import pytest
from django.core import mail
from django.test import Client
from django.utils import timezone

from billing.corrections.documents import void_invoice
from billing.outgoing.mail.send import send_due_mail
from billing.parties.details import update_customer
from tests.factories import DAY, make_customer, make_invoice
from tests.waterline.portal.accounts import by, text, url


@pytest.fixture
def invoice(db):
    return make_invoice(customer=make_customer(email="bills@sample.example", tax_rate=20))


@pytest.fixture
def link(invoice):
    send_due_mail(now=timezone.now())
    (only,) = re.findall(r"http://testserver(\S+)", mail.outbox[0].body)
    return only


def test_it_shows_that_invoice_and_signs_nobody_in(invoice, link):
    stranger = Client()
    page, pdf = stranger.get(link), stranger.get(f"{link}pdf")
    assert f"{invoice.number} Due $120.00" in text(page)
    assert pdf.content.startswith(b"%PDF")
    for reply in (page, pdf):
        assert (reply["Referrer-Policy"], reply["X-Robots-Tag"]) == ("no-referrer", "noindex, nofollow")
        assert "no-store" in reply["Cache-Control"]
    assert re.findall(r'name="referrer" content="(.*?)"', page.text) == ["no-referrer"]
    assert "/for/" not in page.text
    assert not stranger.cookies
    assert stranger.get(url("invoices", invoice.customer.external_id)).status_code == 302


def test_it_follows_a_void(invoice, link):
    void_invoice(invoice=invoice, reason="Wrong month.", **by())
    assert "This is void" in text(Client().get(link))


def test_it_opens_no_other_invoice(invoice, link):
    other = make_invoice(customer=make_customer(email="bills@sample.example"))
    token = link.split("/")[-2]
    rest = token.partition(".")[2]
    for wrong in (f"{other.pk}.{rest}", token[:-3], f"{'9' * 30}.{rest}", str(invoice.pk), "é.é.é"):
        for name in ("mailed_invoice", "mailed_invoice_pdf"):
            assert Client().get(url(name, wrong)).status_code == 410


def test_it_expires(link, clock):
    clock.shift(DAY * 59)
    assert Client().get(link).status_code == 200
    clock.shift(DAY * 2)
    assert "no longer works" in text(Client().get(link))
    assert Client().get(f"{link}pdf").status_code == 410


def test_mending_a_wrong_address_ends_it(invoice, link):
    update_customer(customer=invoice.customer, email="right@sample.example", **by())
    assert Client().get(link).status_code == 410
