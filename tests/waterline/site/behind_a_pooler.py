"""Run by test_pooler.py in a process of its own, as the standalone site or as a host, with a pool for a database."""
# ruff: noqa: E402

from datetime import timedelta

import django
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.urls import reverse
from django.utils import timezone

django.setup()
call_command("migrate", verbosity=0)

from billing.documents import spreadsheet
from billing.models import Invoice
from customers.common import snapshot
from customers.models import EventKey, UsageDay
from tests import factories
from waterline.access.keys import create_key
from waterline.jobs import progress
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_billing_run, start_import

spreadsheet.INVOICES_AT_ONCE, snapshot.BATCH, progress.INTERVAL_SECONDS = 10, 2, 0
now = timezone.now()
by = {"actor": "test", "now": now}
first_day = now.date() - timedelta(days=12)
customer = factories.make_contract(starts_on=first_day).customer
days = "".join(f"{first_day + timedelta(days=n)},5\n" for n in range(12))
jobs = [
    start_import(
        file=f"date,cpu\n{days}".encode(), file_name="a.csv", customer=customer, preview=preview, **by
    )
    for preview in (True, False, False)
]
run_jobs(now=now)
jobs.append(start_billing_run(**by))
run_jobs(now=now)
for job in jobs:
    job.refresh_from_db()
    assert (job.status, job.attempts) == ("succeeded", 1), (job.kind, job.error)
assert UsageDay.objects.count() == 12
issued = Invoice.objects.count()
assert issued >= 11

client = Client(
    SERVER_NAME="localhost",
    headers={"Authorization": f"Bearer {create_key(name='a', scope='full', **by)[1]}"},
)
api = reverse("waterline_health:alive").replace("healthz", "api/v1")
assert (
    client.post(
        f"{api}/customers/{customer.external_id}/payments", {"amount": "5"}, "application/json"
    ).status_code
    == 201
)
expected = {"invoices": issued, "lines": issued, "journal": 2 * issued + 2, "payments": 1}
for name, rows in expected.items():
    for _ in range(3):
        reply = client.get(f"{api}/exports/{name}.csv", secure=True)
        assert len(reply.getvalue().splitlines()) == rows + 1, (name, reply)
for _ in range(8):
    with connection.cursor() as cursor:
        cursor.execute("SHOW TimeZone")
        assert cursor.fetchone() == ("UTC",)
event = {"specversion": "1.0", "id": "1", "source": "meter", "type": "cpu", "subject": customer.external_id}
for duplicates in "011":
    reply = client.post(f"{api}/events", event | {"data": {"value": 1}}, "application/json")
    assert reply["Waterline-Duplicates"] == duplicates, reply.content
    call_command("waterline_sweep", "--only", "pack_keys")
    assert not EventKey.objects.exists()
call_command("waterline_sweep")
call_command("waterline_audit")
