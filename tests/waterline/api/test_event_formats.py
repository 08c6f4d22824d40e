"""The modes and encodings of the CloudEvents HTTP binding, repeats with a new time, and Lago's ids."""

import json
from base64 import b64encode
from datetime import UTC, date, datetime
from hashlib import blake2b
from uuid import UUID

import pytest

from customers.models import Customer, EventBatch, EventKey, Resource
from tests.factories import make_resource
from tests.waterline.api.test_events import CLOUD, LAGO, NOON, post, secret, usage  # noqa: F401

STRUCTURED = "application/cloudevents+json"
BARE = {name: value for name, value in CLOUD.items() if name != "data"}
FIRST, SECOND = (CLOUD | {"time": f"2025-03-0{day}T12:00:00Z"} for day in (1, 2))


@pytest.fixture
def with_headers(client, secret):  # noqa: F811
    def send(body, content_type="application/json", **attributes):
        headers = {f"ce-{name}": value for name, value in (BARE | attributes).items()}
        headers["Authorization"] = f"Bearer {secret}"
        return client.generic("POST", "/api/v1/events", body, content_type, headers=headers)

    return send


@pytest.fixture
def send(post):  # noqa: F811
    return post


def stored_ids():
    return [row["id"] for batch in EventBatch.objects.all() for row in batch.unpack()]


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (CLOUD, STRUCTURED),
        (CLOUD, "Application/CloudEvents+JSON; charset=UTF-8"),
        ([CLOUD], "application/cloudevents-batch+json"),
    ],
)
def test_the_content_type_decides_the_mode(with_headers, body, content_type):
    assert with_headers(json.dumps(body), content_type, id="in the header").status_code == 204
    assert stored_ids() == ["1"]


def test_another_event_format_is_refused(with_headers):
    assert with_headers(b"\0", "application/cloudevents+avro").status_code == 415


@pytest.mark.parametrize(
    ("header", "meant"),
    [('"a b"', "a b"), (r'"a \"b\" \\"', 'a "b" \\'), ('"%e2%82%AC"', "€"), ("%22a%2520%22", '"a%20"')],
)
def test_a_header_is_unquoted_and_then_decoded_once(with_headers, header, meant):
    assert with_headers('{"value": 1}', id=header).status_code == 204
    assert stored_ids() == [meant]


@pytest.mark.parametrize("header", ["%C0%A0", "%FF"])
def test_bad_utf8_in_a_header_is_refused(with_headers, header):
    reply = with_headers('{"value": 1}', id=header)
    assert (reply.status_code, reply.json()["field"], usage()) == (400, "id", [])


def test_data_may_come_as_base64(send):
    assert send(BARE | {"data_base64": b64encode(b'{"value": 0.1}').decode()}).status_code == 204
    assert str(usage()[0][1].normalize()) == "0.1"


@pytest.mark.parametrize(
    ("event", "field", "cause"),
    [
        (BARE | {"data_base64": "é!"}, "data_base64", "not valid Base64"),
        (CLOUD | {"data_base64": "e30="}, "data_base64", "either"),
        (BARE | {"data_base64": "ew==", "datacontenttype": "application/json"}, "data_base64", "JSON"),
        (BARE | {"data": 5}, "data.value", "missing"),
    ],
)
def test_data_that_cannot_be_read_is_refused(send, event, field, cause):
    problem = send([event]).json()
    assert (problem["field"], cause in problem["detail"]) == (f"[0].{field}", True)


def test_a_count_takes_data_that_is_no_object(send, with_headers):
    make_resource("calls", aggregation="count")
    kinds = [{"data": "text"}, {"data": [1]}, {"data": 5}, {"data_base64": "/wA="}]
    send([BARE | {"id": str(number), "type": "calls"} | kind for number, kind in enumerate(kinds)])
    with_headers(b"\xff\0", "application/octet-stream", id="bytes", type="calls")
    with_headers("[1]", id="list", type="calls")
    assert with_headers("{", id="broken", type="calls").status_code == 400
    assert usage()[0][1] == 6


def test_a_retry_with_a_new_time_is_a_duplicate_and_the_first_time_stands(send):
    assert send([FIRST, SECOND])["Waterline-Duplicates"] == "1"
    reply = send([SECOND, CLOUD, FIRST | {"id": "2"}])
    assert (reply.status_code, reply["Waterline-Duplicates"]) == (204, "2")
    assert send(SECOND | {"data": {"value": 2}}).status_code == 409
    assert usage() == [(date(2025, 3, 1), 2)]


@pytest.mark.parametrize("timed", [True, False])
def test_a_key_of_release_1_0_compares_as_before(send, timed):
    since_2000 = datetime.fromtimestamp(NOON, UTC) - datetime(2000, 1, 1, tzinfo=UTC)
    time = int(since_2000.total_seconds()) * 10**6 if timed else ""
    content = f"{Customer.objects.get().pk} {Resource.objects.get().pk} {time} 1.000000000000"
    EventKey.objects.create(
        key=blake2b(b"meter\x001", digest_size=16).hexdigest(),
        content=int.from_bytes(blake2b(content.encode(), digest_size=8).digest(), signed=True),
    )
    assert send(FIRST if timed else CLOUD)["Waterline-Duplicates"] == "1"
    assert (send(SECOND).status_code, usage()) == (409, [])


def test_a_lago_event_with_a_new_time_is_still_another_event(send):
    statuses = [send({"event": LAGO | {"timestamp": NOON + later}}).status_code for later in (0, 0, 1)]
    assert statuses == [200, 200, 409]


def test_lago_id_is_a_uuid_that_a_repeat_keeps(send):
    batch = send({"events": [LAGO, LAGO | {"transaction_id": "2"}]}, "events/batch").json()["events"]
    first, second = (event["lago_id"] for event in batch)
    assert (str(UUID(first)), UUID(first).version) == (first, 4)
    assert send({"event": LAGO}).json()["event"]["lago_id"] == first != second
