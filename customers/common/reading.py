"""Reading model instances by the thousand. A queryset decodes JSON and times in Python, which is slow."""

from collections.abc import Container, Sequence
from typing import Any, TypeVar

import msgspec
import psycopg
from django.core.exceptions import EmptyResultSet
from django.db import connection, models
from django.db.models.base import ModelState
from psycopg.adapt import Buffer, Loader

M = TypeVar("M", bound=models.Model)
# psycopg's own, in C.
_TIME_LOADER = psycopg.adapters.get_loader(psycopg.postgres.types["timestamptz"].oid, psycopg.pq.Format.TEXT)


class _JsonLoader(Loader):
    def load(self, data: Buffer) -> Any:
        return msgspec.json.decode(data)


def read_all(
    found: models.QuerySet[M], *, only: Sequence[str] = (), defer: Container[str] = (), related: str = ""
) -> list[M]:
    """Like `list(found.only(*only).defer(*defer).select_related(related))`, where `related` is never null.

    No signal is sent and no field converts its value, so it suits models of Django's plain fields.
    """
    model = found.model
    own = [name for name in (("id", *only) if only else _columns(model)) if name not in defer]
    other: Any = model._meta.get_field(related).related_model if related else None
    others = _columns(other) if other else ()
    query = found.values_list(*own, *(f"{related}__{name}" for name in others)).query
    try:
        _, rows = _fetch(*query.sql_with_params())
    except EmptyResultSet:
        return []
    instances = _instances(model, own, rows)
    if other:
        joined = _instances(other, others, [row[len(own) :] for row in rows])
        for instance, its in zip(instances, joined, strict=True):
            instance._state.fields_cache = {related: its}
    return instances


def read_raw(model: type[M], sql: str, parameters: Sequence[Any]) -> list[M]:
    """Like `list(model.objects.raw(sql, parameters))`, with the limits of `read_all`."""
    return _instances(model, *_fetch(sql, parameters))


def _columns(model: type[models.Model]) -> tuple[str, ...]:
    return tuple(field.attname for field in model._meta.concrete_fields)


def _fetch(sql: str, parameters: Sequence[Any]) -> tuple[list[str], list[tuple[Any, ...]]]:
    with connection.cursor() as cursor:
        # For this cursor alone: the connection is the host's too.
        cursor.adapters.register_loader("jsonb", _JsonLoader)
        cursor.adapters.register_loader("timestamptz", _TIME_LOADER)
        cursor.execute(sql, parameters)
        return [column.name for column in cursor.description], cursor.fetchall()


def _instances(model: type[M], columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[M]:
    """A row may go on past `columns`."""
    instances, database = [], connection.alias
    for row in rows:
        instance = model.__new__(model)
        instance.__dict__ = dict(zip(columns, row, strict=False))
        state = instance._state = ModelState()
        state.adding, state.db = False, database
        instances.append(instance)
    return instances
