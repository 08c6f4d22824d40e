"""Making a PDF from a template and its content."""

import json
import logging
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import typst
from django.apps import apps

from billing.common.brand import Palette
from billing.models import Seller
from customers.common.options import options

logger = logging.getLogger("waterline.billing")


def compile_document(name: str, content: dict[str, Any], seller: Seller | None = None) -> bytes:
    """Each call has a compiler of its own, so threads may call it, and no document can see another's content."""
    seller = seller or Seller.current()
    # A file in memory must be text, so the logo goes as a list of its bytes.
    logo = list(bytes(seller.logo)) if seller.logo_digest else []
    content = content | {"colour": Palette.of(seller.colour).on_light, "logo": logo}
    # Everything travels as JSON, so no text of a user is ever read as markup. It is a file in memory because
    # a change to `sys_inputs` would void typst's cache of the cells that documents have in common.
    files = {"main.typ": _template(name), "content.json": json.dumps(content).encode()}
    compile_pdf: Callable[..., Any] = partial(
        typst.compile, files, font_paths=_fonts(tuple(options().FONT_DIRS))
    )
    try:
        return compile_pdf(pdf_standards=["a-2b"])
    except typst.TypstError:
        # PDF/A refuses a character that no font has. A box in a name is better than no invoice.
        plain = compile_pdf()
        which = content.get("number") or content["title"]
        logger.warning("%s has a character that no font covers. Add fonts with FONT_DIRS.", which)
        return plain


@cache
def _template(name: str) -> bytes:
    folder = Path(apps.get_app_config("waterline").path, "templates/waterline/documents")
    return (folder / f"{name}.typ").read_bytes()


@cache
def _fonts(folders: tuple[str, ...]) -> typst.Fonts:
    return typst.Fonts(font_paths=list(folders))
