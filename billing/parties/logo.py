"""Taking in the seller's logo. Only its pixels are kept, so nothing else in the file reaches a customer."""

import hashlib
import io
from datetime import datetime
from typing import IO

from django.db import transaction
from PIL import Image, ImageOps

from billing.models import Seller
from customers.audit_record import record
from customers.common.errors import Refused

FORMATS = ("PNG", "JPEG", "WEBP", "GIF")
MOST_BYTES = 2 * 1024 * 1024
MOST_PIXELS = 16_000_000
# Sharp in print, and small enough to go into every invoice's PDF.
STORED_SIZE, STORED_BYTES = (600, 200), 64 * 1024
WANTED = "A PNG, JPEG, WebP or GIF image of up to 2 MiB."


@transaction.atomic
def set_logo(*, file: IO[bytes] | None, actor: str, now: datetime) -> Seller:
    """None removes it."""
    logo = _as_png(file.read(MOST_BYTES + 1)) if file else b""
    digest = hashlib.sha256(logo).hexdigest()[:16] if logo else ""
    seller, _ = Seller.objects.select_for_update().get_or_create(id=1)
    if digest != seller.logo_digest:
        changes = {"logo": [seller.logo_digest, digest]}
        seller.logo, seller.logo_digest = logo, digest
        seller.save(update_fields=["logo", "logo_digest"])
        record("seller.changed", seller, actor=actor, now=now, changes=changes)
    return seller


def _as_png(content: bytes) -> bytes:
    if len(content) > MOST_BYTES:
        raise Refused("The logo is over 2 MiB. Save it smaller: 600 pixels wide is enough.", field="logo")
    try:
        with Image.open(io.BytesIO(content), formats=FORMATS) as given:
            # Opening reads only the header.
            if given.width * given.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            upright = ImageOps.exif_transpose(given)
            if upright.mode == "I;16":  # converting would clip its greys to white
                upright = upright.point(lambda grey: grey / 256)
            image = upright.convert("RGBA")
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise Refused("The logo has over 16 million pixels. Save it smaller.", field="logo") from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise Refused(
            "The logo is not a whole PNG, JPEG, WebP or GIF image. Save it as a PNG.", field="logo"
        ) from None
    image.thumbnail(STORED_SIZE)
    image.info.clear()
    while True:
        image.save(stored := io.BytesIO(), "PNG", optimize=True)
        if stored.tell() <= STORED_BYTES:
            return stored.getvalue()
        image.thumbnail((image.width * 0.8, image.height * 0.8))
