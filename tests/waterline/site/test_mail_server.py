"""Invoice mail through EMAIL_URL, to a mail server on loopback that demands TLS and a password."""

import email
import email.policy
import io
from urllib.parse import quote

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from pypdf import PdfReader

from billing.models.notice import Notice
from billing.parties.details import update_seller
from tests.commands import Waterline, free_port
from tests.factories import START, by_staff, make_customer, make_invoice, noon

USER, PASSWORD = "billing@example.com", "p@ss/w+rd:#?"


class Mailbox:
    def __init__(self):
        self.messages, self.full = {}, {"full@example.com"}

    async def handle_DATA(self, server, session, envelope):
        (to,) = envelope.rcpt_tos
        if to in self.full:
            return "452 Mailbox full"
        assert to not in self.messages
        self.messages[to] = email.message_from_bytes(envelope.content, policy=email.policy.default)
        return "250 OK"


@pytest.fixture
def server(tls):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given == (USER.encode(), PASSWORD.encode()), handled=False)

    demands = {"tls_context": tls(), "require_starttls": True, "authenticator": check, "auth_required": True}
    controller = Controller(Mailbox(), "127.0.0.1", free_port(), server_hostname="localhost", **demands)
    controller.start()
    yield controller
    controller.stop()


def test_invoices_reach_a_mail_server_and_a_refused_one_is_sent_later(
    server, transactional_db, database_url, tmp_path
):
    update_seller(name="Облако", **by_staff())
    for address in ("full@example.com", "books@müller.example"):
        make_invoice(customer=make_customer(name="Müller & Söhne", email=address))
    url = f"smtp+tls://{quote(USER, safe='')}:{quote(PASSWORD, safe='')}@127.0.0.1:{server.port}"
    site, mailbox = Waterline(tmp_path / "home", DATABASE_URL=database_url, EMAIL_URL=url), server.handler

    site.run("manage", "waterline_sweep", "--only", "send_mail")
    assert list(mailbox.messages) == ["books@xn--mller-kva.example"]
    waiting = Notice.objects.filter(kind="invoice", sent_at=None)
    assert "Mailbox full" in waiting.get().last_error

    mailbox.full.clear()
    waiting.update(due_at=noon(START))
    site.run("manage", "waterline_sweep", "--only", "send_mail")
    message = mailbox.messages["full@example.com"]
    assert (message["Subject"], waiting.count()) == ("Invoice INV-000001 from Облако", 0)
    assert "Hello Müller & Söhne," in message.get_body(["plain"]).get_content()
    assert "Hello Müller &amp; Söhne," in message.get_body(["html"]).get_content()
    (attachment,) = message.iter_attachments()
    assert "$100.00" in PdfReader(io.BytesIO(attachment.get_content())).pages[0].extract_text()
