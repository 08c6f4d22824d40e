"""Letting Postgres and Python work at the same time."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection


@contextmanager
def pipeline() -> Iterator[None]:
    """Statements are sent without waiting for their results. Reading rows waits, and so does the block's end.

    So a statement's error may be raised by any later one.
    """
    connection.ensure_connection()
    failure = None
    with connection.wrap_database_errors:
        try:
            with connection.connection.pipeline():
                try:
                    yield
                except Exception as error:
                    # Held back, or psycopg would log a warning for the statements that fail along with it.
                    failure = error
        finally:
            if failure:
                raise failure
