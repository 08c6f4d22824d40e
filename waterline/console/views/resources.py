"""What is metered."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404

from customers.models import Resource
from customers.register import RESOURCE_DETAILS, create_resource, update_resource
from waterline.console.navigation import url
from waterline.console.pages import Visit, staff_page
from waterline.console.tables import link, paged
from waterline.presentation.forms.fields import details_form
from waterline.presentation.pages import FORM


@staff_page()
def resources(visit: Visit) -> HttpResponse:
    def row(one: Resource) -> list[object]:
        name = link(one.name, "edit_resource", one.pk) if "pricing" in visit.rights else one.name
        return [name, one.code, one.unit or "—", one.get_aggregation_display()]

    header = ["Resource", "Code", "Unit", "A day's events"]
    empty = "There are no resources yet. Add one, or let an import add those in its file."
    table = paged(visit.request, Resource.objects.all(), header, row, empty)
    buttons = visit.button("pricing", "Add a resource", "new_resource")
    return visit.show("list", "Resources", table=table, buttons=buttons)


@staff_page("pricing", FORM)
def resource(visit: Visit, pk: int | None = None) -> HttpResponse:
    one = None if pk is None else get_object_or_404(Resource, pk=pk)
    names = RESOURCE_DETAILS if one else ("code", *RESOURCE_DETAILS)

    def act(data: dict[str, Any]) -> HttpResponse:
        if one:
            update_resource(resource=one, **data, **visit.by)
        else:
            create_resource(**data, **visit.by)
        return visit.redirect("resources", notice="The resource is saved.")

    form = details_form(visit.posted, one or Resource(), names, {})
    title = f"Edit {one}" if one else "Add a resource"
    return visit.ask(form, act, title, button="Save", back=("Resources", url("resources")))
