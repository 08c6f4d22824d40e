"""One customer's usage by resource and day, as the console and the portal both show it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.html import format_html

from customers.common.quantities import format_usage, short_quantity
from customers.days import DAY, days_between, validate_day
from customers.models import Customer, Resource
from pricing.exact import CONTEXT
from waterline.presentation import cells
from waterline.presentation.charts.standard import usage_chart
from waterline.presentation.tables import Table

USUAL_DAYS, MOST_DAYS = 31, 366
# A cloud bill has hundreds of resources. The totals list them all, and each leads to its own days.
MOST_SIDE_BY_SIDE = 6


class UsageForm(forms.Form):
    first = forms.DateField(label="From", required=False, validators=[validate_day])
    last = forms.DateField(label="To", required=False, validators=[validate_day])
    resource = forms.CharField(required=False, widget=forms.Select)

    def __init__(self, query: Mapping[str, Any], *, today: date) -> None:
        super().__init__(query)
        self.today = today

    def clean(self) -> None:
        if self.errors:
            return
        first, last = self.cleaned_data["first"], self.cleaned_data["last"]
        if not last:
            last = min(max(first, self.today), first + DAY * (MOST_DAYS - 1)) if first else self.today
        first = first or last - DAY * (USUAL_DAYS - 1)
        self.cleaned_data.update(first=first, last=last)
        if last < first:
            self.add_error("last", "This is before the first day.")
        elif (last - first).days >= MOST_DAYS:
            self.add_error("last", f"Choose at most {MOST_DAYS} days at a time.")


@dataclass(frozen=True)
class Used:
    """What was used of one resource. A day with no record is left out."""

    resource: Resource
    by_day: dict[date, Decimal]

    @property
    def heading(self) -> str:
        return f"{self.resource.name} ({self.resource.unit})" if self.resource.unit else self.resource.name

    @property
    def total(self) -> Decimal:
        with localcontext(CONTEXT):
            return sum(self.by_day.values(), Decimal(0))


def used_between(customer: Customer, first: date, last: date) -> list[Used]:
    """Each resource with a record on these days, both included, in order of name. Two queries."""
    days: defaultdict[int, dict[date, Decimal]] = defaultdict(dict)
    rows = customer.usage_days.filter(day__range=(first, last)).order_by("day")
    for resource_id, day, quantity in rows.values_list("resource_id", "day", "quantity"):
        days[resource_id][day] = quantity
    return [Used(one, days[one.pk]) for one in Resource.objects.filter(pk__in=days).order_by("name", "code")]


def usage_context(
    customer: Customer,
    query: Mapping[str, Any],
    *,
    today: date,
    more_columns: Callable[[date, date], Mapping[str, Mapping[date, object]]] | None = None,
) -> dict[str, Any]:
    """What components/usage.html shows, for the `first`, `last` and `resource` in a page's query.

    With no days given, it is the 31 up to `today`. `more_columns` is given the first and last day, and adds
    to the table of days: a heading, and a cell for each day that has one. `usage_days` is (first, last), and
    `usage_resource` the one chosen, if any. Where the form has errors, there is only `usage_form`.
    """
    form = UsageForm(query, today=today)
    _offer(form, [], "")
    if not form.is_valid():
        return {"usage_form": form}
    first, last, code = (form.cleaned_data[name] for name in ("first", "last", "resource"))
    used = used_between(customer, first, last)
    form = UsageForm({"first": first, "last": last, "resource": code}, today=today)
    _offer(form, used, code)
    chosen = [one for one in used if not code or one.resource.code == code]
    shown, days = chosen[:MOST_SIDE_BY_SIDE], list(days_between(first, last + DAY))
    return {
        "usage_form": form,
        "usage_days": (first, last),
        "usage_resource": chosen[0].resource if code and chosen else None,
        "usage_left_out": len(chosen) - len(shown),
        "usage_totals": _totals(chosen, first, last),
        "usage_table": _by_day(shown, days, today, more_columns(first, last) if more_columns else {}),
        "usage_charts": [
            usage_chart(days, map(one.by_day.get, days), name=one.resource.name, unit=one.resource.unit)
            for one in shown
        ],
    }


def _offer(form: UsageForm, used: Sequence[Used], code: str) -> None:
    """Only what this customer used: other resources are none of their business."""
    names = {one.resource.code: one.resource.name for one in used}
    if code and code not in names:
        names[code] = "One not used on these days"
    form.fields["resource"].widget.choices = [("", "All"), *names.items()]


def _totals(used: Sequence[Used], first: date, last: date) -> Table:
    rows = []
    for one in used:
        query = QueryDict(mutable=True)
        query.update({"first": str(first), "last": str(last), "resource": one.resource.code})
        busiest = max(one.by_day, key=one.by_day.__getitem__)
        rows.append(
            [
                format_html('<a href="?{}#usage-by-resource">{}</a>', query.urlencode(), one.resource.name),
                format_usage(one.total, one.resource.unit),
                sum(map(bool, one.by_day.values())),
                f"{short_quantity(one.by_day[busiest])} on {cells.day(busiest)}" if one.total else "—",
            ]
        )
    header = ["Resource", ">All days added up", ">Days used", ">Most in a day"]
    return Table(header, rows, "No usage is recorded for these days.")


def _by_day(
    used: Sequence[Used], days: Sequence[date], today: date, more: Mapping[str, Mapping[date, object]]
) -> Table:
    rows = [
        [
            f"{cells.day(day)} (so far)" if day == today else cells.day(day),
            *(column.get(day, "—") for column in more.values()),
            *(short_quantity(one.by_day[day]) if day in one.by_day else "—" for one in used),
        ]
        for day in reversed(days)
        if day <= today or any(day in one.by_day for one in used)
    ]
    return Table(["Day", *more, *(f">{one.heading}" for one in used)], rows, "These days are still to come.")
