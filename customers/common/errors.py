"""How a business action says no."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models

from pricing.errors import PricingError


class Refused(ValueError):
    """Nothing was changed. The message is for the user, and `field` names the input at fault."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class Conflict(Refused):
    """The input is sound, but what is stored does not allow it."""


@contextmanager
def blaming(field: str | None = None) -> Iterator[None]:
    """Turn an error of the mathematics into a refusal of `field`, or of the argument that it names."""
    try:
        yield
    except PricingError as error:
        raise Refused(str(error), field=field or error.argument) from error


def check(instance: models.Model, *, but: Collection[str] = ()) -> None:
    """Run the validators of all fields `but` some, which also turns given strings into the fields' own types."""
    for field in instance._meta.fields:
        value = getattr(instance, field.attname)
        if isinstance(value, str) and not storable(value):
            raise Refused(f"{field.name} holds a character that cannot be stored.", field=field.name)
        if value is None and field.blank and not field.null and not field.primary_key:
            raise Refused(f"{field.name} cannot be null.", field=field.name)
    try:
        instance.clean_fields(exclude=but)
    except ValidationError as error:
        name, messages = next(iter(error.message_dict.items()))
        raise Refused(f"{name}: {messages[0]}", field=None if name == NON_FIELD_ERRORS else name) from error


def assign(
    instance: models.Model, values: Mapping[str, Any], *, allowed: Collection[str], but: Collection[str] = ()
) -> dict[str, Any]:
    """Set and check `values`. Returns {name: [old, new]} for those that differ."""
    for name in values:
        if name not in allowed:
            raise Refused(f"{name} cannot be set here. Choose among {', '.join(allowed)}.", field=name)
    before = {name: getattr(instance, name) for name in values}
    for name, value in values.items():
        setattr(instance, name, value)
    check(instance, but=but)
    return {name: [old, new] for name, old in before.items() if (new := getattr(instance, name)) != old}


def reason_given(reason: str) -> str:
    if not reason.strip() or not storable(reason):
        raise Refused("Give a reason, in plain text.", field="reason")
    return reason.strip()


def storable(text: str) -> bool:
    # Postgres takes neither NUL nor half of a surrogate pair.
    return "\0" not in text and (text.isascii() or not any("\ud800" <= char <= "\udfff" for char in text))
