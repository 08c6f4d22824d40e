"""The serializers that bodies and replies are built on. None of them saves: routes call actions."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db import models
from rest_framework import serializers

from customers.common.errors import Refused
from customers.models import Customer
from customers.models.rules import money_field
from customers.usage import check_day
from waterline.api.fields import Day, Exact, Moment, Money, Reference, Text, texts
from waterline.api.lookup import NAMED_BY
from waterline.api.problems import MAX_ERRORS

MAX_DAYS = 3660
_LIMITS = ("max_length", "min_value", "max_value")
_KEPT = ("help_text", "required", "allow_null", "allow_blank", "choices", *_LIMITS)


class StrictSerializer(serializers.Serializer):
    """Refuses a field that it does not know. A customer's key is not shown those in `staff_only`."""

    staff_only: tuple[str, ...] = ()

    def get_fields(self) -> dict[str, serializers.Field]:
        fields = super().get_fields()
        hidden = self.staff_only if "key" in self.context and self.context["key"].customer_id else ()
        return {name: field for name, field in fields.items() if name not in hidden}

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict) and (unknown := [name for name in data if name not in self.fields]):
            known = ", ".join(self.fields)
            hint = f"Choose among {known}." if known else "This route takes none."
            raise serializers.ValidationError(
                {name: [f"Unknown field. {hint}"] for name in unknown[:MAX_ERRORS]}
            )
        return super().to_internal_value(data)


class StrictModelSerializer(StrictSerializer, serializers.ModelSerializer):
    """Takes types and help from a model. Rules such as uniqueness are left to the action."""

    serializer_field_mapping = {
        models.BigAutoField: serializers.IntegerField,
        models.IntegerField: serializers.IntegerField,
        models.BooleanField: serializers.BooleanField,
        models.CharField: Text,
        models.TextField: Text,
        models.UUIDField: serializers.UUIDField,
        models.DecimalField: Exact,
        models.FloatField: Exact,
        models.DateField: Day,
        models.DateTimeField: Moment,
    }

    def build_standard_field(self, field_name: str, model_field: Any) -> tuple[Any, dict[str, Any]]:
        kind, options = super().build_standard_field(field_name, model_field)
        dropped = _LIMITS if kind in (Exact, serializers.UUIDField) else ()
        kept = {name: options[name] for name in _KEPT if name in options and name not in dropped}
        if kind is Exact and getattr(model_field, "max_digits", None) == money_field().max_digits:
            kind = Money
        return kind, kept | {"allow_null": model_field.null}

    def build_relational_field(self, field_name: str, relation_info: Any) -> tuple[Any, dict[str, Any]]:
        model, column = relation_info.related_model, relation_info.model_field
        options = {"model": model, "allow_null": column.null}
        # A number is on the row itself, and needs no query.
        return Reference, options if NAMED_BY.get(model, "id") != "id" else options | {
            "source": column.attname
        }

    def get_validators(self) -> list[Any]:
        return []

    def get_uniqueness_extra_kwargs(self, field_names: Any, declared_fields: Any, extra_kwargs: Any) -> Any:
        return extra_kwargs, {}


class Warnings(serializers.ListField):
    """What the caller should know of something that was done all the same. `find` is given it, and the time."""

    child = Text()

    def __init__(self, find: Callable[[Any, datetime], list[str]]) -> None:
        super().__init__(help_text="What may not be meant. None of it stops the action.")
        self._find = find

    def get_attribute(self, instance: Any) -> list[str]:
        return self._find(instance, self.context["now"])


class Reason(StrictSerializer):
    reason = Text(max_length=2000)


class Changed(StrictSerializer):
    changed = serializers.IntegerField(help_text="How many values differ from what was stored.")


class Previewed(StrictSerializer):
    """The body of a route whose function can return a `Preview`."""

    preview = serializers.BooleanField(
        required=False, help_text="Store nothing, and reply with what each customer's bill would change by."
    )


class Backdated(Previewed):
    backdate = serializers.BooleanField(
        required=False, help_text="Let the change reach charged days, which then get adjustments."
    )


class BillChangeSerializer(StrictSerializer):
    customer = Reference(Customer)
    currency = Text(source="customer.currency")
    change = Money(help_text="Before tax. Above 0 where the customer is billed more.")
    balance_change = Exact(help_text="What a schedule does not pass on now.")
    invoices = serializers.IntegerField(help_text="How many invoices would be made at once.")
    held_reason = Text(allow_blank=True, help_text="Why the account is, or would be, held.")

    class Meta:
        currency = "customer.currency"


class PreviewSerializer(StrictSerializer):
    changes = BillChangeSerializer(many=True)
    warnings = texts(help_text="What may not be meant.")


def check_days(days: Sequence[Mapping[str, Any]], *, now: datetime) -> None:
    """The actions check this too, but cannot say which entry of a body is at fault."""
    seen = set()
    for position, given in enumerate(days):
        day, field = given["day"], f"days[{position}].day"
        check_day(day, now=now, field=field)
        if day in seen:
            raise Refused(f"{day} is given more than once.", field=field)
        seen.add(day)
