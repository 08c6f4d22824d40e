"""Many rows in one statement. The ORM's own ways spend longer building the SQL than Postgres running it."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import msgspec
from django.db import connection, models
from django.db.models.expressions import RawSQL


def array_literal(values: Iterable[object]) -> str:
    """For numbers, dates and digests only: nothing is quoted."""
    return "{" + ",".join(map(str, values)) + "}"


def among(ids: Iterable[int]) -> RawSQL:
    """For `field__in=among(ids)`: one parameter, however many ids."""
    return RawSQL("SELECT unnest(%s::bigint[])", [array_literal(ids)])


def next_ids(model: type[models.Model], count: int) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval((SELECT pg_get_serial_sequence(%s, 'id'))) FROM generate_series(1, %s)",
            [model._meta.db_table, count],
        )
        return [key for (key,) in cursor.fetchall()]


def reserve_ids(objects: Sequence[models.Model]) -> None:
    """Give unsaved objects their primary keys, so that other rows can refer to them."""
    if objects:
        for instance, key in zip(objects, next_ids(type(objects[0]), len(objects)), strict=True):
            instance.pk = key


def copy_rows(table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    names = ", ".join(f'"{column}"' for column in columns)
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f'COPY "{table}" ({names}) FROM STDIN') as copy,
    ):
        for row in rows:
            copy.write_row(row)


def copy_values(model: type[models.Model], columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Like `copy_rows`, for values as the model's attributes would hold them."""
    fields = [model._meta.get_field(column) for column in columns]
    json_columns = [index for index, field in enumerate(fields) if isinstance(field, models.JSONField)]
    date_columns = [index for index, field in enumerate(fields) if isinstance(field, models.DateField)]

    def written(values: Iterable[Any]) -> list[Any]:
        cells = list(values)
        for index in json_columns:
            cells[index] = msgspec.json.encode(cells[index]).decode()
        for index in date_columns:
            # psycopg is slow to write dates and times.
            cells[index] = msgspec.to_builtins(cells[index])
        return cells

    copy_rows(model._meta.db_table, columns, map(written, rows))


def insert_all(objects: Sequence[models.Model]) -> None:
    """Insert objects of one model. Either all have a primary key or none has."""
    if not objects:
        return
    model, database = type(objects[0]), connection.alias
    names = [
        field.attname for field in model._meta.fields if not field.primary_key or objects[0].pk is not None
    ]
    copy_values(model, names, map(attrgetter(*names), objects))
    for instance in objects:
        # Documented attributes. With them, a later `save()` updates the row.
        instance._state.adding, instance._state.db = False, database


def update_all(objects: Sequence[models.Model], columns: Sequence[str]) -> None:
    if not objects:
        return
    table = objects[0]._meta.db_table
    names = ("id", *columns)
    rows = [dict(zip(names, values, strict=True)) for values in map(attrgetter(*names), objects)]
    changes = ", ".join(f'"{column}" = new."{column}"' for column in columns)
    with connection.cursor() as cursor:
        cursor.execute(
            f'UPDATE "{table}" old SET {changes} FROM json_populate_recordset(NULL::"{table}", %s::json) new'
            " WHERE old.id = new.id AND old.id = ANY(%s::bigint[])",
            [msgspec.json.encode(rows).decode(), array_literal(instance.pk for instance in objects)],
        )
