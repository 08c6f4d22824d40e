"""Resources, and how events feed them."""

from customers import register
from customers.events.overlap import overlap_warnings
from customers.models import Resource
from waterline.api.fields import Document, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.serializers import StrictModelSerializer, Warnings

routes = Routes("Resources and price lists")


class EventType(Text):
    def get_attribute(self, instance: Resource) -> str:
        return instance.fed_by


class ResourceChange(StrictModelSerializer):
    event_type = EventType(
        max_length=200,
        required=False,
        allow_blank=True,
        help_text="The type of the events that feed it. By default, its code.",
    )
    filters = Document(
        {"model": "big"},
        required=False,
        help_text="Only events with these values feed it. A list stands for any of its values,"
        ' and {"not": [...]} for any but those.',
    )

    class Meta:
        model = Resource
        fields: tuple[str, ...] = register.RESOURCE_DETAILS


class ResourceSerializer(ResourceChange):
    name = Text(max_length=200, required=False, help_text="By default, the code.")

    class Meta:
        model = Resource
        fields = ("code", *register.RESOURCE_DETAILS)


class SavedResource(ResourceSerializer):
    warnings = Warnings(lambda resource, now: overlap_warnings(resource))

    class Meta:
        model = Resource
        fields = (*ResourceSerializer.Meta.fields, "warnings")


@routes.add("GET", "resources", query=Page, reply=ResourceSerializer, order=["code"], customer=True)
def list_resources(call: Call) -> object:
    """List resources."""
    return call.visible(Resource)


@routes.add("POST", "resources", body=ResourceSerializer, reply=SavedResource, status=201)
def create_resource(call: Call) -> Resource:
    """Add a resource."""
    return register.create_resource(**call.data, **call.by)


@routes.add("GET", "resources/{resource}", reply=ResourceSerializer, customer=True)
def get_resource(call: Call, resource: Resource) -> Resource:
    """Get a resource."""
    return resource


@routes.add("PATCH", "resources/{resource}", body=ResourceChange, reply=SavedResource)
def change_resource(call: Call, resource: Resource) -> Resource:
    """Change a resource."""
    return register.update_resource(resource=resource, **call.data, **call.by)
