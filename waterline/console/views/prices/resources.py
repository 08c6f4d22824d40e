"""What is metered, and the events that fed nothing."""

from functools import partial
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.common.options import options
from customers.events.meters import excludes, filter_values
from customers.events.overlap import overlap_warnings
from customers.models import Resource
from customers.models.events import UnmatchedEvents
from customers.register import create_resource, update_resource
from waterline.console.forms.resource import ResourceForm
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import customer_link, link, of_customer, paged
from waterline.presentation.cells import day, moment
from waterline.presentation.pages import FORM

_TABS = {"": "Resources", "unmatched": "Unmatched events"}


@staff_page()
def resources(visit: Visit) -> HttpResponse:
    if visit.request.GET.get("show") == "unmatched":
        return _unmatched_events(visit)

    def row(one: Resource) -> list[object]:
        name = link(one.name, "edit_resource", one.pk) if "pricing" in visit.rights else one.name
        usage = one.get_aggregation_display() + (
            "" if one.aggregation == "count" else f" of {one.event_property}"
        )
        filters = [
            f"{path} is {'anything but ' if excludes(values) else ''}{' or '.join(filter_values(values))}"
            for path, values in one.filters.items()
        ]
        events = f"{one.fed_by}, where {', and '.join(filters)}" if filters else one.fed_by
        return [name, one.code, one.unit or "—", events, usage]

    header = ["Resource", "Code", "Unit", "Events", "A day's usage"]
    empty = "There are no resources yet. Add one, or let an import add those in its file."
    table = paged(visit.request, Resource.objects.all(), header, row, empty)
    buttons = visit.button("pricing", "Add a resource", "new_resource")
    return visit.show("list", "Resources", table=table, tabs=_TABS, buttons=buttons)


@staff_page("pricing", FORM)
def resource(visit: Visit, pk: int | None = None) -> HttpResponse:
    one = None if pk is None else get_object_or_404(Resource, pk=pk)

    def act(data: dict[str, Any]) -> HttpResponse:
        save = partial(update_resource, resource=one) if one else create_resource
        warnings = overlap_warnings(save(**data, **visit.by))
        level = messages.WARNING if warnings else messages.SUCCESS
        return visit.redirect(
            "resources", notice=" ".join(["The resource is saved.", *warnings]), level=level
        )

    form = ResourceForm(visit.posted, one or Resource())
    title = f"Edit {one}" if one else "Add a resource"
    return visit.ask(
        form, act, title, button="Save", template="resource", back=("Resources", url("resources"))
    )


def _unmatched_events(visit: Visit) -> HttpResponse:
    def row(one: UnmatchedEvents) -> list[object]:
        values = ", ".join(
            f"no {path}" if text is None else f"{path} is “{text}”" for path, text in one.values.items()
        )
        last = f"{one.last_id}, {moment(one.last_received_at)}"
        return [day(one.day), customer_link(one.customer), one.event_type, values, last, f"{one.count:,}"]

    found = of_customer(visit.request, UnmatchedEvents.objects.select_related("customer"))
    header = ["Day", "Customer", "Event type", "Values", "Last event", ">Events"]
    return visit.show(
        "list",
        "Unmatched events",
        lead=f"These arrived in the last {options().EVENT_RETENTION_DAYS} days and passed no resource's filters,"
        " so they are not billed. A new resource reads only the events that come after it. For earlier ones,"
        " import the days' totals, or send them again under new ids.",
        table=paged(visit.request, found, header, row, "Every event has fed a resource."),
        buttons=visit.button("pricing", "Add a resource", "new_resource"),
        tabs=_TABS,
    )
