"""A base for the models that a billing run makes by the thousand."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from django.db import models
from django.db.models.base import DEFERRED, ModelState  # type: ignore[attr-defined]


class _Layout(NamedTuple):
    columns: tuple[str, ...]
    # What may be given by keyword.
    names: frozenset[str]
    constants: dict[str, Any]
    factories: dict[str, Callable[[], Any]]
    # A relation's column, by its name.
    relations: dict[str, str]


class QuickModel(models.Model):
    """Django's own `__init__` was a quarter of a billing run. This one sends no `pre_init` or `post_init`."""

    class Meta:
        abstract = True

    def __init__(self, *row: Any, **given: Any) -> None:
        layout, state = _layout(type(self)), ModelState()
        if row and not given and len(row) == len(layout.columns):
            pairs = zip(layout.columns, row, strict=True)
            values = {name: value for name, value in pairs if value is not DEFERRED}
        elif not row and given.keys() <= layout.names:
            values, related = layout.constants | given, {}
            for name, make in layout.factories.items():
                if name not in given:
                    values[name] = make()
            for name, column in layout.relations.items():
                if name in given:
                    other = related[name] = values.pop(name)
                    values[column] = other and other.pk
            state.fields_cache = related
        else:
            super().__init__(*row, **given)
            return
        self.__dict__ = values
        self._state = state


@cache
def _layout(model: type[models.Model]) -> _Layout:
    fields = model._meta.concrete_fields
    return _Layout(
        tuple(field.attname for field in fields),
        frozenset(name for field in fields for name in (field.name, field.attname)),
        {
            field.attname: None if callable(field.default) and field.has_default() else field.get_default()
            for field in fields
        },
        {field.attname: field.default for field in fields if field.has_default() and callable(field.default)},
        {field.name: field.attname for field in fields if field.is_relation},
    )
