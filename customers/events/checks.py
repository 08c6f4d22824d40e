"""From events as they were sent to events that can be stored, or to the reasons why not."""

import json
import struct
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from hashlib import blake2b
from typing import Any, NamedTuple

from msgspec import Struct

from customers.common.errors import Conflict, Refused, storable
from customers.common.pipeline import pipeline
from customers.days import Calendar
from customers.events.keys import Hope, stored_contents
from customers.events.meters import Reading, earlier_meters, find_meters, look_up, read
from customers.usage import EVENT_LEAD

MAX_ID_LENGTH = 500
# Anything earlier is an unset clock, not usage.
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
_NEVER = datetime.min.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# To copy one is quicker than to make a new one.
_KEY, _CONTENT = blake2b(digest_size=16), blake2b(digest_size=8)
_BIGINT = struct.Struct(">q")
_CUSTOMERS_BY_CALENDAR = """
    SELECT time_zone, nullif(earlier_zones, '[]')::text, json_object_agg(external_id, id)
    FROM waterline_customers_customer WHERE external_id = {names} GROUP BY 1, 2
"""


class Event(Struct, frozen=True, gc=False):
    """`source` and `id` together name it. `customer` is an external id, and `resource` an event type."""

    source: str
    id: str
    customer: str
    resource: str
    # None means the moment of arrival.
    time: datetime | None
    properties: Mapping[str, Any]
    # `resource` is a code, and the event feeds that resource alone, whatever its type and filters.
    direct: bool = False
    # Its sender may give a retry a new time, so a repeat is known by all but that.
    retimed: bool = False


class Checked(Struct, gc=False):
    position: int
    key: str
    content: int
    event: Event
    customer_id: int
    day: date
    time: datetime
    # None at all, if it passes no resource's filters.
    readings: tuple[Reading, ...]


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


def is_repeat(event: Checked, stored: int) -> bool:
    """Whether `stored`, the content under its key, is of the same event."""
    return stored == event.content or stored in _contents(event.customer_id, event.event, event.readings)


def id_reused(event: Checked) -> Fault:
    return Fault(event.position, "id", f"The id {event.event.id!r} was used before, for a different event.")


class _Days:
    """Remembers the days found, since a batch has few."""

    def __init__(self, calendar: Calendar, latest: datetime) -> None:
        self._calendar = calendar
        # In order. For each start: the day, and its end.
        self._starts, self._found = [_NEVER], [(date.min, _NEVER)]
        self.latest = self.of(latest)

    def of(self, moment: datetime) -> date:
        at = bisect(self._starts, moment)
        day, end = self._found[at - 1]
        if moment >= end:
            day = self._calendar.day_of(moment)
            self._starts.insert(at, self._calendar.start_of(day))
            self._found.insert(at, (day, self._calendar.end_of(day)))
        return day


class Checker:
    def __init__(self, events: Sequence[Event], now: datetime) -> None:
        self._events, self._now, self._latest = events, now, now + EVENT_LEAD
        self.meters, self._by_code = find_meters({event.resource for event in events})
        # What needs no customer is done while Postgres finds them.
        with pipeline():
            calendars = look_up(_CUSTOMERS_BY_CALENDAR, {event.customer for event in events})
            self._unsound = _unsound([*{event.source for event in events}, *[event.id for event in events]])
            self._keys = list(map(key_of, events))
            self._key_order = sorted(range(len(events)), key=self._keys.__getitem__)
            self.all_new = Hope([self._keys[at] for at in self._key_order])
            self._readings = list(map(self._read, events))
        self._customer_ids: dict[str, int] = {}
        self._days: dict[int, _Days] = {}
        for zone, earlier, members in calendars:
            days = _Days(Calendar(zone, json.loads(earlier or "[]")), self._latest)
            self._customer_ids |= members
            self._days |= dict.fromkeys(members.values(), days)

    def may_be_closed(self, customer_id: int, day: date) -> bool:
        """Whether a billing run can close the day before these events are committed."""
        return day < self._days[customer_id].latest

    @property
    def needs_series(self) -> bool:
        """Whether a gauge or a unique count may be fed."""
        return any(meter.aggregation in ("gauge", "unique") for (meter,) in self._by_code.values())

    def in_order_of_key(self, size: int) -> Iterator[list[Checked]]:
        """The events, `size` at a time. It stops at the first fault, where `distinct` would list them all."""
        for first in range(0, len(self._events), size):
            yield [self._check(at, self._events[at]) for at in self._key_order[first : first + size]]

    def distinct(self) -> dict[str, Checked]:
        """The events by key. One that repeats within the batch counts once."""
        checked: dict[str, Checked] = {}
        faults: list[Fault] = []
        # What today's resources cannot read may be a repeat of what earlier ones could.
        unread: list[Fault] = []
        for position, event in enumerate(self._events):
            try:
                new = self._check(position, event)
            except Refused as refusal:
                fault = Fault(position, refusal.field or "", str(refusal))
                (unread if fault.field.startswith(("resource", "properties")) else faults).append(fault)
            else:
                if checked.setdefault(new.key, new).content != new.content:
                    faults.append(id_reused(new))
        if faults := faults + self.but_for_repeats(unread):
            raise EventsRefused(sorted(faults))
        return checked

    def but_for_repeats(self, faults: list[Fault]) -> list[Fault]:
        """Leave out the faults of events that are stored already, as resources read them before a change."""
        if not faults:
            return []
        events = [self._events[fault.position] for fault in faults]
        contents = stored_contents([key_of(event) for event in events])
        earlier = earlier_meters({event.resource for event in events})

        def repeats(event: Event) -> bool:
            if (content := contents.get(key_of(event))) is None or event.direct:
                return False
            for meters in earlier[event.resource]:
                with suppress(Refused):
                    readings = read(meters, event.properties)
                    if content in _contents(self._customer_ids[event.customer], event, readings):
                        return True
            return False

        return [fault for fault, event in zip(faults, events, strict=True) if not repeats(event)]

    def _check(self, position: int, event: Event) -> Checked:
        if event.id in self._unsound:
            raise Refused(f"An id is plain text of 1 to {MAX_ID_LENGTH} characters.", field="id")
        if (customer_id := self._customer_ids.get(event.customer)) is None:
            raise Refused(f"There is no customer with the external id {event.customer!r}.", field="customer")
        if event.source in self._unsound:
            raise Refused(f"A source is plain text of 1 to {MAX_ID_LENGTH} characters.", field="source")
        time = event.time or self._now
        if not (time.tzinfo is UTC and EARLIEST <= time <= self._latest):
            time = self._time(time)
        if isinstance(readings := self._readings[position], Refused):
            raise readings
        content = _content(customer_id, event, readings, event.retimed)
        day = self._days[customer_id].of(time)
        return Checked(position, self._keys[position], content, event, customer_id, day, time, readings)

    def _read(self, event: Event) -> tuple[Reading, ...] | Refused:
        if (meters := (self._by_code if event.direct else self.meters).get(event.resource)) is None:
            return Refused(self._unknown(event.resource), field="resource")
        try:
            return read(meters, event.properties)
        except Refused as refusal:
            return refusal

    def _unknown(self, name: str) -> str:
        if name in self._by_code:
            return (
                f"The resource {name!r} is fed by events of another type. Send its event_type, not its code."
            )
        return f"There is no resource with the code {name!r}, and none with that event type."

    def _time(self, time: datetime) -> datetime:
        if time.tzinfo is None:
            raise Refused("The time needs its offset from UTC, such as Z or +01:00.", field="time")
        if time > self._latest:
            raise Refused(f"The time {time.isoformat()} is more than an hour in the future.", field="time")
        if time < EARLIEST:
            raise Refused(f"The time {time.isoformat()} is before the year {EARLIEST.year}.", field="time")
        return time.astimezone(UTC)


def _unsound(names: list[str]) -> set[str]:
    """Those that cannot be an id or a source. There are seldom any, which is quicker to see of all at once."""
    if all(names) and max(map(len, names), default=0) <= MAX_ID_LENGTH and storable("".join(names)):
        return set()
    return {name for name in names if not (0 < len(name) <= MAX_ID_LENGTH and storable(name))}


def _contents(customer_id: int, event: Event, readings: Sequence[Reading]) -> list[int]:
    """What may be stored for it. Release 1.0.0 put the time in every digest."""
    return [_content(customer_id, event, readings, any_time) for any_time in (False, True)]


def _content(customer_id: int, event: Event, readings: Sequence[Reading], any_time: bool) -> int:
    """A digest of what was read from the event. With its time and one resource, it must stay what 1.0.0 stored."""
    sent_at = "any" if any_time else "" if event.time is None else (event.time - EARLIEST) // _MICROSECOND
    if len(readings) == 1:
        content = f"{customer_id} {readings[0].meter.resource_id} {sent_at} {readings[0].value!s}"
    else:
        content = repr(
            [customer_id, event.resource, sent_at, *((r.meter.resource_id, str(r.value)) for r in readings)]
        )
    digest = _CONTENT.copy()
    digest.update(content.encode())
    return _BIGINT.unpack(digest.digest())[0]  # type: ignore[no-any-return]


def key_of(event: Event) -> str:
    """A digest of its identity, as 32 hex digits."""
    digest = _KEY.copy()
    # It is taken before the event is checked.
    digest.update(f"{event.source}\0{event.id}".encode("utf-8", "surrogatepass"))
    return digest.hexdigest()
