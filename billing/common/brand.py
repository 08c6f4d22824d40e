"""The seller's logo and colour, as pages, mail and PDFs use them.

Any colour may be chosen. It is mixed with black or white until it has the contrast that WCAG 2 asks of text, 4.5 to 1.
"""

from functools import lru_cache
from typing import NamedTuple

from django.urls import reverse

from billing.models import Seller

DEFAULT_COLOUR = "#0b5c7a"
LEAST_CONTRAST = 4.5
BLACK, WHITE = "#000000", "#ffffff"
# Limits for waterline.css: its darkest light ground, its lightest dark one, its dark card, and its palest text.
_LIGHT_GROUND, _DARK_GROUND, _DARK_CARD, _PALE_TEXT = "#e1e8ec", "#333333", "#16212b", "#c4c4c4"


class Palette(NamedTuple):
    # For text on a light ground, and for a button with white text.
    on_light: str
    light_tint: str
    on_dark: str
    dark_tint: str
    # A ground for pale text.
    deep: str

    @staticmethod
    @lru_cache(maxsize=8)
    def of(colour: str) -> "Palette":
        colour = colour or DEFAULT_COLOUR
        on_light = _readable(colour, BLACK, _LIGHT_GROUND)
        light_tint, dark_tint = _mix(on_light, WHITE, 0.92), _mix(on_light, _DARK_CARD, 0.8)
        on_dark = _readable(colour, WHITE, _DARK_GROUND, dark_tint)
        return Palette(on_light, light_tint, on_dark, dark_tint, _readable(colour, BLACK, _PALE_TEXT))


def logo_path(seller: Seller) -> str:
    """Empty without a logo. Each logo has an address of its own, so it can be cached for good."""
    return seller.logo_digest and f"{reverse('waterline_portal:logo')}?{seller.logo_digest}"


def _readable(colour: str, toward: str, *against: str) -> str:
    mixed = (_mix(colour, toward, step / 50) for step in range(51))
    return next(one for one in mixed if all(_contrast(one, other) >= LEAST_CONTRAST for other in against))


def _channels(colour: str) -> bytes:
    return bytes.fromhex(colour[1:])


def _mix(colour: str, other: str, share: float) -> str:
    pairs = zip(_channels(colour), _channels(other), strict=True)
    return "#" + bytes(round(own + (theirs - own) * share) for own, theirs in pairs).hex()


def _contrast(one: str, other: str) -> float:
    dark, light = sorted(map(_luminance, (one, other)))
    return (light + 0.05) / (dark + 0.05)


def _luminance(colour: str) -> float:
    shares = (channel / 255 for channel in _channels(colour))
    red, green, blue = (x / 12.92 if x <= 0.04045 else ((x + 0.055) / 1.055) ** 2.4 for x in shares)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue
