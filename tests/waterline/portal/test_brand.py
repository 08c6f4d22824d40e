"""The seller's logo and colour, from the upload to the portal, mail and PDFs."""

import io
import re

import pytest
from django.core import mail
from django.test import Client
from django.utils import timezone
from PIL import Image
from pypdf import PdfReader

from billing.common.brand import Palette
from billing.models import Seller
from billing.outgoing.mail.send import send_due_mail
from billing.parties.details import update_seller
from tests.factories import make_customer, make_invoice
from tests.waterline.api.world import Api, problem
from tests.waterline.browsing import check_all
from tests.waterline.portal.accounts import by, url


def picture(kind="PNG", size=(1200, 300), mode="RGB"):
    Image.new(mode, size, "red").save(file := io.BytesIO(), kind)
    return file.getvalue()


@pytest.mark.parametrize(("kind", "mode"), [("PNG", "RGBA"), ("JPEG", "CMYK"), ("GIF", "P"), ("WEBP", "RGB")])
def test_only_a_logos_pixels_are_kept(db, kind, mode):
    api = Api()
    path = api.ok("POST", "seller/logo", {"file": picture(kind, mode=mode) + b"<script>"})["logo"]
    served = Client().get(path)
    assert (served["Content-Type"], Image.open(io.BytesIO(served.content)).size) == ("image/png", (600, 150))
    assert b"<script>" not in served.content
    assert api.ok("DELETE", "seller/logo")["logo"] is None
    assert Client().get(path).status_code == 404


def test_anything_else_is_refused_and_the_logo_stays(db):
    api = Api()
    kept = api.ok("POST", "seller/logo", {"file": picture()})
    for content, cause in [
        (b'<svg xmlns="http://www.w3.org/2000/svg"/>', "not a whole"),
        (picture()[:200], "not a whole"),
        (picture("TIFF", (9, 9)), "not a whole"),
        (picture(size=(5000, 4000), mode="1"), "million pixels"),
        (picture() + bytes(2**21), "over 2 MiB"),
    ]:
        assert cause in api("POST", "seller/logo", {"file": content}).json()["detail"]
    for colour in ("red", "#12345", "#123456;}", "#123456\n0"):
        assert problem(api("PATCH", "seller", {"colour": colour}))[0] == 400
    assert api.ok("GET", "seller") == kept


def test_mail_and_pdfs_carry_them(account, owner):
    update_seller(name="Sample Cloud", colour="#7A1FA2", payment_link="https://pay.example/{number}", **by())
    path = Api().ok("POST", "seller/logo", {"file": picture()})["logo"]
    make_invoice(customer=make_customer(name="<i>Ann</i> https://other.example", email="a@sample.example"))
    send_due_mail(now=timezone.now())
    ((html, kind),), ((_, attached, _),) = mail.outbox[-1].alternatives, mail.outbox[-1].attachments
    assert kind == "text/html"
    assert "#7a1fa2" in html
    assert f"http://testserver{path}" in html
    assert "<i>" not in html
    assert set(re.findall(r'href="\w+://([^/"]+)', html)) == {"testserver", "pay.example"}
    pdfs = [account.url("statement_pdf"), account.url("terms_pdf", account.customer.schedules.get().pk)]
    for content in (attached, *(owner.get(one).content for one in pdfs)):
        assert len(PdfReader(io.BytesIO(content)).pages[0].images) == 1
    assert path in owner.get(url("home")).text


def test_a_colour_that_is_readable_stays_as_it_is():
    assert Palette.of("#7a1fa2").on_light == "#7a1fa2"
    assert Palette.of("#ffff00").on_dark == "#ffff00"


def test_axe_finds_enough_contrast_in_any_colour(account, owner, page, live_server):
    for colour in ("#ffff00", "#ffffff", "#000000", "#0000ff"):
        Seller.objects.update_or_create(id=1, defaults={"colour": colour})
        assert check_all(page, live_server, [(colour, owner.get(url("home")))]) == 1
