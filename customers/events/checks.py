"""From events as they were sent to events that can be stored, or to the reasons why not."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from hashlib import blake2b
from typing import Any, NamedTuple

from django.db import connection
from msgspec import Struct

from customers.common.errors import Conflict, Refused, storable
from customers.days import Calendar
from customers.usage import EVENT_LEAD, exact_number

MAX_ID_LENGTH = 500
# Anything earlier is an unset clock, not usage.
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
_ONE, _MICROSECOND = Decimal(1), timedelta(microseconds=1)
Cell = tuple[int, date, int]


class Event(Struct, frozen=True, gc=False):
    """`source` and `id` together name it. `customer` is an external id, and `resource` a code."""

    source: str
    id: str
    customer: str
    resource: str
    # None means the moment of arrival.
    time: datetime | None
    properties: Mapping[str, Any]


class Checked(Struct, gc=False):
    position: int
    key: str
    content: int
    event: Event
    # The usage day that it adds to: customer id, day and resource id.
    cell: Cell
    aggregation: str
    time: datetime
    quantity: Decimal


class _Resource(Struct):
    code: str
    id: int
    aggregation: str
    event_property: str


class Fault(NamedTuple):
    position: int
    # A field of Event, or `properties.<name>`.
    field: str
    message: str


class EventsRefused(Refused):
    """No event of the batch was stored."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        super().__init__(faults[0].message, field=faults[0].field)
        self.faults = faults


class EventsConflict(EventsRefused, Conflict):
    """The events clash with what is stored."""


def id_reused(event: Checked) -> Fault:
    return Fault(event.position, "id", f"The id {event.event.id!r} was used before, for a different event.")


class _Days:
    """Remembers the last day found, since the events of a batch are close in time."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._day, self._start, self._end = date.min, EARLIEST, EARLIEST

    def of(self, moment: datetime) -> date:
        if not self._start <= moment < self._end:
            self._day = self._calendar.day_of(moment)
            self._start, self._end = self._calendar.start_of(self._day), self._calendar.end_of(self._day)
        return self._day


class Checker:
    def __init__(self, events: Sequence[Event], now: datetime) -> None:
        self._events, self._now, self._latest = events, now, now + EVENT_LEAD
        self._resources = _resources({event.resource for event in events})
        self._customers: dict[str, tuple[int, _Days]] = {}
        # For each customer, the first day that no billing run can close before these events are committed.
        self.open_from: dict[int, date] = {}
        for zone, earlier, members in _customers_by_calendar({event.customer for event in events}):
            days = _Days(Calendar(zone, json.loads(earlier)))
            self._customers |= {name: (key, days) for name, key in members.items()}
            self.open_from |= dict.fromkeys(members.values(), days.of(self._latest))

    def distinct(self) -> dict[str, Checked]:
        """The events by key. One that repeats within the batch counts once."""
        checked: dict[str, Checked] = {}
        faults = []
        for position, event in enumerate(self._events):
            try:
                new = self._check(position, event)
            except Refused as refusal:
                faults.append(Fault(position, refusal.field or "", str(refusal)))
            else:
                if checked.setdefault(new.key, new).content != new.content:
                    faults.append(id_reused(new))
        if faults:
            raise EventsRefused(faults)
        return checked

    def _check(self, position: int, event: Event) -> Checked:
        source, name = event.source, event.id
        if not (0 < len(name) <= MAX_ID_LENGTH and storable(name)):
            raise Refused(f"An id is plain text of 1 to {MAX_ID_LENGTH} characters.", field="id")
        if event.customer not in self._customers:
            raise Refused(f"There is no customer with the external id {event.customer!r}.", field="customer")
        if not (0 < len(source) <= MAX_ID_LENGTH and storable(source)):
            raise Refused(f"A source is plain text of 1 to {MAX_ID_LENGTH} characters.", field="source")
        if (resource := self._resources.get(event.resource)) is None:
            raise Refused(f"There is no resource with the code {event.resource!r}.", field="resource")
        customer_id, days = self._customers[event.customer]
        time = self._now if event.time is None else self._time(event.time)
        quantity = _quantity(resource, event.properties)
        sent_at = "" if event.time is None else (time - EARLIEST) // _MICROSECOND
        content = f"{customer_id} {resource.id} {sent_at} {quantity!s}"
        return Checked(
            position,
            blake2b(f"{source}\0{name}".encode(), digest_size=16).hexdigest(),
            int.from_bytes(blake2b(content.encode(), digest_size=8).digest(), signed=True),
            event,
            (customer_id, days.of(time), resource.id),
            resource.aggregation,
            time,
            quantity,
        )

    def _time(self, time: datetime) -> datetime:
        if time.tzinfo is None:
            raise Refused("The time needs its offset from UTC, such as Z or +01:00.", field="time")
        if time > self._latest:
            raise Refused(f"The time {time.isoformat()} is more than an hour in the future.", field="time")
        if time < EARLIEST:
            raise Refused(f"The time {time.isoformat()} is before the year {EARLIEST.year}.", field="time")
        return time.astimezone(UTC)


def _look_up(query: str, names: set[str]) -> list[Any]:
    # On this path the ORM would take longer to build the query than Postgres to answer it.
    with connection.cursor() as cursor:
        listed = json.dumps([name for name in names if storable(name)])
        cursor.execute(query.format(names="ANY(ARRAY(SELECT json_array_elements_text(%s::json)))"), [listed])
        return cursor.fetchall()


def _resources(codes: set[str]) -> dict[str, _Resource]:
    query = (
        "SELECT code, id, aggregation, event_property FROM waterline_customers_resource WHERE code = {names}"
    )
    return {row[0]: _Resource(*row) for row in _look_up(query, codes)}


def _customers_by_calendar(external_ids: set[str]) -> list[tuple[str, str, dict[str, int]]]:
    return _look_up(
        "SELECT time_zone, earlier_zones::text, json_object_agg(external_id, id)"
        " FROM waterline_customers_customer WHERE external_id = {names} GROUP BY 1, 2",
        external_ids,
    )


def _quantity(resource: _Resource, properties: Mapping[str, Any]) -> Decimal:
    if resource.aggregation == "count":
        return _ONE
    name = resource.event_property
    value = properties.get(name)
    try:
        if value is None:
            raise Refused(f"{resource.code} takes its quantity from the property {name!r}, which is missing.")
        return exact_number(value, name=name)
    except Refused as refusal:
        raise Refused(str(refusal), field=f"properties.{name}") from None
