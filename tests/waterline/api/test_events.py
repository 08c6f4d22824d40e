import json
from datetime import date, datetime
from decimal import Decimal

import pytest
import requests
from cloudevents.core.bindings.http import to_binary_event, to_structured_event
from cloudevents.core.v1.event import CloudEvent
from django.db import connections
from lago_python_client.client import Client
from lago_python_client.exceptions import LagoApiError
from lago_python_client.models import BatchEvent, Event

from customers.models import UsageDay
from tests.factories import by_staff, make_customer, make_resource
from waterline.access.keys import create_key

NOON = 1740830400  # 2025-03-01T12:00Z
CLOUD = {
    "specversion": "1.0",
    "id": "1",
    "source": "meter",
    "type": "cpu",
    "subject": "acme",
    "data": {"value": 1},
}
LAGO = {"transaction_id": "1", "external_subscription_id": "acme", "code": "cpu", "properties": {"value": 1}}


@pytest.fixture
def secret(db):
    make_resource()
    make_customer("acme", time_zone="America/Los_Angeles")
    return create_key(name="meter", scope="ingest", **by_staff())[1]


@pytest.fixture
def post(client, secret):
    def send(body, path="events", content_type="application/json"):
        text = body if isinstance(body, str | bytes) else json.dumps(body)
        return client.post(
            f"/api/v1/{path}", text, content_type, headers={"Authorization": f"Bearer {secret}"}
        )

    return send


def usage():
    return list(UsageDay.objects.order_by("day").values_list("day", "quantity"))


def test_the_cloudevents_package_in_both_modes(live_server, secret):
    for name, encode in (("1", to_structured_event), ("é 2", to_binary_event), ("1", to_binary_event)):
        attributes = {key: CLOUD[key] for key in ("source", "type", "subject")}
        time = datetime.fromisoformat("2023-05-02T06:30Z")
        message = encode(CloudEvent({**attributes, "id": name, "time": time}, {"value": 0.1}))
        headers = {**message.headers, "Authorization": f"Bearer {secret}"}
        assert (
            requests.post(f"{live_server.url}/api/v1/events", message.body, headers=headers).status_code
            == 204
        )
    assert usage() == [(date(2023, 5, 1), Decimal("0.2"))]


def test_the_lago_client_needs_only_a_new_url(live_server, secret):
    lago = Client(api_key=secret, api_url=live_server.url)

    def event(name, timestamp=NOON, **changes):
        return Event(**LAGO | {"transaction_id": name, "timestamp": timestamp} | changes)

    assert lago.events.create(event("1")).transaction_id == "1"
    lago.events.batch_create(BatchEvent(events=[event("1"), event("2", f"{NOON}.5"), event("3")]))
    with pytest.raises(LagoApiError) as refusal:
        lago.events.batch_create(BatchEvent(events=[event("4"), event("5", code="gpu")]))
    assert (refusal.value.status_code, refusal.value.response["field"]) == (400, "events[1].code")
    assert usage() == [(date(2025, 3, 1), 3)]


def test_a_batch_keeps_every_digit_and_counts_its_duplicates(post):
    one = json.dumps(CLOUD).replace('"value": 1', '"value": 5000000000000000.000000000001')
    reply = post(f"[{one}, {one}]", content_type="application/cloudevents-batch+json")
    assert (reply.status_code, reply["Waterline-Duplicates"]) == (204, "1")
    assert usage()[0][1] == Decimal("5000000000000000.000000000001")
    reply = post(CLOUD)
    assert (reply.status_code, reply.json()["field"]) == (409, "id")
    assert post([]).status_code == 204


@pytest.mark.parametrize(
    ("body", "field", "cause"),
    [
        ([CLOUD, CLOUD | {"id": "2", "subject": "nobody"}], "[1].subject", "no customer"),
        (CLOUD | {"type": "gpu"}, "type", "no resource"),
        (CLOUD | {"time": NOON * 1000}, "time", "milliseconds"),
        (CLOUD | {"time": "2999-01-01T00:00:00Z"}, "time", "in the future"),
        (CLOUD | {"time": "9999-12-31T23:59:59-12:00"}, "time", "in the future"),
        (CLOUD | {"time": "2025-03-01T12:00:00"}, "time", "offset"),
        (CLOUD | {"time": "yesterday"}, "time", "RFC3339"),
        (CLOUD | {"data": {}}, "data.value", "missing"),
        (CLOUD | {"data": {"value": [1]}}, "data.value", "must be a number"),
        (CLOUD | {"specversion": "0.3"}, "specversion", "0.3"),
        ([{key: CLOUD[key] for key in CLOUD if key != "id"}], "[0].id", "missing"),
        ({"event": LAGO | {"timestamp": NOON * 1000}}, "event.timestamp", "milliseconds"),
        ({"event": LAGO | {"timestamp": str(NOON * 1000)}}, "event.timestamp", "milliseconds"),
        ({"event": LAGO | {"timestamp": "2025-03-01T12:00:00Z"}}, "event.timestamp", "Unix seconds"),
        ({"event": LAGO | {"timestamp": "NaN"}}, "event.timestamp", "Unix seconds"),
        ({"event": LAGO | {"timestamp": -99999999999}}, "event.timestamp", "Unix seconds"),
        (
            {"events": [LAGO | {"external_subscription_id": "x"}]},
            "events[0].external_subscription_id",
            "no customer",
        ),
        ({"event": LAGO, "events": []}, "event", "either"),
        ([CLOUD] * 10_001, "events", "at most 10,000"),
        ("{", None, "not valid JSON"),
        (b'{"id": "\xff"}', None, "not valid JSON"),
        ("null", None, "Expected `object`"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_refusal_names_the_field_and_the_cause(post, body, field, cause):
    reply = post(body)
    assert (reply.status_code, reply["Content-Type"]) == (400, "application/problem+json")
    assert (reply.json()["field"], cause in reply.json()["detail"]) == (field, True)
    assert usage() == []


def test_a_total_too_large_to_store_is_refused(post):
    reply = post([CLOUD | {"id": str(number), "data": {"value": "9e20"}} for number in range(2000)])
    assert (reply.status_code, usage()) == (400, [])


def test_a_success_is_committed_also_in_a_host_with_atomic_requests(transactional_db, post, monkeypatch):
    monkeypatch.setitem(connections["default"].settings_dict, "ATOMIC_REQUESTS", True)
    assert post(CLOUD).status_code == 204
    other = connections.create_connection("default")
    with other.cursor() as cursor:
        cursor.execute("SELECT quantity FROM waterline_customers_usageday")
        assert cursor.fetchall() == [(1,)]
    other.close()
