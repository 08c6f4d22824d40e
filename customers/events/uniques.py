"""A unique count: each value counts once a month, on the first of the customer's days on which it is seen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from hashlib import blake2b

from django.db import connection

from customers.common.bulk import array_literal
from customers.events.series import Cell, columns, update_days
from customers.models.events import Series


def add_values(values: Sequence[tuple[Series, date, str]]) -> dict[Cell, int]:
    """Store values of locked series. Returns by how much each day's count goes up, or down."""
    earliest: dict[str, tuple[Series, date]] = {}
    for series, day, value in values:
        key = blake2b(f"{series.pk} {day.year} {day.month} {value}".encode(), digest_size=16).hexdigest()
        if key not in earliest or day < earliest[key][1]:
            earliest[key] = series, day
    if not earliest:
        return {}
    counts: Counter[Cell] = Counter()
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT key, day FROM waterline_customers_seenvalue WHERE key = ANY(%s::uuid[])",
            [array_literal(earliest)],
        )
        seen = {key.hex: day for key, day in cursor.fetchall()}
        moved = {key: day for key, (_, day) in earliest.items() if day < seen.get(key, date.max)}
        if moved:
            cursor.execute(
                "INSERT INTO waterline_customers_seenvalue (key, day) SELECT * FROM unnest(%s::uuid[], %s::date[])"
                " ON CONFLICT (key) DO UPDATE SET day = excluded.day",
                columns(moved.items()),
            )
    for key, day in moved.items():
        series = earliest[key][0]
        counts[series.customer_id, day, series.resource_id] += 1
        if key in seen:
            counts[series.customer_id, seen[key], series.resource_id] -= 1
    return {cell: count for cell, count in counts.items() if count}


def take_off(counts: Mapping[Cell, int]) -> None:
    """For values that turn out to have been seen earlier. A total that someone set lower stops at 0."""
    update_days(counts, change="quantity = greatest(old.quantity - new.value, 0)", where="old.quantity > 0")
