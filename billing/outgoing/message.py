"""The one place where a mail is put together. Its HTML part is made from its text, so the two say the same."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple
from uuid import uuid4

from django.core.mail import EmailMessage, EmailMultiAlternatives
from django.template.loader import render_to_string

from billing.common.brand import Palette, logo_path
from billing.models import Seller
from customers.common.options import options

_ENDS_IN_A_LINK = re.compile(r"(.*?\s|)(https?://\S+)")
_LONGEST_LABEL = 40


class _Message(EmailMultiAlternatives):
    def message(self, **options: Any) -> Any:
        message = super().message(**options)
        # If Python chooses the MIME boundary, it compiles a pattern for each message and searches the attachments.
        for part in message.walk():
            if part.is_multipart():
                part.set_boundary(f"=_{uuid4().hex}")
        return message


class _Line(NamedTuple):
    text: str
    # A button below the text.
    url: str = ""
    label: str = ""


def build_message(
    *,
    to: str,
    subject: str,
    body: str,
    seller: Seller | None = None,
    reply_to: str = "",
    links: Collection[str] = (),
    attachments: Sequence[tuple[str, bytes, str]] = (),
) -> EmailMessage:
    """An attachment is its name, its content and its media type.

    A line that ends in one of `links`, or in an address on this site, becomes a button. No other address does,
    since a customer's name could hold one.
    """
    seller, site = seller or Seller.current(), options().SITE_URL.rstrip("/")
    # A name may hold a line break, which has no place in a header.
    subject = " ".join(subject.split())
    paragraphs = re.split(r"\n\s*\n", body.strip())
    context = {
        "subject": subject,
        "paragraphs": [[_line(line.strip(), site, links) for line in one.splitlines()] for one in paragraphs],
        "seller": seller,
        "colour": Palette.of(seller.colour).on_light,
        "logo": site and seller.logo_digest and site + logo_path(seller),
    }
    message = _Message(
        subject=subject,
        body=body,
        to=[to],
        reply_to=[reply_to] if reply_to else None,
        attachments=list(attachments),
    )
    message.attach_alternative(render_to_string("waterline/mail/message.html", context), "text/html")
    return message


def _line(line: str, site: str, links: Collection[str]) -> _Line:
    found = _ENDS_IN_A_LINK.fullmatch(line)
    if not found or not (found[2] in links or (site and found[2].startswith(f"{site}/"))):
        return _Line(line)
    words, url = found[1].strip(), found[2]
    if words.endswith(":") and len(words) <= _LONGEST_LABEL:
        return _Line("", url, words.removesuffix(":"))
    return _Line(words, url, "Open")
