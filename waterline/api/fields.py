"""Serializer fields whose formats are fixed, whatever a host's REST_FRAMEWORK says."""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from operator import attrgetter
from typing import Any

from django.db.models import Model
from rest_framework import serializers

from customers.common.money import money_text
from customers.days import FIRST_DAY, LAST_DAY
from customers.usage import TOO_LARGE
from pricing.exact import text
from waterline.api.lookup import NAMED_BY, find

Field = serializers.Field


class Text(serializers.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(trim_whitespace=False, **options)


class Exact(Field):
    """A decimal string. A JSON number is taken too, digit for digit."""

    json_schema = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$", "example": "12.5"}

    def to_internal_value(self, data: Any) -> Decimal:
        if not re.fullmatch(r"-?[0-9]{1,40}(\.[0-9]{1,40})?([eE][-+]?[0-9]{1,3})?", str(data)):
            raise serializers.ValidationError('Give a decimal number, such as "12.50".')
        if Decimal(data).copy_abs() >= TOO_LARGE:
            raise serializers.ValidationError(f"Give a number below {TOO_LARGE:e}.")
        return Decimal(data)

    def to_representation(self, value: Any) -> str:
        return text(Decimal(str(value)))


class Money(Exact):
    """With exactly its currency's decimals. The serializer's `Meta.currency` says where that is found."""

    def __init__(self, *, currency: str = "", **options: Any) -> None:
        super().__init__(**options)
        self._currency = currency

    def get_attribute(self, instance: Any) -> str | None:
        currency = attrgetter(self._currency or self.parent.Meta.currency)(instance)  # type: ignore[attr-defined]
        amount: Any = super().get_attribute(instance)
        return None if amount is None else money_text(amount, currency)

    def to_representation(self, value: Any) -> str:
        return str(value)


class Day(Field):
    json_schema = {"type": "string", "format": "date"}

    def to_internal_value(self, data: Any) -> date:
        try:
            day = date.fromisoformat(data)
        except (TypeError, ValueError):
            raise serializers.ValidationError("Give a date, such as 2026-01-31.") from None
        if not FIRST_DAY <= day <= LAST_DAY:
            raise serializers.ValidationError(f"Give a date from {FIRST_DAY} to {LAST_DAY}.")
        return day

    def to_representation(self, value: date) -> str:
        return value.isoformat()


class Moment(Field):
    json_schema = {"type": "string", "format": "date-time"}

    def to_representation(self, value: datetime) -> str:
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")


class Document(Field):
    """A JSON object that another part of Waterline checks, such as prices or a revenue function."""

    def __init__(self, example: Mapping[str, Any] | None = None, **options: Any) -> None:
        super().__init__(**options)
        self.json_schema = {"type": "object"} | ({"example": example} if example else {})

    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, dict):
            raise serializers.ValidationError("Give a JSON object.")
        return data

    def to_representation(self, value: Any) -> Any:
        return value


class Reference(Field):
    """Names an object. One that the key may not see is a 404."""

    def __init__(self, model: type[Model], **options: Any) -> None:
        super().__init__(**options)
        self.model, self.json_schema = model, name_schema(model)

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, bool) or not isinstance(data, str | int):
            raise serializers.ValidationError(f"Give the id of a {self.model._meta.verbose_name}.")
        return find(self.model, str(data), self.context["key"], field=self.field_name)

    def to_representation(self, value: Any) -> Any:
        name = getattr(value, NAMED_BY.get(self.model, "pk"), value)
        return str(name) if self.model in NAMED_BY else name


def name_schema(model: type[Model]) -> dict[str, Any]:
    name = NAMED_BY.get(model, "id")
    description = f"The {model._meta.verbose_name}'s {name.replace('_', ' ')}."
    return {"type": "string" if model in NAMED_BY else "integer", "description": description}


def texts(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=Text(), **options)


def quantities(**options: Any) -> serializers.DictField:
    return serializers.DictField(child=Exact(), **{"help_text": "By resource code.", **options})
