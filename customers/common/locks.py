"""The one lock. Whatever touches a customer's money holds that customer's row."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import localcontext

from django.db import connection, transaction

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
        cursor.execute("SET LOCAL lock_timeout = '60s'")
        cursor.execute(
            "SELECT FROM waterline_customers_customer WHERE id = ANY(%s::bigint[])"
            " ORDER BY id FOR NO KEY UPDATE",
            [array_literal(customer_ids)],
        )
