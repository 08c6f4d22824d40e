"""Locks. Whatever touches a customer's money holds that customer's row. Other work takes a lock by name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import localcontext

from django.db import connection, transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from customers.common.bulk import array_literal
from pricing.exact import CONTEXT


@contextmanager
def locked(customer_ids: Iterable[int]) -> Iterator[None]:
    """A transaction that holds these customers, with exact decimal arithmetic.

    Read what you need after entering. Customers are taken in order of id, and before a number series,
    so two holders cannot deadlock. Usage can still be written meanwhile.
    """
    with transaction.atomic(), localcontext(CONTEXT):
        _lock(list(customer_ids))
        yield


def _lock(customer_ids: list[int]) -> None:
    with connection.cursor() as cursor:
        # An empty `pgtrigger.ignore` saves time: while it is unset, each trigger catches an error for each row.
        cursor.execute("SET LOCAL lock_timeout = '60s'; SET LOCAL pgtrigger.ignore = '{}'")
        cursor.execute(
            "SELECT FROM waterline_customers_customer WHERE id = ANY(%s::bigint[])"
            " ORDER BY id FOR NO KEY UPDATE",
            [array_literal(customer_ids)],
        )


def lock_name(name: str) -> None:
    """Wait for an advisory lock. It is held until the transaction ends, so it works behind a pooler."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"waterline {name}"])


def try_lock_name(name: str, *, places: int = 1, on: BaseDatabaseWrapper | None = None) -> bool:
    """Like `lock_name`, but up to `places` transactions can hold it, and the next gets False at once.

    This is how work that is running is limited. `on` is a connection other than the usual one.
    """
    with (on or connection).cursor() as cursor:
        for place in range(places):
            cursor.execute(
                "SELECT pg_try_advisory_xact_lock(hashtextextended(%s, %s))", [f"waterline {name}", place]
            )
            if cursor.fetchone()[0]:
                return True
    return False
