"""A base for the models that a billing run makes by the thousand."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from django.db import models
from django.db.models.base import DEFERRED, ModelState  # type: ignore[attr-defined]


class _Layout(NamedTuple):
    columns: tuple[str, ...]
    constants: dict[str, Any]
    factories: dict[str, Callable[[], Any]]
    # A relation's column, by its name.
    relations: dict[str, str]


class QuickModel(models.Model):
    """Django's own `__init__` was a quarter of a billing run. This one sends no `pre_init` or `post_init`."""

    class Meta:
        abstract = True

    def __init__(self, *row: Any, **given: Any) -> None:
        layout, values = _layout(type(self)), self.__dict__
        self._state = ModelState()
        if row and not given and len(row) == len(layout.columns):
            values.update(
                (name, value)
                for name, value in zip(layout.columns, row, strict=True)
                if value is not DEFERRED
            )
        elif not row and all(name in layout.constants or name in layout.relations for name in given):
            values.update(layout.constants)
            values.update((name, make()) for name, make in layout.factories.items())
            for name, value in given.items():
                if name in layout.relations:
                    self._state.fields_cache[name] = value
                    name, value = layout.relations[name], value and value.pk
                values[name] = value
        else:
            super().__init__(*row, **given)


@cache
def _layout(model: type[models.Model]) -> _Layout:
    fields = model._meta.concrete_fields
    return _Layout(
        tuple(field.attname for field in fields),
        {
            field.attname: None if callable(field.default) and field.has_default() else field.get_default()
            for field in fields
        },
        {field.attname: field.default for field in fields if field.has_default() and callable(field.default)},
        {field.name: field.attname for field in fields if field.is_relation},
    )
