"""Every `from_json` is fed from requests and forms: whatever it is given, it reads it or says why not."""

import copy
import doctest
import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

from pricing import PricingError, revenue
from pricing.list_price import ListPrice
from pricing.schedule import Schedule
from pricing.summary import Summary
from pricing.terms import Terms

RATES = {"form": "rates", "base": "1", "rates": {"cpu": "3"}}
CURVES = {"form": "curves", "base": "0", "curves": {"cpu": [["0", "5"], ["2", "1"]]}}
POINTS = [{"usage": ["1", "2"], "revenue": "10"}, {"usage": ["3", "1"], "revenue": "4"}]
TABLE = {"form": "table", "resources": ["cpu", "gb"], "points": POINTS}
TIERS = [{"up_to": "5", "rate": "2"}, {"up_to": "9", "rate": "1"}, {"up_to": None, "rate": "1"}]
LIST = {
    "daily_fee": "1",
    "rates": {"cpu": {"model": "per_unit", "rate": "1"}, "gb": {"model": "volume", "tiers": TIERS}},
}
MONTHLY = {
    "format": 2,
    "period": "month",
    "daily_fee": "0",
    "fee": "49",
    "minimum": "100",
    "rates": {
        "cpu": {"model": "package", "size": "10", "rate": "1", "included": "5", "cap": "9"},
        "gb": {"model": "graduated", "tiers": [TIERS[0] | {"fee": "3"}, TIERS[2]], "measure": "mean"},
    },
}
COMMON = {"format": 1, "revenue": RATES, "resources": ["cpu"], "limit": "30"}
MONOTONE = {
    **COMMON,
    "scheme": "monotone",
    "revenue": CURVES,
    "level": "1",
    "largest": {"cpu": "4"},
    "excess_rates": {"cpu": "1"},
    "envelope": {"points": [["1", "0"]], "slopes": ["4"], "guide": ["0", "1"]},
}
FIGURES = {"expected_price": 1.0, "profit_mean": 1.0, "profit_deviation": 1.0, "profit_minimum": 1.0}
DOCUMENTS = [
    (revenue.from_json, RATES),
    (revenue.from_json, CURVES),
    (revenue.from_json, TABLE),
    (revenue.from_json, {**RATES, "form": "fit", "quality": {"r2": 0.5, "days": 9}}),
    (ListPrice.from_json, LIST),
    (ListPrice.from_json, MONTHLY),
    (Terms.from_json, Terms(limit_amount=Decimal(5)).to_json()),
    (Schedule.from_json, {**COMMON, "scheme": "steady", "level": "-1", "anchor": "2"}),
    (Schedule.from_json, {**COMMON, "scheme": "linear", "daily_fee": "1", "rates": {"cpu": "2"}}),
    (Schedule.from_json, MONOTONE),
    (Schedule.from_json, {**MONOTONE, "format": 3, "basis": "usage", "cap": None, "pay_ahead": False}),
    (Schedule.from_json, Schedule("costs_first", None, (), Decimal(30)).to_json()),
    (Summary.from_json, {"target": 1.0, "list": FIGURES, "scheduled": {**FIGURES}, "risk_free": True}),
]
NEVER_RIGHT = [
    float("nan"),
    float("inf"),
    Decimal("sNaN"),
    10**5000,
    "",
    "a\0",
    "\ud800",
    b"1",
    [[[]]],
    {1: 1},
]
SOMETIMES_RIGHT = [None, True, -1, 0, 1.5, "9.9e17", "1e-30", "1e999", "NaN", "x", [], {}, "0." + "1" * 78]


def paths(document):
    yield ()
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(len(document)):
            yield from ((key, *rest) for rest in paths(document[key]))


def changed(document, path, value):
    if not path:
        return value
    result = copy.copy(document)
    result[path[0]] = changed(document[path[0]], path[1:], value) if path[1:] else value
    return result


@pytest.mark.parametrize(("read", "document"), DOCUMENTS)
def test_any_part_can_be_wrong(read, document):
    assert read(document).to_json() == document
    with pytest.raises(PricingError, match="unknown key 'typo'"):
        read({**document, "typo": 1})
    readable, later = {
        ListPrice.from_json: ("formats 1 and 2", 3),
        Terms.from_json: ("formats 1 and 2", 3),
        Schedule.from_json: ("formats 1 and 2 and 3", 4),
    }.get(read, ("format 1", 2))
    with pytest.raises(PricingError, match=f"{readable}, not {later}"):
        read({**document, "format": later})
    usage = {"cpu": Decimal("1e15"), "gb": Decimal("0.5")}
    for path in paths(document):
        for value in NEVER_RIGHT:
            with pytest.raises(PricingError) as caught:
                read(changed(document, path, value))
            assert len(str(caught.value).encode()) < 300
        for value in SOMETIMES_RIGHT:
            try:
                found = read(changed(document, path, value))
            except PricingError:
                continue
            assert read(json.loads(json.dumps(found.to_json()))) == found
            if isinstance(found, revenue.RevenueFunction):
                assert found.describe()
                assert all(revenue.warnings(found, None))
                assert found.value({"cpu": Decimal(7)}).is_finite()
            elif isinstance(found, ListPrice) and found.rates:
                assert found.price(usage) >= 0


@pytest.mark.parametrize(
    ("read", "document", "path", "value", "message"),
    [
        (revenue.from_json, RATES, ("rates", "cpu"), "-1", "rates.cpu: must not be negative"),
        (revenue.from_json, RATES, ("rates", "cpu"), True, "rates.cpu: must be a finite number, not True"),
        (revenue.from_json, RATES, ("base",), "1e400", "base: is too large"),
        (revenue.from_json, RATES, ("base",), "1e-400", "base: is too small"),
        (revenue.from_json, RATES, ("base",), "1_000", "base: must be a finite number"),
        (revenue.from_json, RATES, ("base",), "0." + "1" * 99, "base: has too many digits"),
        (revenue.from_json, RATES, ("form",), "cubic", "form: must be one of rates, curves, table, fit"),
        (revenue.from_json, CURVES, ("curves", "cpu", 1, 0), "0", "curves.cpu[1]: usage must rise"),
        (revenue.from_json, TABLE, ("points", 1, "usage"), [1, 2], "points[1]: repeats"),
        (revenue.from_json, TABLE, ("points", 1, "usage"), [1], "points[1].usage: must have 2 entries"),
        (revenue.from_json, TABLE, ("points",), POINTS * 1001, "points: must have from 1 to 2000"),
        (revenue.from_json, TABLE, ("resources", 1), "cpu", "resources: names a resource twice"),
        (ListPrice.from_json, LIST, ("daily_fee",), -1, "daily_fee: must not be negative"),
        (ListPrice.from_json, MONTHLY, ("period",), "year", "period: must be one of day, month"),
        (ListPrice.from_json, MONTHLY, ("period",), "day", "rates.gb.measure: mean needs a list whose"),
        (ListPrice.from_json, MONTHLY, ("minimum",), -1, "minimum: must not be negative"),
        (ListPrice.from_json, MONTHLY, ("rates", "cpu", "size"), 0, "rates.cpu.size: must be above 0"),
        (ListPrice.from_json, MONTHLY, ("rates", "cpu", "included"), -1, "rates.cpu.included: must not"),
        (ListPrice.from_json, MONTHLY, ("rates", "cpu", "cap"), -1, "rates.cpu.cap: must not"),
        (ListPrice.from_json, MONTHLY, ("rates", "gb", "tiers", 0, "fee"), -1, "rates.gb.tiers[0].fee: must"),
        (
            ListPrice.from_json,
            LIST,
            ("rates", "gb", "tiers", 1, "up_to"),
            5,
            "rates.gb.tiers[1].up_to: tiers must rise",
        ),
        (
            ListPrice.from_json,
            LIST,
            ("rates", "gb", "tiers", 2, "up_to"),
            50,
            "rates.gb.tiers[2].up_to: the last",
        ),
        (
            ListPrice.from_json,
            LIST,
            ("rates", "gb", "tiers", 0, "up_to"),
            None,
            "rates.gb.tiers[0].up_to: the last",
        ),
        (Terms.from_json, {}, ("window_days",), 0, "window_days: must be a whole number from 1"),
        (Terms.from_json, {}, ("limit_days",), True, "limit_days: must be a whole number"),
        (Terms.from_json, {}, ("carry",), "false", "carry: must be true or false"),
        (Schedule.from_json, MONOTONE, ("envelope",), None, "envelope: is needed"),
        (Schedule.from_json, MONOTONE, ("largest",), {}, "largest: must have one number for each"),
    ],
    ids=lambda x: x[:30] if isinstance(x, str) else "",
)
def test_the_error_names_the_place_and_the_cause(read, document, path, value, message):
    with pytest.raises(PricingError) as caught:
        read(changed(document, path, value))
    assert str(caught.value).startswith(message)


def test_a_json_float_is_read_as_it_was_written():
    assert revenue.from_json({**RATES, "base": 0.1}).base == Decimal("0.1")


def test_the_examples_in_the_manual_work():
    page = Path(__file__).parents[2] / "docs" / "pricing.md"
    failed, tried = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, tried > 0) == (0, True)
    (reports, schedule), (monthly, tiers) = (
        re.findall(r"```json\n(.*?)```", each.read_text(encoding="utf-8"), re.DOTALL)
        for each in (page, page.with_name("price-lists.md"))
    )
    assert tuple(revenue.from_json(json.loads(line)).form for line in reports.splitlines()) == revenue.FORMS
    assert ListPrice.from_json(json.loads(monthly)).period == "month"
    list_price = ListPrice.from_json({"rates": {"gb": json.loads(tiers)}})
    assert list_price.price({"gb": Decimal(150)}) == Decimal("14.50")
    assert Schedule.from_json(json.loads(schedule)).price({"cpu": Decimal(1)}, list_price) == 2
