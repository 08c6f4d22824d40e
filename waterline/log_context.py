"""What the current request or task is about, for each line that it logs. Only ids go here."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_fields: ContextVar[dict[str, object] | None] = ContextVar("waterline_log_fields", default=None)


@contextmanager
def about(**fields: object) -> Iterator[dict[str, object]]:
    """Lines logged in the block carry these fields, and whatever is noted in it."""
    fields = current() | fields
    token = _fields.set(fields)
    try:
        yield fields
    finally:
        _fields.reset(token)


def current() -> dict[str, object]:
    return _fields.get() or {}


def note_customer(found: object) -> None:
    """`found` is a customer, or a row that may belong to one. It makes no query."""
    from customers.models import Customer

    if (fields := _fields.get()) is None:
        return
    if isinstance(found, Customer):
        fields.update(customer=found.external_id, customer_pk=found.pk)
    elif key := getattr(found, "customer_id", None):
        fields.setdefault("customer_pk", key)
