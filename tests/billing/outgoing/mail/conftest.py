import asyncio
import email
import email.policy

import pytest
from aiosmtpd.controller import Controller

from tests.commands import free_port


class Mailbox:
    """A mail server that counts connections, and has the faults that a test gives it."""

    def __init__(self):
        self.messages, self.connections = [], 0
        self.refusals = {}  # the reply to an address
        self.most, self.beyond_most = None, ""  # messages on one connection, and the reply after that
        self.on_message = lambda: None
        self.seconds = 0

    @property
    def addresses(self):
        return [message["To"] for message in self.messages]

    async def handle_EHLO(self, server, session, envelope, hostname, responses):
        self.connections += 1
        session.host_name, session.taken = hostname, 0
        return responses

    async def handle_RCPT(self, server, session, envelope, address, options):
        if session.taken == self.most:
            if not self.beyond_most:
                server.transport.abort()
            return self.beyond_most or "421 Gone"
        envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        await asyncio.sleep(self.seconds)
        session.taken += 1
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.on_message()
        return "250 OK"


@pytest.fixture
def mailbox(settings):
    mailbox = Mailbox()
    mailbox.port = free_port()
    controller = Controller(mailbox, "127.0.0.1", mailbox.port, server_hostname="localhost", ready_timeout=30)
    controller.start()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", mailbox.port
    yield mailbox
    controller.stop()
