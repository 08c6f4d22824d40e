"""Reading CloudEvents and Lago events. Fields that Waterline has no use for are allowed and ignored."""

import re
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import Any, Literal
from urllib.parse import unquote

import msgspec
from msgspec import Struct

from customers.common.errors import Refused
from customers.events.checks import Event, Fault, key_of
from waterline.api.problems import Problem
from waterline.api.reading import check_values

MAX_EVENTS = 10_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# In seconds this is the year 5138; in milliseconds, 1973.
_MILLISECONDS_FROM = 10**11
_ATTRIBUTES = ("specversion", "id", "source", "type", "subject", "time")
_NUMBER = (int, float)
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')


class _CloudEvent(Struct, gc=False):
    specversion: Literal["1.0"]
    id: str
    source: str
    type: str
    subject: str
    time: datetime | int | float | None = None
    data: Any = None
    data_base64: str | None = None
    datacontenttype: Any = None


class _LagoEvent(Struct):
    transaction_id: str | int
    external_subscription_id: str
    code: str
    timestamp: Any = None
    properties: dict[str, Any] | None = None


class _Lago(Struct):
    event: _LagoEvent | None = None
    events: list[_LagoEvent] | None = None


@dataclass(frozen=True)
class Sent:
    events: list[Event]
    # How the sender's format spells the fields of an Event, and the path to the nth event.
    names: Mapping[str, str]
    path: str = ""
    # What Lago's clients expect back. CloudEvents get an empty reply.
    reply: dict[str, Any] | None = None

    def field_of(self, fault: Fault) -> str:
        first, dot, rest = fault.field.partition(".")
        return self.path.format(fault.position) + self.names.get(first, first) + dot + rest


_CLOUD_NAMES = {"customer": "subject", "resource": "type", "properties": "data"}
_LAGO_NAMES = {
    "id": "transaction_id",
    "source": "external_subscription_id",
    "customer": "external_subscription_id",
    "resource": "code",
    "time": "timestamp",
}


def read_events(body: bytes, headers: Mapping[str, str], *, now: datetime) -> Sent:
    check_values(body)
    media_type = _media_type(headers.get("Content-Type"))
    if media_type.startswith("application/cloudevents"):
        # Structured or batched. The sender may repeat the attributes in headers, but the body counts.
        if media_type.partition("+")[2] not in ("json", ""):
            raise Problem(415, "Send CloudEvents as JSON, with Content-Type: application/cloudevents+json.")
    elif "ce-specversion" in headers:
        return _cloud_events([_binary_mode(body, headers)], body, path="")
    if body.lstrip()[:1] == b"[":
        return _cloud_events(_decode(body, list[_CloudEvent]), body, path="[{}].")
    keys = _decode(body, dict[str, msgspec.Raw]).keys()
    if "specversion" in keys or not keys & {"event", "events"}:
        return _cloud_events([_decode(body, _CloudEvent)], body, path="")
    return _lago_events(_decode(body, _Lago), now)


def _decode(body: bytes, shape: Any) -> Any:
    try:
        return msgspec.json.Decoder(shape, float_hook=Decimal).decode(body)
    except msgspec.ValidationError as error:
        message, _, path = str(error).partition(" - at `$")
        missing = re.search(r"missing required field `(\w+)`", message)
        field = ".".join(filter(None, [path.strip("`."), missing and missing[1]]))
        raise Refused(f"{field or 'The body'}: {message}.", field=field or None) from None
    except (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError) as error:
        raise Refused(f"The body is not valid JSON: {error}") from None


def _binary_mode(body: bytes, headers: Mapping[str, str]) -> _CloudEvent:
    """The attributes are in `ce-` headers, and the body is the data."""
    given = {name: _header(headers[f"ce-{name}"], name) for name in _ATTRIBUTES if f"ce-{name}" in headers}
    event: _CloudEvent = _decode(msgspec.json.encode(given), _CloudEvent)
    event.data = _data(body, headers.get("Content-Type"))
    return event


def _header(value: str, name: str) -> str:
    if quoted := _QUOTED.fullmatch(value):
        value = re.sub(r"\\(.)", r"\1", quoted[1])
    try:
        return unquote(value, errors="strict")
    except UnicodeDecodeError:
        raise Refused(f"The header ce-{name} is percent-encoded, but not as UTF-8.", field=name) from None


def _media_type(content_type: object) -> str:
    return str(content_type or "").partition(";")[0].strip().lower()


def _data(content: bytes, content_type: object) -> Any:
    """JSON is read whatever it is labelled. Anything else has no properties, which a count does not need."""
    try:
        return _decode(content, Any) if content.strip() else None
    except Refused:
        if _media_type(content_type).endswith(("/json", "+json")):
            raise
        return None


def _from_base64(event: _CloudEvent, *, field: str) -> bytes:
    if event.data is not None:
        raise Refused("Send either data or data_base64.", field=field)
    try:
        return b64decode(event.data_base64 or "", validate=True)
    except ValueError:
        raise Refused("data_base64 is not valid Base64.", field=field) from None


def _unpack(given: list[_CloudEvent], body: bytes, path: str) -> None:
    """Read each `data_base64` into `data`, once the values of them all are known to be within the limit."""
    packed = {
        f"{path.format(position)}data_base64": event
        for position, event in enumerate(given)
        if event.data_base64 is not None
    }
    contents = [_from_base64(event, field=field) for field, event in packed.items()]
    if contents:
        check_values(body, inside=contents)
    for (field, event), content in zip(packed.items(), contents, strict=True):
        try:
            event.data = _data(content, event.datacontenttype)
        except Refused:
            raise Refused(
                "data_base64 does not hold the JSON that datacontenttype names.", field=field
            ) from None


def _cloud_events(given: list[_CloudEvent], body: bytes, *, path: str) -> Sent:
    _check_size(given)
    _unpack(given, body, path)
    events = []
    for position, event in enumerate(given):
        if isinstance(event.time, _NUMBER):
            message = (
                "The time is a number, such as seconds or milliseconds. Write it like 2026-01-31T12:00:00Z."
            )
            raise Refused(message, field=f"{path.format(position)}time")
        properties = event.data if isinstance(event.data, dict) else {}
        events.append(
            Event(event.source, event.id, event.subject, event.type, event.time, properties, retimed=True)
        )
    return Sent(events, _CLOUD_NAMES, path)


def _lago_events(body: _Lago, now: datetime) -> Sent:
    if (body.event is None) == (body.events is None):
        raise Refused("Send either event or events.", field="event")
    given = [body.event] if body.event else body.events or []
    _check_size(given)
    path = "event." if body.event else "events[{}]."
    events = [
        # Lago's ids are unique within a subscription.
        Event(
            f"lago:{event.external_subscription_id}",
            str(event.transaction_id),
            event.external_subscription_id,
            event.code,
            _lago_time(event.timestamp, field=f"{path.format(position)}timestamp"),
            event.properties or {},
        )
        for position, event in enumerate(given)
    ]
    echoed = [
        {
            "lago_id": _lago_id(event),
            "transaction_id": event.id,
            "external_subscription_id": event.customer,
            "code": event.resource,
            "timestamp": event.time or now,
            "properties": event.properties,
            "created_at": now,
        }
        for event in events
    ]
    return Sent(events, _LAGO_NAMES, path, {"event": echoed[0]} if body.event else {"events": echoed})


def _lago_id(event: Event) -> str:
    """A UUID, the same for a repeat. Written out, since `uuid.UUID` takes as long as the rest of the reply."""
    key = key_of(event)
    return f"{key[:8]}-{key[8:12]}-4{key[13:16]}-8{key[17:20]}-{key[20:]}"


def _lago_time(value: object, *, field: str) -> datetime | None:
    if value is None:
        return None
    # Most are whole seconds, which need no Decimal.
    if type(value) is int and 0 <= value < _MILLISECONDS_FROM:
        return _EPOCH + timedelta(0, value)
    try:
        seconds = Decimal(str(value))
        if seconds.copy_abs() >= _MILLISECONDS_FROM:
            raise Refused(f"The timestamp {value} looks like milliseconds. Send Unix seconds.", field=field)
        return _EPOCH + timedelta(microseconds=int(seconds * 1_000_000))
    except (InvalidOperation, OverflowError):
        raise Refused(f"The timestamp must be Unix seconds, not {value!r}.", field=field) from None


def _check_size(given: list[Any]) -> None:
    if len(given) > MAX_EVENTS:
        raise Refused(
            f"A batch holds at most {MAX_EVENTS:,} events, and this one has {len(given):,}.", field="events"
        )
