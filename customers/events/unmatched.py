"""Counting the events of a known type that feed no resource, so that staff see what goes unbilled."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from hashlib import blake2b
from typing import Any

import msgspec
from django.db import connection

from customers.common.errors import storable
from customers.events.checks import Checked
from customers.events.limits import MAX_FILTER_VALUE_LENGTH
from customers.events.meters import Meter, as_text, find

_COLUMNS = 'key, customer_id, day, event_type, "values", count, last_id, last_received_at'
_COUNT = f"""
    INSERT INTO waterline_customers_unmatchedevents AS old ({_COLUMNS})
    SELECT {_COLUMNS}
    FROM json_populate_recordset(NULL::waterline_customers_unmatchedevents, %s::json) ORDER BY key
    ON CONFLICT (key) DO UPDATE SET
        count = old.count + excluded.count, last_id = excluded.last_id, last_received_at = excluded.last_received_at
"""


def count_unmatched(events: Sequence[Checked], meters: Mapping[str, list[Meter]], now: datetime) -> None:
    if not events:
        return
    filtered = {name: {path for meter in own for path in meter.filters} for name, own in meters.items()}
    rows: dict[str, dict[str, Any]] = {}
    for new in events:
        event = new.event
        values = values_at(filtered[event.resource], event.properties)
        group = {
            "customer_id": new.customer_id,
            "day": new.day,
            "event_type": event.resource,
            "values": values,
        }
        key = blake2b(msgspec.json.encode(group), digest_size=16).hexdigest()
        row = rows.setdefault(key, {**group, "key": key, "count": 0, "last_received_at": now})
        row.update(count=row["count"] + 1, last_id=event.id)
    with connection.cursor() as cursor:
        cursor.execute(_COUNT, [msgspec.json.encode(list(rows.values())).decode()])


def values_at(paths: Iterable[str], properties: Mapping[str, Any]) -> dict[str, str | None]:
    """As short text that can be stored. None stands for what is missing, or is a list or an object."""
    return {path: _short(as_text(find(properties, path))) for path in sorted(paths)}


def _short(value: str | None) -> str | None:
    if value is None:
        return None
    value = value if len(value) <= MAX_FILTER_VALUE_LENGTH else value[:MAX_FILTER_VALUE_LENGTH] + "…"
    return value if storable(value) else ascii(value)
