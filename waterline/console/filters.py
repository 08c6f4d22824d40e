"""The form above a list: words, a customer and days. A tab chooses the status."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Any

from django import forms
from django.db import models
from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils import timezone

from customers.days import DAY
from customers.models import Customer
from waterline.console.search import find_customers
from waterline.presentation.accounts import DaysForm

MOST_NAMED = 8


@dataclass(frozen=True)
class Filterable:
    """What a list can be filtered by. Each of its fields may also be an alias or an annotation."""

    # The field that holds a row's day or moment, and what its column is called.
    date: str
    date_label: str = "Day"
    # The path to a row's customer, if there is one to pick.
    customer: str = "customer"
    # The label of a box for words, and the filter that they make.
    words_label: str = ""
    words: Callable[[str], Q] | None = None


class Filters(DaysForm):
    """Reads `q`, `first`, `last`, and `who` (a name, id or address) or `customer` (a row's id, from a link)."""

    def __init__(self, request: HttpRequest, by: Filterable) -> None:
        data = {name: searched(request, name) for name in ("q", "who", "first", "last")}
        self.by, self.picked = by, whole_number(request.GET.get("customer", "")) if by.customer else None
        self._linked = Customer.objects.filter(pk=self.picked).first() if self.picked else None
        # The box shows the name of a customer from a link. Typing another there replaces them.
        name = self._linked.name.strip() if self._linked else ""
        if "who" not in request.GET:
            data["who"] = name
        elif not name or data["who"] != name:
            self.picked = self._linked = None
        super().__init__(data, auto_id="filter_%s")
        if by.words:
            self.fields["q"] = forms.CharField(label=by.words_label, required=False)
        if by.customer:
            hint = forms.TextInput({"placeholder": "Name, id or e-mail"})
            self.fields["who"] = forms.CharField(label="Customer", required=False, widget=hint)
        self.fields["first"].label = f"{by.date_label}, from"
        # What the form sends again unseen.
        kept = {"show": searched(request, "show"), "sort": searched(request, "sort"), "customer": self.picked}
        self.kept = [(name, str(value)) for name, value in kept.items() if value]
        self.order_fields(["q", "who"])

    @property
    def is_set(self) -> bool:
        return bool(self.picked) or any(self.data[name] for name in self.fields)

    @property
    def has_days(self) -> bool:
        return bool(self.data["first"] or self.data["last"])

    @cached_property
    def _matching(self) -> list[Any]:
        if self._linked:
            return [self._linked]
        found: list[Any] = list(find_customers(self.data["who"])[: MOST_NAMED + 1])
        return [one for one in found if one.exact] or found

    @property
    def customers(self) -> list[Customer]:
        """The first few that `who` stands for."""
        return self._matching[:MOST_NAMED] if self.by.customer and self.data["who"] else []

    @property
    def more_customers(self) -> bool:
        return bool(self.customers) and len(self._matching) > MOST_NAMED

    def clean_who(self) -> str:
        if self.data["who"] and not self.customers:
            raise forms.ValidationError("No customer has this name, id or e-mail.")
        return self.data["who"]

    def narrow(self, found: QuerySet[Any]) -> QuerySet[Any]:
        """Nothing is left where the form has errors, so that a slip never passes for a filter."""
        if not self.is_valid():
            return found.none()
        by, given = self.by, self.cleaned_data
        if by.words and given["q"]:
            found = found.filter(by.words(given["q"]))
        if self.picked:
            found = found.filter(**{by.customer: self.picked})
        elif self.more_customers:
            every: Any = find_customers(given["who"])
            every = every.filter(exact=True) if self._matching[0].exact else every
            found = found.filter(**{f"{by.customer}__in": every.values("pk")})
        elif self.customers:
            found = found.filter(**{f"{by.customer}__in": self.customers})
        is_moment = isinstance(found.query.clone().resolve_ref(by.date).output_field, models.DateTimeField)
        start = _midnight if is_moment else lambda day: day
        if given["first"]:
            found = found.filter(**{f"{by.date}__gte": start(given["first"])})
        if given["last"]:
            found = found.filter(**{f"{by.date}__lt": start(given["last"] + DAY)})
        return found


def _midnight(day: date) -> date:
    """In the zone in which pages show a moment."""
    return datetime.combine(day, time.min, timezone.get_current_timezone())


def whole_number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def searched(request: HttpRequest, name: str = "q") -> str:
    return request.GET.get(name, "").replace("\0", "").strip()[:200]
