import json
import tracemalloc
from base64 import b64encode

import pytest

from tests.waterline.api.world import problem
from waterline.api import reading
from waterline.api.problems import Problem


def test_a_long_name_is_not_copied_for_each_value_under_it():
    copies = []

    class Name(str):
        def __format__(self, spec):
            copies.append(len(self))
            return str(self)

    given = type("Query", (), {"lists": list, "dict": lambda: {Name("k" * 1000): [0] * 1000}})
    reading.single_values(given)
    assert copies == []


@pytest.mark.parametrize("route", ["customers", "events"])
@pytest.mark.parametrize("value", [b"0.1", b"{}", b'"a\\""'])
def test_a_body_of_countless_values_is_refused_before_it_is_built(api, route, value):
    body = b'{"data": [' + (value + b",") * 1_100_000 + b"0]}"
    api("POST", route, {})
    tracemalloc.start()
    try:
        reply = api("POST", route, body)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert problem(reply) == (413, None)
    assert peak < 5 * len(body)


def zeros(count):
    return b"[" + b"0," * (count - 1) + b"0]"


def in_base64(*contents, **more):
    event = {"specversion": "1.0", "id": "1", "source": "meter", "type": "cpu", "subject": "nobody"}
    return json.dumps(
        [event | more | {"data_base64": b64encode(each).decode()} for each in contents]
    ).encode()


@pytest.mark.parametrize(
    ("sizes", "outside"), [([1_100_000], 0), ([400_000] * 3, 0), ([600_000], 600_000)], ids=str
)
def test_values_in_base64_count_towards_the_bodys_limit(api, sizes, outside):
    assert problem(api("POST", "events", in_base64(*map(zeros, sizes), more=[0] * outside))) == (413, None)


def test_an_open_quote_in_one_events_data_hides_no_values_of_the_next(api):
    assert problem(api("POST", "events", in_base64(b'"', zeros(1_100_000), b'"'))) == (413, None)


def test_marks_in_text_in_base64_are_not_values(api):
    reply = api("POST", "events", in_base64(json.dumps({"note": "," * 1_100_000}).encode()))
    assert problem(reply) == (400, "[0].subject")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_values_are_counted_to_the_last(encoding):
    reading.check_values(json.dumps(["∀"] * 10, ensure_ascii=False).encode(encoding), 10)
    with pytest.raises(Problem, match="more than 10 values"):
        reading.check_values(json.dumps(["∀"] * 11, ensure_ascii=False).encode(encoding), 10)


def test_marks_in_text_are_not_values():
    reading.check_values(json.dumps({"note": '\\",[{' * 100, "more": "\\", "last": ",,,"}).encode(), 3)
