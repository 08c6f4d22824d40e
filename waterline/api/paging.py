"""Filters, and paging by cursor: a page costs the same however deep it lies."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from django.core import signing
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from rest_framework import serializers

from customers.models import Customer
from waterline.api.fields import Day, Reference, Text
from waterline.api.problems import Problem
from waterline.api.serializers import StrictSerializer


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
    rows = rows.filter(**filters).order_by(*order)
    if cursor:
        try:
            rows = rows.filter(_after(order, signer.unsign_object(cursor)))
        except (signing.BadSignature, ValueError):
            raise Problem(400, "This cursor is not one that this list gave.", field="cursor") from None
    found = list(rows[: limit + 1])
    if len(found) <= limit:
        return found, None
    following = request.GET.copy()
    following["cursor"] = signer.sign_object([str(attrgetter(name.lstrip("-"))(found[-2])) for name in order])
    return found[:limit], request.build_absolute_uri(f"?{following.urlencode()}")


def _after(order: Sequence[str], last: Sequence[str]) -> Q:
    after, same = Q(), Q()
    for term, value in zip(order, last, strict=True):
        name = term.lstrip("-")
        after |= same & Q(**{f"{name}__{'lt' if term.startswith('-') else 'gt'}": value})
        same &= Q(**{name: value})
    return after
