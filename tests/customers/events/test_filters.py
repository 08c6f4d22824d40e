"""Event types, paths and filters."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

import waterline
from customers.events.prune import prune_events
from customers.models import EventBatch, Resource
from tests.waterline.api.world import Api, problem


def call(model, tokens_in, tokens_out):
    return {"model": model, "usage": {"input": tokens_in, "output": tokens_out}, "prompt": "private"}


def tokens(provider, code, model, which):
    return provider.resource(
        code, event_type="llm", event_property=f"usage.{which}", filters={"model": model}
    )


@pytest.fixture
def gateway(provider):
    provider.customer()
    tokens(provider, "big_in", "big", "input")
    tokens(provider, "big_out", "big", "output")
    tokens(provider, "small_in", "small", "input")
    return provider


def as_lago(event):
    names = {"transaction_id": event["id"], "external_subscription_id": "acme", "code": event["type"]}
    return names | {"properties": event["data"]}


@pytest.mark.parametrize("lago", [False, True])
def test_a_model_gateways_two_calls_cost_21(gateway, lago):
    gateway.contract(big_in="0.01", big_out="0.03", small_in="0.001")
    events = [gateway.event("llm", call("big", 1000, 200)), gateway.event("llm", call("small", 5000, 900))]
    for duplicates in ("0", "2"):
        reply = gateway.api("POST", "events", {"events": list(map(as_lago, events))} if lago else events)
        assert (reply["Waterline-Duplicates"], reply["Waterline-Unmatched"]) == (duplicates, "0")
    gateway.sweep("2025-11-02T12:00Z")
    assert gateway.billed() == Decimal("21.00")


def test_one_event_feeds_resources_of_every_aggregation(provider):
    provider.customer()
    totals = {"sum": 14, "count": 3, "max": 6, "latest": 2, "unique": 2, "gauge": 4}
    for aggregation in totals:
        provider.resource(aggregation, aggregation=aggregation, event_type="job")
    provider.at("2025-11-01T12:00Z")
    levels = [("00:00", 6), ("06:00", 6), ("12:00", 2)]
    provider.post(*(provider.event("job", {"value": value}, f"2025-11-01T{at}:00Z") for at, value in levels))
    assert {code: provider.usage(code)["11-01"] for code in totals} == totals


@pytest.mark.parametrize(
    ("data", "quantity"),
    [
        ({"a": {"b": {"c": 1}}}, 1),
        ({"a.b.c": 2, "a": {"b": {"c": 1}}}, 2),
        ({"a": {"b.c": 3}}, 3),
        ({"a": {"b": {"c": 0}}}, 0),
        ({"a": {"b": 4}}, None),
        ({"a": [{"b": {"c": 1}}]}, None),
        ({"a": {"b": {"c": {"d": 1}}}}, None),
    ],
)
def test_a_path_is_followed_but_a_name_with_a_dot_comes_first(provider, data, quantity):
    provider.customer()
    provider.resource("disk", event_property="a.b.c")
    reply = provider.post(provider.event("disk", data))
    if quantity is None:
        assert problem(reply) == (400, "[0].data.a.b.c")
    else:
        assert (reply.status_code, sum(provider.usage("disk").values())) == (204, quantity)


@pytest.mark.parametrize(
    ("filters", "data", "passes"),
    [
        ({"status": 200}, {"status": "200"}, True),
        ({"status": "200"}, {"status": 200.0}, True),
        ({"size": 0.5}, {"size": 0.50}, True),
        ({"cached": False}, {"cached": "false"}, True),
        ({"cached": True}, {"cached": 1}, False),
        ({"model": "big"}, {"model": "Big"}, False),
        ({"model": "big"}, {"model": ["big"]}, False),
        ({"model": ""}, {}, False),
        ({"model": ["big", "huge"]}, {"model": "huge"}, True),
        ({"model": "big", "at.region": "eu"}, {"model": "big", "at": {"region": "eu"}}, True),
        ({"model": "big", "at.region": "eu"}, {"model": "big", "at": {"region": "us"}}, False),
        ({"model": "big"}, {"model": "\0" + "x" * 5000}, False),
    ],
)
def test_what_passes_a_filter(provider, filters, data, passes):
    provider.customer()
    provider.resource("calls", aggregation="count", filters=filters)
    assert provider.send("calls", data)["Waterline-Unmatched"] == ("0" if passes else "1")
    assert provider.usage("calls") == ({"11-01": 1} if passes else {})


def test_an_event_that_feeds_nothing_is_taken_counted_and_kept(gateway):
    for name in ("a", "b", "b"):
        gateway.send("llm", call("tiny", 7, 8), id=name)
    gateway.post(gateway.event("llm", {}, id="c"), gateway.event("llm", call("big", 1, 2)))
    rows = gateway.api.ok("GET", "unmatched-events?customer=acme&event_type=llm")["results"]
    assert sorted((row["count"], row["values"], row["last_id"], row["day"]) for row in rows) == [
        (1, {"model": None}, "c", "2025-11-01"),
        (2, {"model": "tiny"}, "b", "2025-11-01"),
    ]
    (raw,) = EventBatch.objects.earliest("id").unpack()
    assert (raw["resource"], raw["type"]) == (None, "llm")
    assert raw["properties"] == {"model": "tiny", "usage.input": "7", "usage.output": "8"}
    assert Api("ingest")("GET", "unmatched-events").status_code == 403
    prune_events(now=timezone.now() + timedelta(days=91))
    assert gateway.api.ok("GET", "unmatched-events")["results"] == []


@pytest.mark.parametrize(
    ("type", "data", "field", "cause"),
    [
        ("chat", {}, "[1].type", "none with that event type"),
        ("big_in", call("big", 1, 1), "[1].type", "Send its event_type"),
        (
            "llm",
            {"model": "big", "usage": {"input": 1}},
            "[1].data.usage.output",
            "big_out takes its quantity",
        ),
    ],
)
def test_a_refusal_stores_nothing_of_the_batch(gateway, type, data, field, cause):
    reply = gateway.post(gateway.event("llm", call("tiny", 1, 1)), gateway.event(type, data))
    assert (problem(reply), cause in reply.json()["detail"]) == ((400, field), True)
    assert (gateway.usage("big_in"), gateway.api.ok("GET", "unmatched-events")["results"]) == ({}, [])


CHANGES = [
    ("POST", "resources", {"code": "all", "event_type": "llm", "aggregation": "count"}),
    ("POST", "resources", {"code": "llm", "event_property": "not.sent"}),
    ("POST", "resources", {"code": "users", "event_type": "llm", "aggregation": "unique"}),
    ("PATCH", "resources/big_in", {"event_property": "usage.output"}),
    ("PATCH", "resources/big_in", {"filters": {"model": "tiny"}}),
    ("PATCH", "resources/big_out", {"event_type": "chat"}),
    ("PATCH", "resources/cpu", {"event_type": "llm"}),
    ("PATCH", "resources/cpu", {"event_property": "cores"}),
    ("POST", "resources", {"code": "peak", "event_type": "cpu", "aggregation": "max"}),
]


@pytest.mark.parametrize("changes", [*([change] for change in CHANGES), CHANGES])
def test_no_change_of_resources_makes_a_repeat_anything_else(gateway, changes):
    gateway.resource("cpu")
    events = [gateway.event("llm", call(model, 10, 20)) for model in ("big", "small", "tiny")]
    events.append(gateway.event("cpu", {"value": 1}))
    gateway.post(*events)
    before = gateway.api.ok("GET", "customers/acme/usage")
    for change in changes:
        gateway.api.ok(*change)
        assert gateway.post(*events).get("Waterline-Duplicates") == "4"
    assert gateway.api.ok("GET", "customers/acme/usage") == before
    assert gateway.post(events[0] | {"data": call("big", 10, 21)}).status_code in (400, 409)


def test_only_what_was_read_tells_two_events_of_one_id_apart(gateway):
    event = gateway.event("llm", call("big", 10, 20))
    gateway.post(event)
    gateway.resource("all", event_type="llm", aggregation="count")
    assert gateway.post(event | {"data": event["data"] | {"attempt": 2}})["Waterline-Duplicates"] == "1"
    for other in (call("big", 10, 21), call("small", 10, 20), call("tiny", 10, 20)):
        assert problem(gateway.post(event | {"data": other})) == (409, "[0].id")


def test_record_usage_feeds_the_resource_that_it_names(gateway):
    gateway.resource("users", event_type="llm", aggregation="unique", event_property="user.name")
    use = {"customer": "acme", "resource": "big_in", "quantity": 5, "id": "1"}
    assert waterline.record_usage(**use)
    gateway.api.ok("PATCH", "resources/big_in", {"event_property": "other", "event_type": "chat"})
    assert not waterline.record_usage(**use)
    for number, name in enumerate(["ann", "bob", "ann"]):
        waterline.record_usage(customer="acme", resource="users", quantity=name, id=f"user {number}")
    assert [gateway.usage(code) for code in ("big_in", "big_out", "users")] == [
        {"11-01": 5},
        {},
        {"11-01": 2},
    ]
    with pytest.raises(waterline.Refused, match="no resource with the code 'llm'"):
        waterline.record_usage(**use | {"resource": "llm", "id": "2"})


def test_a_resource_shows_its_event_type_and_filters(provider):
    plain = provider.resource("cpu")
    assert (plain["event_type"], plain["filters"]) == ("cpu", {})
    meter = {"event_type": "job", "filters": {"kind": ["a", 1, True]}}
    assert provider.api.ok("PATCH", "resources/cpu", meter) == plain | meter
    assert provider.api.ok("PATCH", "resources/cpu", {"name": "CPU"}) == plain | meter | {"name": "CPU"}
    assert (
        provider.api.ok("PATCH", "resources/cpu", {"name": "cpu", "event_type": "", "filters": {}}) == plain
    )


@pytest.mark.parametrize(
    "details",
    [
        {"event_property": "a.b.c.d.e.f.g.h.i"},
        {"event_type": "x" * 201},
        {"filters": ["model"]},
        {"filters": {"a.b.c.d.e.f.g.h.i": 1}},
        {"filters": dict.fromkeys("abcdefghi", 1)},
        *({"filters": {path: 1}} for path in ("", "x" * 101, "\0")),
        *({"filters": {"a": value}} for value in (None, {}, [], [[1]], [1] * 51, "x" * 201, "\0", "\ud800")),
    ],
    ids=lambda details: ascii(details)[:40],
)
def test_a_meter_beyond_the_limits_is_refused(provider, details):
    provider.resource("cpu")
    for reply in (
        provider.api("POST", "resources", {"code": "new", **details}),
        provider.api("PATCH", "resources/cpu", details),
    ):
        status, field = problem(reply)
        assert (status, field.split(".")[0]) == (400, *details)


def test_an_event_type_feeds_at_most_100_resources(provider):
    Resource.objects.bulk_create(Resource(code=f"r{number}", event_type="llm") for number in range(99))
    provider.resource("llm")
    provider.resource("cpu")
    assert problem(provider.api("POST", "resources", {"code": "new", "event_type": "llm"})) == (
        409,
        "event_type",
    )
    assert problem(provider.api("PATCH", "resources/cpu", {"event_type": "llm"})) == (409, "event_type")
    provider.api.ok("PATCH", "resources/llm", {"filters": {"model": "big"}})


def test_a_released_property_with_many_dots_does_not_block_other_changes(provider):
    Resource.objects.create(code="old", name="old", event_property="a." * 20)
    assert (
        provider.api.ok("PATCH", "resources/old", {"name": "Old", "event_property": "a." * 20})["name"]
        == "Old"
    )


def test_a_filter_can_take_any_value_but_some(provider):
    provider.customer()
    tokens(provider, "big_in", ["big", "huge"], "input")
    tokens(provider, "other_in", {"not": ["big", "huge"]}, "input")
    calls = [call("big", 1, 0), call("huge", 10, 0), call("new", 100, 0), {"usage": {"input": 1000}}]
    provider.post(*(provider.event("llm", data) for data in calls))
    assert [sum(provider.usage(code).values()) for code in ("big_in", "other_in")] == [11, 1100]


@pytest.mark.parametrize(
    "bad", [{"not": []}, {"not": None}, {"not": {"not": "a"}}, {"not": "a", "or": "b"}, {}]
)
def test_a_bad_exclusion_is_refused(db, bad):
    assert problem(Api()("POST", "resources", {"code": "new", "filters": {"model": bad}})) == (400, "filters")


@pytest.mark.parametrize(
    ("first", "second", "warned"),
    [
        ({"model": "big"}, {}, True),
        ({"model": "big"}, {"filters": {"region": "eu"}}, True),
        ({"code": 200}, {"filters": {"code": ["200", "201"]}}, True),
        ({"model": "big"}, {"filters": {"model": "small"}}, False),
        ({"model": "big"}, {"filters": {"model": {"not": "big"}}}, False),
        ({"model": {"not": "big"}}, {"filters": {"model": ["big", "small"]}}, True),
        ({"model": {"not": "big"}}, {"filters": {"model": {"not": "small"}}}, True),
        ({"model": "big", "region": "eu"}, {"filters": {"model": "big", "region": "us"}}, False),
        ({}, {"event_property": "output"}, False),
        ({}, {"aggregation": "count"}, False),
        ({}, {"event_type": "other"}, False),
    ],
)
def test_a_resource_that_would_bill_an_event_twice_is_warned_of(db, first, second, warned):
    api = Api()
    assert (
        api.ok("POST", "resources", {"code": "one", "event_type": "llm", "filters": first})["warnings"] == []
    )
    made = api.ok("POST", "resources", {"code": "two", "event_type": "llm"} | second)
    assert ["both two and one" in warning for warning in made["warnings"]] == [True] * warned
    assert len(api.ok("PATCH", "resources/one", {"name": "One"})["warnings"]) == warned
