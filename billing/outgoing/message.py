"""The one place where a mail is put together."""

from collections.abc import Sequence
from typing import Any
from uuid import uuid4

from django.core.mail import EmailMessage, EmailMultiAlternatives


class _Message(EmailMultiAlternatives):
    def message(self, **options: Any) -> Any:
        message = super().message(**options)
        # If Python chooses the MIME boundary, it compiles a pattern for each message and searches the attachments.
        if message.is_multipart():
            message.set_boundary(f"=_{uuid4().hex}")
        return message


def build_message(
    *,
    to: str,
    subject: str,
    body: str,
    reply_to: str = "",
    attachments: Sequence[tuple[str, bytes, str]] = (),
) -> EmailMessage:
    """An attachment is its name, its content and its media type."""
    return _Message(
        # A name may hold a line break, which has no place in a header.
        subject=" ".join(subject.split()),
        body=body,
        to=[to],
        reply_to=[reply_to] if reply_to else None,
        attachments=list(attachments),
    )
