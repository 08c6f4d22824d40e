"""Filters, and paging by cursor."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from django.core import signing
from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework import serializers

from customers.models import Customer
from waterline.api.fields import Day, Reference, Text
from waterline.api.problems import Problem
from waterline.api.serializers import StrictSerializer
from waterline.presentation.keyset import page_after


class Page(StrictSerializer):
    """Subclasses add filters. Each one's `source` is its lookup, such as `day__gte`."""

    cursor = Text(required=False, help_text="Follow a reply's `next`, which holds this.")
    limit = serializers.IntegerField(min_value=1, max_value=1000, default=100)


class CustomerPage(Page):
    customer = Reference(Customer, required=False)


class DayPage(Page):
    since = Day(source="day__gte", required=False, help_text="On or after this day.")
    until = Day(source="day__lt", required=False, help_text="Before this day.")


def choice(values: Sequence[str]) -> serializers.ChoiceField:
    return serializers.ChoiceField(values, required=False)


def page_of(
    rows: QuerySet[Any], query: dict[str, Any], order: Sequence[str], request: HttpRequest
) -> tuple[list[Any], str | None]:
    """The rows of one page, and the URL of the next. `order` must tell any two rows apart."""
    filters = dict(query)
    cursor, limit = filters.pop("cursor", None), filters.pop("limit")
    signer = signing.Signer(salt=f"waterline.api.cursor.{rows.model._meta.label}")
    try:
        last = signer.unsign_object(cursor) if cursor else None
    except signing.BadSignature:
        last = []
    if last is not None and len(last) != len(order):
        raise Problem(400, "This cursor is not one that this list gave.", field="cursor")
    found, more = page_after(rows.filter(**filters), order, last, limit)
    if not more:
        return found, None
    following = request.GET.copy()
    following["cursor"] = signer.sign_object([str(attrgetter(name.lstrip("-"))(found[-1])) for name in order])
    return found, request.build_absolute_uri(f"?{following.urlencode()}")
