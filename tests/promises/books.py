"""The books that each release wrote, and the fixture `old_books`, which puts a test on a migrated copy.

They hold the demo, and a sample customer for each story in stories/, up to noon of LAST_DAY.
"""

from contextlib import ExitStack, contextmanager
from datetime import date
from functools import cache
from types import SimpleNamespace
from uuid import uuid4

import pytest
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db import connection

from customers.models import UsageDay
from customers.usage import UsageRow, set_usage
from tests.factories import DAY, noon
from tests.promises.releases import V1_0, V1_1

FIRST_DAY, LAST_DAY = date(2026, 3, 9), date(2026, 3, 14)
NEXT_DAYS = [LAST_DAY + DAY * offset for offset in range(3)]
API_KEY = f"wl_{'0' * 12}_{'0' * 64}"
# The resource whose property has a dot in its name. The demo of 1.1.0 has a "disk" of its own.
DOTTED = {V1_0: "disk", V1_1: "drive"}
# These are in the books of 1.1.0 and later.
MONTH_END = date(2026, 3, 31)
STAFF, SECOND_FACTOR = "sample-staff", "SAMPLE22" * 4
WEBHOOK_URL = "https://hooks.example.com/invoices"
BANK_FILE = b"""Date,Amount,Currency,Payer,Reference
2026-03-10,70.00,USD,Sample paid-by-bank,paid-by-bank
2026-03-10,12.50,USD,A Stranger,Thanks
"""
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


def events(dotted):
    """The bodies that were sent to /api/v1/events on FIRST_DAY."""
    return [
        _cloud_event("sum", "units", {"value": "1.50"}, time="2026-03-09T10:00:00+01:00"),
        _cloud_event("no time", "units", {"value": 2}),
        _cloud_event("count", "calls", None, time="2026-03-09T10:00:00Z"),
        _cloud_event("max", "threads", {"value": 8, "host": "a"}, time="2026-03-09T10:00:00Z"),
        _cloud_event("dotted", dotted, {"disk.size": 40, "disk": {"size": 7}}, time="2026-03-09T10:00:00Z"),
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


def use_to_month_end():
    """After NEXT_DAYS, the customers on monthly lists use 1 more of everything each day. Returns their ids."""
    last = UsageDay.objects.filter(day=NEXT_DAYS[-1], customer__external_id__startswith="monthly-")
    rows = [
        UsageRow(used.customer_id, used.day + DAY * more, used.resource_id, used.quantity + more)
        for used in last
        for more in range(1, (MONTH_END - used.day).days + 1)
    ]
    set_usage(rows=rows, now=noon(MONTH_END))
    return sorted({row.customer_id for row in rows})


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
    return _mail_as_released(tables)


def _mail_as_released(tables):
    """Invoices' mail under its old table, before or after it joined the notices. Only its ids are new."""
    old, queue = "waterline_billing_invoicemail", "waterline_billing_notice"
    columns = ("invoice_id", "due_at", "sent_at", "attempts", "last_error")
    mail = tables.get(old, []) + [row for row in tables.get(queue, []) if row["kind"] == "invoice"]
    tables[old] = [{column: row[column] for column in columns} for row in mail]
    if queue in tables:
        tables[queue] = [row for row in tables[queue] if row["kind"] != "invoice"]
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
    """Gives, for a release, a database to copy and its rows as they were before the migrations."""
    databases = ExitStack()

    @cache
    def migrated(release):
        name = databases.enter_context(new_database())
        with connected_to(name):
            with connection.cursor() as cursor:
                cursor.execute(release.text("books.sql"))
            connection.close()  # the dump empties the search path
            rows = read_tables()
            call_command("migrate", verbosity=0)
        return name, rows

    yield migrated
    with django_db_blocker.unblock():
        databases.close()


def books_of(*releases):
    """Marks a test that uses `old_books` to run on the books of each of these. Without it, they are 1.0.0's."""
    return pytest.mark.parametrize("old_books", releases, indirect=True, ids=lambda release: release.version)


@pytest.fixture
def old_books(request, migrated_books, django_db_blocker, time_machine):
    """The test runs on its own copy, with real commits, at noon of LAST_DAY. Do not ask for `db` as well."""
    release = getattr(request, "param", V1_0)
    time_machine.move_to(noon(LAST_DAY), tick=False)
    with django_db_blocker.unblock():
        template, rows = migrated_books(release)
        with new_database(template) as name, connected_to(name):
            yield SimpleNamespace(release=release, rows=rows)
