"""Sample books that many tests start from are built once, and from then on copied."""

import time
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, wraps

from django.conf import settings
from django.db import connection

FRESH_SECONDS = 60


@dataclass
class Built:
    rows: dict
    result: object
    at: float


def remembered(build):
    """A later call writes the rows that the first one left, and returns a copy of its result.

    That needs the same arguments, options and rows to start from, and a clock that has since moved on by less than
    a minute. Any other call runs `build`. It must do nothing but write rows, and no test may patch what it calls.
    """
    known = {}

    @wraps(build)
    def build_or_copy(*arguments):
        # With real commits, `build` would also send tasks.
        if not connection.in_atomic_block:
            return build(*arguments)
        before = _read_rows()
        key = arguments, repr(settings.WATERLINE), *before.items()
        if (built := known.get(key)) and 0 <= time.time() - built.at < FRESH_SECONDS:
            _write_rows({table: rows for table, rows in built.rows.items() if rows != before[table]})
            return deepcopy(built.result)
        result = build(*arguments)
        known[key] = Built(_read_rows(), deepcopy(result), time.time())
        return result

    return build_or_copy


def first(request, *fixtures):
    """Set up those of `fixtures` that the test uses, before rows that differ each time would keep them from a copy."""
    for name in fixtures:
        if name in request.fixturenames:
            request.getfixturevalue(name)


@cache
def _tables():
    return connection.introspection.django_table_names(only_existing=True)


def _read_rows():
    """The text of an array of each table's rows."""
    each = (f'(SELECT array_agg(t ORDER BY t)::text FROM "{table}" t)' for table in _tables())
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {', '.join(each)}")
        return dict(zip(_tables(), cursor.fetchone(), strict=True))


def _write_rows(tables):
    """With the triggers off, which passed these rows when they were made. No later row gets one of their ids."""
    steps = (
        f'DELETE FROM "{table}"; INSERT INTO "{table}" SELECT * FROM unnest(%s::"{table}"[]);'
        for table in tables
    )
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        cursor.execute("".join(steps), list(tables.values()))
        cursor.execute("SET LOCAL session_replication_role = DEFAULT")
