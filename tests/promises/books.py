"""The books that release 1.0.0 wrote, and the fixture `old_books`, which puts a test on a migrated copy.

They hold the demo, and a sample customer for each story in write_books.py, from FIRST_DAY to noon of LAST_DAY.
"""

import lzma
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from uuid import uuid4

import pytest
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db import connection

from customers.models import UsageDay
from customers.usage import UsageRow, set_usage
from tests.factories import DAY, noon

RELEASE = Path(__file__).parent / "release_1_0"
FIRST_DAY, LAST_DAY = date(2026, 3, 9), date(2026, 3, 14)
NEXT_DAYS = [LAST_DAY + DAY * offset for offset in range(3)]
API_KEY = f"wl_{'0' * 12}_{'0' * 64}"
# The accounts that 1.0.0 billed wrongly: what it billed, and what is right.
WRONG = {
    "wrong-voided-then-mended": (-990, 0),
    "wrong-credited-then-mended": (-980, 10),
    "wrong-refund-voided": (1000, 10),
    "wrong-voided-above-list": (-1200, 0),
    "wrong-voided-below-list": (60, 0),
}


def _cloud_event(id, type, data, **more):
    names = {"specversion": "1.0", "source": "meter", "subject": "metered"}
    return {**names, "id": id, "type": type, "data": data, **more}


# The bodies that were sent to /api/v1/events on FIRST_DAY.
EVENTS = [
    _cloud_event("sum", "units", {"value": "1.50"}, time="2026-03-09T10:00:00+01:00"),
    _cloud_event("no time", "units", {"value": 2}),
    _cloud_event("count", "calls", None, time="2026-03-09T10:00:00Z"),
    _cloud_event("max", "threads", {"value": 8, "host": "a"}, time="2026-03-09T10:00:00Z"),
    _cloud_event("dotted", "disk", {"disk.size": 40, "disk": {"size": 7}}, time="2026-03-09T10:00:00Z"),
    {
        "event": {
            "transaction_id": "lago",
            "external_subscription_id": "metered",
            "code": "units",
            "timestamp": 1773050400,
            "properties": {"value": "3"},
        }
    },
]


def use_as_before(day):
    """Everyone uses on `day` what they used five days earlier."""
    earlier = UsageDay.objects.filter(day=day - DAY * 5)
    rows = [UsageRow(used.customer_id, day, used.resource_id, used.quantity) for used in earlier]
    set_usage(rows=rows, now=noon(day))


def read_tables():
    """Every row of Waterline's tables and of the users, by table, as dicts of the columns' text."""
    tables = {}
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            if table.startswith("waterline_") or table == "auth_user":
                cursor.execute(
                    f'SELECT (SELECT json_object_agg(key, value) FROM json_each_text(to_json(t))) FROM "{table}" t'
                )
                tables[table] = [row for (row,) in cursor.fetchall()]
    return tables


@contextmanager
def new_database(template="template0"):
    name = f"test_old_books_{uuid4().hex}"
    with connection._nodb_cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    try:
        yield name
    finally:
        with connection._nodb_cursor() as cursor:
            cursor.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def connected_to(name):
    def switch(name):
        connection.close()
        connection.settings_dict["NAME"] = name
        ContentType.objects.clear_cache()

    usual = connection.settings_dict["NAME"]
    switch(name)
    try:
        yield
    finally:
        switch(usual)


@pytest.fixture(scope="session")
def migrated_books(django_db_modify_db_settings, django_db_blocker):
    """A database to copy, and its rows as they were before the migrations."""
    django_db_blocker.unblock()
    with new_database() as name:
        with connected_to(name):
            with connection.cursor() as cursor:
                cursor.execute(lzma.decompress((RELEASE / "books.sql.xz").read_bytes()).decode())
            connection.close()  # the dump empties the search path
            released = read_tables()
            call_command("migrate", verbosity=0)
        django_db_blocker.restore()
        yield name, released
        django_db_blocker.unblock()
    django_db_blocker.restore()


@pytest.fixture
def old_books(migrated_books, django_db_blocker, time_machine):
    """The test runs on its own copy, with real commits, at noon of LAST_DAY. Do not ask for `db` as well."""
    time_machine.move_to(noon(LAST_DAY), tick=False)
    with django_db_blocker.unblock(), new_database(migrated_books[0]) as name, connected_to(name):
        yield
