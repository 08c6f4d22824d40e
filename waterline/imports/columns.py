"""Remembering what somebody said a file's columns are, for their next file with the same header."""

from dataclasses import fields, replace
from typing import Any

from customers.models import Customer
from waterline.files import ReadOptions
from waterline.models.imports import ColumnChoice

# The options that say what the columns are. The others, such as the order of dates, belong to one file.
CHOSEN = (
    *(option.name for option in fields(ReadOptions) if option.name.endswith("_column")),
    "ignore",
    "duplicates",
)
RECALLED_NOTE = "The columns are read as was chosen for an earlier file with the same header."


def recall(options: ReadOptions, *, header: str, customer: Customer | None, purpose: str) -> ReadOptions:
    """The options with the earlier choice filled in, unless they make one of their own."""
    if _choice(options):
        return options
    earlier = ColumnChoice.objects.filter(customer=customer, purpose=purpose, header=header).first()
    return replace(options, **earlier.options) if earlier else options


def remember(options: ReadOptions, *, header: str, customer: Customer | None, purpose: str) -> None:
    """Call once the file has been read with these options. With no choice in them, the earlier one is dropped."""
    whose: dict[str, Any] = {"customer": customer, "purpose": purpose, "header": header}
    if choice := _choice(options):
        ColumnChoice.objects.update_or_create(defaults={"options": choice}, **whose)
    else:
        ColumnChoice.objects.filter(**whose).delete()


def _choice(options: ReadOptions) -> dict[str, str]:
    return {name: value for name, value in options.to_json().items() if name in CHOSEN}
