"""One connection to the mail server, for many messages."""

from contextlib import suppress
from smtplib import SMTPDataError, SMTPRecipientsRefused
from typing import Any

from django.core import mail
from django.core.mail import EmailMessage
from django.core.mail.backends import filebased

# Django 6.1 brings this, and deprecates `get_connection` and a message's `connection`.
_MAILERS = getattr(mail, "mailers", None)


class MailServer:
    """Connects for the first message, through the site's mail backend. Close it at the end."""

    def __init__(self) -> None:
        self._connection: Any = None
        # The last try to connect or sign in failed, which is no fault of any message.
        self.down = False

    def send(self, message: EmailMessage) -> None:
        """Servers drop old connections and limit the messages on one, so a failure there is tried on a new one."""
        reused = self._connection is not None
        try:
            self._send(message)
        except OSError as error:  # as all of smtplib's are
            if not reused or _refused_for_good(error):
                raise
            self._send(message)

    def _send(self, message: EmailMessage) -> None:
        try:
            if self._connection is None:
                self.down = True
                self._connection = mail.get_connection() if _MAILERS is None else _MAILERS.default
                self._connection.open()
                self.down = False
            if _MAILERS is None:
                message.connection = self._connection
                message.send()
            else:
                self._connection.send_messages([message])
        except Exception:
            # Whatever state that left it in, the next message must not pay for it.
            self.close()
            raise
        if isinstance(self._connection, filebased.EmailBackend):
            self.close()  # or all would share one file

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(Exception):  # what was sent stays sent
                connection.close()


def _refused_for_good(error: OSError) -> bool:
    if isinstance(error, SMTPRecipientsRefused):
        return all(code >= 500 for code, _ in error.recipients.values())
    return isinstance(error, SMTPDataError) and error.smtp_code >= 500
