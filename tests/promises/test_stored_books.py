"""What 1.0.0 stored opens whole, and bills as it did."""

import json
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db.models import Sum

from billing.audit.run import audit
from billing.invoices.items import items_of
from billing.models import Charge, Contract, Invoice, Schedule
from customers.models import UsageDay
from customers.models.events import EventBatch, EventKey
from tests.factories import DAY, make_resource, noon
from tests.promises.books import (
    API_KEY,
    EVENTS,
    LAST_DAY,
    NEXT_DAYS,
    RELEASE,
    WRONG,
    read_tables,
    use_as_before,
)

pytestmark = pytest.mark.usefixtures("old_books")
KEY = {"Authorization": f"Bearer {API_KEY}"}
BOOKS = ("charge", "invoice", "invoiceline", "payment")


def billed(customer):
    invoices = Invoice.objects.filter(customer__external_id=customer, stage="issued")
    return invoices.aggregate(sum=Sum("subtotal", default=0))["sum"]


def test_the_migrations_keep_every_row_and_add_none(migrated_books):
    migrated = read_tables()
    for table, rows in migrated_books[1].items():
        if rows:
            kept = [[row[column] for column in rows[0]] for row in migrated[table]]
            assert sorted(kept, key=str) == sorted((list(row.values()) for row in rows), key=str), table
        else:
            assert migrated[table] == [], table


def test_the_audit_finds_no_difference(migrated_books):
    found = audit()
    assert found.differences == []
    assert found.charges == len(migrated_books[1]["waterline_billing_charge"]) > 1000


def test_the_upgrade_posts_nothing_even_where_the_books_are_wrong():
    before = read_tables()
    call_command("waterline_sweep", "--only", "bill")
    after = read_tables()
    for table in (f"waterline_billing_{name}" for name in BOOKS):
        assert sorted(after[table], key=str) == sorted(before[table], key=str), table
    assert {name: billed(name) for name in WRONG} == {name: then for name, (then, _) in WRONG.items()}


def test_the_next_days_are_charged_as_the_release_charged_them(time_machine):
    for day in NEXT_DAYS:
        use_as_before(day)
        time_machine.move_to(noon(day + DAY), tick=False)
        call_command("waterline_sweep", "--only", "bill")
    expected = {
        (customer, day, Decimal(listed), Decimal(amount))
        for customer, day, listed, amount in json.loads((RELEASE / "next_days.json").read_text())
    }
    charges = Charge.objects.filter(day__in=NEXT_DAYS)
    posted = {(c.customer.external_id, str(c.day), c.list_amount, c.amount) for c in charges}
    assert len(expected) > 40
    assert expected - posted == set()
    assert not Contract.objects.exclude(held_at=None).exists()
    assert not Schedule.objects.filter(revenue_report=None).exists()
    assert audit().differences == []


@pytest.mark.parametrize(
    "added", [[], ["units", "calls", "threads", "disk"]], ids=["as stored", "with new resources"]
)
@pytest.mark.parametrize("packed", [False, True])
def test_a_stored_key_opens_the_api_and_stored_events_are_repeats(client, added, packed):
    if packed:
        call_command("waterline_sweep", "--only", "pack_keys")
    assert EventKey.objects.exists() != packed
    for event_type in added:
        make_resource(f"{event_type}-events", event_type=event_type, aggregation="count")
    usage = list(UsageDay.objects.filter(customer__external_id="metered").order_by("id").values())
    for body in EVENTS:
        reply = client.post("/api/v1/events", body, "application/json", headers=KEY)
        assert reply.headers.get("Waterline-Duplicates") == "1", reply.content
    other = EVENTS[0] | {"data": {"value": "1.51"}}
    assert client.post("/api/v1/events", other, "application/json", headers=KEY).status_code == 409
    assert list(UsageDay.objects.filter(customer__external_id="metered").order_by("id").values()) == usage


def test_a_stored_property_with_a_dot_in_its_name_is_still_read(client):
    (dotted,) = (body for body in EVENTS if body.get("id") == "dotted")
    client.post("/api/v1/events", dotted | {"id": "new", "time": None}, "application/json", headers=KEY)
    assert UsageDay.objects.get(resource__code="disk", day=LAST_DAY).quantity == 40


def test_stored_raw_events_unpack():
    raw = {event["id"]: event for batch in EventBatch.objects.all() for event in batch.unpack()}
    assert raw["dotted"] == {
        "source": "meter",
        "id": "dotted",
        "customer": "metered",
        "resource": "disk",
        "time": "2026-03-09T10:00:00Z",
        "day": "2026-03-09",
        "quantity": "40.000000000000",
    }


def test_every_kind_of_stored_invoice_can_be_read(client):
    for invoice in Invoice.objects.order_by("kind", "stage", "currency").distinct(
        "kind", "stage", "currency"
    ):
        for part in ("", "/lines", "/pdf"):
            assert client.get(f"/api/v1/invoices/{invoice.pk}{part}", headers=KEY).status_code == 200


def test_every_stored_invoice_has_items_that_explain_its_subtotal():
    for invoice in Invoice.objects.all():
        items = items_of(invoice)
        assert sum(item.amount for item in items) == invoice.subtotal
        assert "correction" not in {item.kind for item in items}
