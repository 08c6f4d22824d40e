"""Which resources an event feeds, and with what."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import msgspec
from django.db import connection
from django.db.backends.utils import CursorWrapper
from msgspec import Struct

from customers.common.errors import Refused, storable
from customers.models.events import EarlierMeters
from customers.usage import exact_number
from pricing.exact import text

MAX_VALUE_LENGTH = 500
# A filter of {"not": values} passes any value but these.
NOT = "not"
_ONE = Decimal(1)


class Meter(Struct, gc=False):
    """How one resource reads events."""

    resource_id: int
    code: str
    aggregation: str
    event_property: str
    # By path, the values that pass, as `as_text` writes them.
    filters: dict[str, frozenset[str]]
    # The paths at which, instead, anything but those values passes.
    excluding: frozenset[str] = frozenset()

    def takes(self, path: str, value: str | None) -> bool:
        return (value in self.filters[path]) != (path in self.excluding)


class Reading(Struct, gc=False):
    """What an event gives one resource."""

    meter: Meter
    # A Decimal, or for a unique count the text of the value.
    value: Any


def look_up(query: str, names: Iterable[str]) -> CursorWrapper:
    """In a pipeline, it returns at once, and only reading the rows waits."""
    # On this path the ORM would take longer to build the query than Postgres to answer it.
    listed = msgspec.json.encode(list(filter(storable, names))).decode()
    among = "ANY(ARRAY(SELECT json_array_elements_text(%(names)s::json)))"
    cursor = connection.cursor()
    cursor.execute(query.format(names=among), {"names": listed})
    return cursor


def find_meters(names: Iterable[str]) -> tuple[dict[str, list[Meter]], dict[str, list[Meter]]]:
    """The meters of these event types; and each resource with such a code by itself, with no filter."""
    by_type: dict[str, list[Meter]] = {}
    by_code = {}
    wanted = set(names)
    for event_type, filters, *row in look_up(
        "SELECT coalesce(nullif(event_type, ''), code), filters::text, id, code, aggregation, event_property"
        " FROM waterline_customers_resource WHERE code = {names} OR event_type = {names} ORDER BY id",
        wanted,
    ):
        stored = json.loads(filters).items()
        listed = {path: frozenset(filter_values(values)) for path, values in stored}
        excluding = frozenset(path for path, values in stored if excludes(values))
        by_code[row[1]] = [Meter(*row, {})]  # type: ignore[call-arg]
        if event_type in wanted:
            by_type.setdefault(event_type, []).append(Meter(*row, listed, excluding))  # type: ignore[call-arg]
    return by_type, by_code


def remember_meters(event_types: Iterable[str]) -> None:
    """Call before the meters of these types change: see EarlierMeters."""
    for event_type, meters in find_meters(event_types)[0].items():
        stored = {"format": 2, "meters": json.loads(msgspec.json.encode(meters))}
        EarlierMeters.objects.create(event_type=event_type, meters=stored)


def earlier_meters(event_types: Iterable[str]) -> defaultdict[str, list[list[Meter]]]:
    """By type, the newest first."""
    found = defaultdict(list)
    for each in EarlierMeters.objects.filter(event_type__in=filter(storable, event_types)).order_by("-id"):
        found[each.event_type].append(msgspec.convert(each.meters["meters"], list[Meter]))
    return found


def read(meters: Sequence[Meter], properties: Mapping[str, Any]) -> tuple[Reading, ...]:
    # Unlike a list, the garbage collector soon stops looking at such a tuple.
    readings: tuple[Reading, ...] = ()
    for meter in meters:
        if not meter.filters or _passes(meter, properties):
            readings += (Reading(meter, _ONE if meter.aggregation == "count" else _value(meter, properties)),)
    return readings


def _passes(meter: Meter, properties: Mapping[str, Any]) -> bool:
    for path in meter.filters:  # noqa: SIM110
        if not meter.takes(path, as_text(find(properties, path))):
            return False
    return True


def _value(meter: Meter, properties: Mapping[str, Any]) -> Decimal | str:
    path = meter.event_property
    value = properties.get(path)
    try:
        if value is None and (value := find(properties, path)) is None:
            raise Refused(f"{meter.code} takes its quantity from the property {path!r}, which is missing.")
        if meter.aggregation != "unique":
            return exact_number(value, name=path)
        if (name := as_text(value)) and len(name) <= MAX_VALUE_LENGTH and storable(name):
            return name
        raise Refused(f"{path} must be a number, or plain text of 1 to {MAX_VALUE_LENGTH} characters.")
    except Refused as refusal:
        raise Refused(str(refusal), field=f"properties.{path}") from None


def find(properties: Mapping[str, Any], path: str) -> Any:
    """The value at a path such as `usage.input`, or None. A property whose own name has the dot comes first."""
    while (value := properties.get(path)) is None:
        first, dot, path = path.partition(".")
        if not dot or not isinstance(inner := properties.get(first), dict):
            return None
        properties = inner
    return value


def as_text(value: object) -> str | None:
    """How values compare. Senders differ in what they quote, so 200, 200.0 and "200" are one value."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int | float | Decimal):
        number = Decimal(str(value))
        # Written out, 1e999999 would take a megabyte.
        return text(number) if abs(number.adjusted()) < MAX_VALUE_LENGTH else str(number)
    return None


def excludes(values: object) -> bool:
    """Whether a stored filter passes anything but its values."""
    return isinstance(values, dict)


def filter_values(values: Any) -> list[str]:
    """A stored filter's one value, or its list of them, as text."""
    values = values[NOT] if excludes(values) else values
    return [as_text(value) or "" for value in (values if isinstance(values, list) else [values])]
