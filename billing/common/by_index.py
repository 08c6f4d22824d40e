"""Keeping Postgres from scanning a table that grows with history."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection

# Compiling a long query can also take Postgres longer than running it.
_OFF = ("enable_seqscan", "jit")


@contextmanager
def by_index() -> Iterator[None]:
    """In a transaction: reach rows through indexes. A scan may look cheap to the planner, but grows with history."""
    with connection.cursor() as cursor:
        cursor.execute("; ".join(f"SET LOCAL {plan} = off" for plan in _OFF))
        yield
        cursor.execute("; ".join(f"SET LOCAL {plan} TO DEFAULT" for plan in _OFF))
