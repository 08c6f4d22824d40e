"""Locks for gauges and unique counts, which must read what is stored before they write.

Every writer takes event keys, then series, then usage days, each in order, so two cannot deadlock.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

from django.db import connection

from customers.common.bulk import among, array_literal
from customers.models.events import Series

# A usage day: customer id, day and resource id.
Cell = tuple[int, date, int]


def columns(rows: Iterable[Iterable[object]]) -> list[str]:
    """Parameters for `unnest`, from at least one row of numbers, dates and digests."""
    return [array_literal(column) for column in zip(*rows, strict=True)]


def lock_series(pairs: Collection[tuple[int, int]]) -> dict[tuple[int, int], Series]:
    """By customer id and resource id. A new one is created."""
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO waterline_customers_series AS old (customer_id, resource_id)"
            " SELECT * FROM unnest(%s::bigint[], %s::bigint[])"
            " ON CONFLICT (customer_id, resource_id) DO UPDATE SET carry_at = old.carry_at RETURNING id",
            columns(sorted(pairs)),
        )
        ids = among(key for (key,) in cursor.fetchall())
    found = Series.objects.filter(pk__in=ids).select_related("customer")
    return {(series.customer_id, series.resource_id): series for series in found}


def lock_days(cells: Collection[Cell], *, of_gauges: Collection[Cell]) -> None:
    """Take all the usage days that several statements will write. A missing one is created, at 0."""
    rows = [(*cell, 0 if cell in of_gauges else "NULL") for cell in sorted({*cells, *of_gauges})]
    if rows:
        with connection.cursor() as cursor:
            cursor.execute(
                "INSERT INTO waterline_customers_usageday (customer_id, day, resource_id, gauged, quantity)"
                " SELECT *, 0 FROM unnest(%s::bigint[], %s::date[], %s::bigint[], %s::numeric[])"
                " ON CONFLICT (customer_id, day, resource_id) DO UPDATE SET quantity = 0 WHERE false",
                columns(rows),
            )


def update_days(values: Mapping[Cell, object], *, change: str, where: str) -> None:
    """Change locked days, and tell billing of each. `change` and `where` are SQL on `old` and `new.value`."""
    if values:
        with connection.cursor() as cursor:
            cursor.execute(
                f"""
                WITH written AS (
                    UPDATE waterline_customers_usageday old SET {change}
                    FROM unnest(%s::bigint[], %s::date[], %s::bigint[], %s::numeric[])
                        new(customer_id, day, resource_id, value)
                    WHERE (old.customer_id, old.day, old.resource_id) = (new.customer_id, new.day, new.resource_id)
                        AND old.list_cost IS NULL AND {where}
                    RETURNING old.customer_id, old.day
                )
                INSERT INTO waterline_customers_usagechange (customer_id, day) SELECT DISTINCT * FROM written
                """,
                columns((*cell, value) for cell, value in values.items()),
            )
