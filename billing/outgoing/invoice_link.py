"""The link in a mail that shows one invoice to someone who has no login. Nothing is stored for it."""

import re
from datetime import timedelta

from django.core import signing
from django.urls import reverse

from billing.models import Invoice
from customers.common.options import options

LIFE = timedelta(days=60)
_TOKEN = re.compile(r"([0-9]{1,18})\.[\w-]+\.[\w-]+", re.ASCII)


def invoice_url(invoice: Invoice) -> str:
    """Empty without `SITE_URL`."""
    site, token = options().SITE_URL.rstrip("/"), _signer(invoice).sign(str(invoice.pk))
    return site and site + reverse("waterline_portal:mailed_invoice", args=[token])


def invoice_of(token: str) -> Invoice | None:
    """None for a link that is wrong or has expired."""
    named, issued = _TOKEN.fullmatch(token), Invoice.objects.exclude(stage=Invoice.Stage.DRAFT)
    if not named or not (invoice := issued.select_related("customer").filter(pk=named[1]).first()):
        return None
    try:
        _signer(invoice).unsign(token, max_age=LIFE)
    except signing.BadSignature:
        return None
    return invoice


def _signer(invoice: Invoice) -> signing.TimestampSigner:
    # With the address in it, mending a wrong one ends the links that went there.
    return signing.TimestampSigner(sep=".", salt=f"waterline.invoice:{invoice.customer.email.lower()}")
