"""One customer's usage, down to the events, for settling a dispute."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from billing.contracts.unbilled import unbilled_usage
from billing.models import Charge
from customers.common.money import format_money, format_quantity
from customers.common.options import options
from customers.common.quantities import with_unit
from customers.days import DAY, days_between, validate_day
from customers.events.latest import latest_events
from customers.models import Customer, Resource
from waterline.console.customer_tabs import customer_header
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link
from waterline.console.to_mend import days_of
from waterline.presentation.cells import day
from waterline.presentation.charges import by_day
from waterline.presentation.tables import Table
from waterline.presentation.usage import usage_context

MOST_EVENTS = 100


class EventsForm(forms.Form):
    day = forms.DateField(label="Events of the day", required=False, validators=[validate_day])
    arrived_before = forms.DateTimeField(
        required=False, widget=forms.HiddenInput, validators=[lambda moment: validate_day(moment.date())]
    )


@staff_page()
def usage(visit: Visit, pk: int) -> HttpResponse:
    customer = get_object_or_404(Customer, pk=pk)
    query, today = visit.request.GET, customer.calendar.day_of(visit.now)
    columns = partial(_day_columns, visit, customer)
    return visit.show(
        "usage",
        **customer_header(customer),
        buttons=[
            ("Latest events", "#events"),
            *visit.button("accounts", "Correct usage", "correct_usage", pk),
            *visit.button("accounts", "Import a file", "customer_import", pk),
        ],
        dismissed=[
            (days_of(one), one.reason) for one in unbilled_usage(only=[pk], dismissed=True, now=visit.now)
        ],
        kept=[(name, query[name]) for name in ("first", "last", "resource") if name in query],
        **usage_context(customer, query, today=today, more_columns=columns),
        **_events(customer, EventsForm(query)),
    )


def _day_columns(visit: Visit, customer: Customer, first: date, last: date) -> dict[str, dict[date, object]]:
    priced = by_day(customer.charges.filter(day__range=(first, last)))

    def actions(on: date) -> str:
        query = visit.request.GET.copy()
        query.pop("arrived_before", None)
        query["day"] = str(on)
        links: list[str] = [format_html('<a href="?{}#events">Events</a>', query.urlencode())]
        if "accounts" in visit.rights:
            links.append(link("Correct", "correct_usage", customer.pk, query=f"day={on}"))
        return format_html(f"<span>{' · '.join(['{}'] * len(links))}</span>", *links)

    def charged(postings: list[Charge]) -> str:
        amount = format_money(sum((one.billed for one in postings), Decimal(0)), customer.currency)
        return format_html("<span>{} {}</span>", amount, link("Why?", "charge", postings[-1].pk))

    return {
        ">Charged": {on: charged(postings) for on, postings in priced.items()},
        "Look into it": {on: actions(on) for on in days_between(first, last + DAY)},
    }


def _events(customer: Customer, form: EventsForm) -> dict[str, Any]:
    if not form.is_valid():
        return {"events_form": form}
    on = form.cleaned_data["day"]
    found = latest_events(customer, day=on, before=form.cleaned_data["arrived_before"], limit=MOST_EVENTS)
    resources = Resource.objects.in_bulk({one["resource"] for one in found.events}, field_name="code")
    header = ["Happened", "Counts on", "Resource", ">Quantity", "Event's id", "Source", "Arrived"]
    rows = [_event_row(customer, one, resources) for one in found.events]
    return {
        "events_form": form,
        "events": Table(header, rows, f"No event was found{f' for {day(on)}' if on else ''}."),
        "events_day": on,
        "events_are_cut": len(rows) == MOST_EVENTS,
        "events_since": found.since and (_local(customer, found.since), found.since.isoformat()),
        "events_until": found.until and _local(customer, found.until),
        "events_kept_days": options().EVENT_RETENTION_DAYS,
    }


def _event_row(
    customer: Customer, event: Mapping[str, Any], resources: Mapping[str, Resource]
) -> list[object]:
    resource = resources.get(event["resource"])
    # Whole, since a dispute may turn on the last digit.
    quantity = "—" if event["quantity"] is None else format_quantity(Decimal(event["quantity"]))
    return [
        _local(customer, datetime.fromisoformat(event["time"])),
        day(date.fromisoformat(event["day"])),
        resource.name
        if resource
        else event["resource"] or f"None takes this {event.get('type') or ''} event",
        with_unit(quantity, resource.unit) if resource else quantity,
        event["id"],
        event["source"] or "—",
        _local(customer, event["received_at"]),
    ]


def _local(customer: Customer, moment: datetime) -> str:
    there = moment.astimezone(ZoneInfo(customer.time_zone))
    return f"{day(there)}, {there:%H:%M:%S}"
