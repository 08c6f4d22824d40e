import json

import pytest

from tests.factories import make_customer, make_resource, per_unit
from tests.rollback import undone
from tests.waterline.api.world import (
    body_fields,
    operations,
    path_fields,
    problem,
    query_fields,
    sound_call,
)

ODD_VALUES = [None, "", 10**30, "1e20", -1, "9999-12-31", [[]], {"a": {}}]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (b"{", (400, None)),
        (b"[]", (400, None)),
        (b"\xff\xfe\xfd", (400, None)),
        (b'{"a":' * 100_000, (400, None)),
        (b'{"name":' + b"[" * 30 + b"]" * 30 + b"}", (400, "name" + "[0]" * 20)),
        (b'{"tax_rate": NaN}', (400, None)),
        (b'{"tax_rate": 1e9999999999999999999999}', (400, None)),
        (b'{"tax_rate": ' + b"9" * 5000 + b"}", (400, None)),
        (b'{"external_id": "a", "external_id": "b"}', (400, "external_id")),
        ({"external_id": "a\0"}, (400, "external_id")),
        ({"external_id": "a", "name": "\ud800"}, (400, "name")),
        ({"external_id": "a", "tax": "20"}, (400, "tax")),
        ({"external_id": "a", "tax_rate": "101"}, (400, "tax_rate")),
        ({"external_id": "a", "currency": "ZZZ"}, (400, "currency")),
        ({}, (400, "external_id")),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_body_is_refused_by_name(api, body, expected):
    assert problem(api("POST", "customers", body)) == expected


def test_a_field_deep_in_a_body_is_named_and_nothing_is_stored(api):
    customer, _ = make_customer("acme"), make_resource()
    sound = {"day": "2025-03-01", "usage": {"cpu": "1"}}
    for change, field in [
        ({"usage": {"cpu": "-1"}}, "usage.cpu"),
        ({"usage": {"cpu": "one"}}, "usage.cpu"),
        ({"usage": {"gpu": "1"}}, "usage.gpu"),
        ({"day": "2025-03-01"}, "day"),
        ({"day": "2030-01-01"}, "day"),
        ({"note": ""}, "note"),
    ]:
        body = {"days": [sound, sound | {"day": "2025-03-02"} | change]}
        assert problem(api("POST", "customers/acme/usage", body)) == (400, f"days[1].{field}")
    assert not customer.usage_days.exists()


@pytest.mark.parametrize(
    "query",
    [
        "cursor=abc",
        "cursor=é:é",
        "limit=0",
        "limit=1001",
        "since=soon",
        "status=late",
        "number=%00",
        "page=2",
        "kind=invoice&kind=invoice",
    ],
)
def test_a_bad_filter_is_refused_by_name(api, query):
    assert problem(api("GET", f"invoices?{query}")) == (400, query.partition("=")[0])


def test_the_request_itself_can_be_wrong(api):
    assert problem(api("GET", "no/such/route"))[0] == 404
    refused = api("PUT", "customers")
    assert (problem(refused)[0], refused["Allow"]) == (405, "GET, POST")
    assert problem(api.client.post("/api/v1/customers", "a=b", "application/x-www-form-urlencoded"))[0] == 415
    assert problem(api("POST", "customers", b"x", {"Content-Encoding": "gzip"}))[0] == 415
    assert problem(api("POST", "imports", {}))[0] == 415
    assert problem(api.client.post("/api/v1/imports", b"x", "multipart/form-data"))[0] == 400
    assert problem(api("POST", "billing-runs", None, {"Idempotency-Key": "k" * 256})) == (
        400,
        "Idempotency-Key",
    )


def test_a_body_that_cannot_be_read_is_not_taken_for_an_empty_one(api):
    assert problem(api("POST", "billing-runs", None, {"Transfer-Encoding": "chunked"}))[0] == 411


def test_the_limit_on_a_body_is_ours(api, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 10
    body = json.dumps({"external_id": "acme"}).encode().ljust(16 * 2**20)
    assert problem(api("POST", "customers", body + b" "))[0] == 413
    api.ok("POST", "customers", body)


def test_no_odd_value_in_any_field_is_our_fault(api, mine):
    for method, path, operation in operations():
        sound_path, body = sound_call(path, operation, mine.ids)
        odd_texts = ["%00", "9" * 30, "9999-12-31"]
        calls = [
            (path.format(**mine.ids | {name: odd}), body) for name in path_fields(path) for odd in odd_texts
        ]
        calls += [
            (f"{sound_path}?{name}={odd}", body) for name in query_fields(operation) for odd in odd_texts
        ]
        for name in body_fields(operation):
            odd_values = ["", "\0", "../x"] if "file" in (body or {}) else ODD_VALUES
            calls += [(sound_path, (body or {}) | {name: odd}) for odd in odd_values]
        for call in calls:
            with undone():
                assert api(method, *call).status_code < 500, (method, call)


def test_no_odd_number_inside_a_document_is_our_fault(api, mine):
    rates = {"form": "rates", "base": "?", "rates": {"cpu": "?"}}
    table = {"form": "table", "resources": ["cpu"], "points": [{"usage": ["?"], "revenue": "?"}]}
    for path, body in [
        ("price-lists/{price_list}/versions", {"prices": per_unit("?", cpu="?")}),
        ("customers/mine/revenue-reports", {"function": rates}),
        ("customers/mine/revenue-reports", {"function": table}),
        ("customers/mine/quote", {"revenue": rates, "terms": {"limit_amount": "?"}}),
        ("customers/mine/backtest", {"revenue": rates, "schemes": ["steady"]}),
        ("contracts/{contract}/price", {"usage": {"cpu": "?"}}),
    ]:
        for number in ("1e999999", "1e-999999", "9" * 400, "1e20", "-1", "true", '"NaN"'):
            content = json.dumps(body).replace('"?"', number).encode()
            with undone():
                assert api("POST", path.format(**mine.ids), content).status_code < 500, (path, number)
