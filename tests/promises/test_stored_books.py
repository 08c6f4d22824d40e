"""What each release stored opens whole, and bills as it did."""

from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db.models import Sum

from billing.audit.run import audit
from billing.invoices.items import items_of
from billing.models import Charge, Contract, Invoice, Schedule
from customers.models import Customer, UsageDay
from customers.models.events import EventBatch, KeyBlock
from tests.factories import DAY, make_resource, noon
from tests.promises.books import (
    API_KEY,
    DOTTED,
    LAST_DAY,
    NEXT_DAYS,
    WRONG,
    books_of,
    events,
    read_tables,
    use_as_before,
)
from tests.promises.releases import RELEASES, V1_0
from tests.waterline.console.site import make_staff, url

pytestmark = [pytest.mark.usefixtures("old_books"), books_of(*RELEASES)]
KEY = {"Authorization": f"Bearer {API_KEY}"}
BOOKS = ("charge", "invoice", "invoiceline", "payment", "receipt", "forgiveness", "promotion", "writeoff")


def billed(customer):
    invoices = Invoice.objects.filter(customer__external_id=customer, stage="issued")
    return invoices.aggregate(sum=Sum("subtotal", default=0))["sum"]


def test_the_migrations_keep_every_row_and_add_none(old_books):
    migrated = read_tables()
    for table, rows in old_books.rows.items():
        if rows:
            kept = [[row[column] for column in rows[0]] for row in migrated[table]]
            assert sorted(kept, key=str) == sorted((list(row.values()) for row in rows), key=str), table
        else:
            assert migrated[table] == [], table


def test_the_audit_finds_no_difference(old_books):
    found = audit()
    assert found.differences == []
    assert found.charges == len(old_books.rows["waterline_billing_charge"]) > 1000


def test_the_upgrade_posts_nothing_even_where_the_books_are_wrong(old_books):
    before = read_tables()
    call_command("waterline_sweep", "--only", "bill")
    after = read_tables()
    for table in (f"waterline_billing_{name}" for name in BOOKS):
        assert sorted(after[table], key=str) == sorted(before[table], key=str), table
    if old_books.release == V1_0:
        assert {name: billed(name) for name in WRONG} == {name: then for name, (then, _) in WRONG.items()}


def bill_the_next_days(time_machine):
    for day in NEXT_DAYS:
        use_as_before(day)
        time_machine.move_to(noon(day + DAY), tick=False)
        call_command("waterline_sweep", "--only", "bill")


def as_recorded(rows):
    return [(customer, day, *map(Decimal, amounts)) for customer, day, *amounts in rows]


def as_posted(charges):
    return [(c.customer.external_id, str(c.day), c.list_amount, c.amount) for c in charges]


def test_the_next_days_are_charged_as_the_release_charged_them(old_books, time_machine):
    bill_the_next_days(time_machine)
    expected = set(as_recorded(old_books.release.recorded("next_days")))
    posted = set(as_posted(Charge.objects.filter(day__in=NEXT_DAYS)))
    assert len(expected) > 40
    # A corrected result: on a lean day a promotion now pays the list price of 80, where it paid the charge of 20.
    if (was := ("promotion-scheduled-part-used", "2026-03-16", -20, -20)) in expected:
        expected = expected - {was} | {(*was[:2], -80, -20)}
    assert expected - posted == set()
    assert not Contract.objects.exclude(held_at=None).exists()
    assert not Schedule.objects.filter(revenue_report=None, contract__basis="usage").exists()
    assert audit().differences == []


@pytest.mark.parametrize(
    "added", [[], ["units", "calls", "threads", "disk", "drive"]], ids=["as stored", "with new resources"]
)
@pytest.mark.parametrize("packed", [False, True])
def test_a_stored_key_opens_the_api_and_stored_events_are_repeats(client, old_books, added, packed):
    if packed:
        call_command("waterline_sweep", "--only", "pack_keys")
    assert KeyBlock.objects.exists() == (packed or old_books.release != V1_0)
    for event_type in added:
        make_resource(f"{event_type}-events", event_type=event_type, aggregation="count")
    usage = list(UsageDay.objects.filter(customer__external_id="metered").order_by("id").values())
    sent = events(DOTTED[old_books.release])
    for body in sent:
        reply = client.post("/api/v1/events", body, "application/json", headers=KEY)
        assert reply.headers.get("Waterline-Duplicates") == "1", reply.content
    other = sent[0] | {"data": {"value": "1.51"}}
    assert client.post("/api/v1/events", other, "application/json", headers=KEY).status_code == 409
    assert list(UsageDay.objects.filter(customer__external_id="metered").order_by("id").values()) == usage


def test_a_stored_property_with_a_dot_in_its_name_is_still_read(client, old_books):
    code = DOTTED[old_books.release]
    (dotted,) = (body for body in events(code) if body.get("id") == "dotted")
    client.post("/api/v1/events", dotted | {"id": "new", "time": None}, "application/json", headers=KEY)
    assert UsageDay.objects.get(resource__code=code, day=LAST_DAY).quantity == 40


def test_stored_raw_events_unpack(old_books):
    raw = {event["id"]: event for batch in EventBatch.objects.all() for event in batch.unpack()}
    assert raw["dotted"] == {
        "source": "meter",
        "id": "dotted",
        "customer": "metered",
        "resource": DOTTED[old_books.release],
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


def test_the_console_opens_each_customer_and_each_kind_of_invoice(client):
    client.force_login(make_staff("superuser"))
    pages = [url(name) for name in ("index", "customers", "invoices", "month_end")]
    pages += [url("customer", pk) for pk in Customer.objects.values_list("pk", flat=True)]
    kinds = Invoice.objects.order_by("kind", "stage").distinct("kind", "stage")
    touched = Invoice.objects.exclude(write_offs=None)
    pages += [url("invoice", invoice.pk) for invoice in (*kinds, *touched)]
    assert [page for page in pages if client.get(page).status_code != 200] == []


def test_every_stored_invoice_has_items_that_explain_its_subtotal():
    for invoice in Invoice.objects.all():
        items = items_of(invoice)
        assert sum(item.amount for item in items) == invoice.subtotal
        assert "correction" not in {item.kind for item in items}
