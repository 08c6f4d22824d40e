"""OpenMeter and Lago both take events at /api/v1/events, so the body decides the format."""

from typing import Any

import msgspec
from django.http import HttpResponse

from customers.events.checks import EventsConflict, EventsRefused
from customers.events.intake import record_events
from customers.models.events import UnmatchedEvents
from waterline.api.events.formats import MAX_EVENTS, read_events
from waterline.api.fields import Document, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import CustomerPage, DayPage
from waterline.api.problems import Problem
from waterline.api.serializers import StrictModelSerializer

routes = Routes("Events")


def _object(required: dict[str, Any], **optional: Any) -> dict[str, Any]:
    return {"type": "object", "required": list(required), "properties": required | optional}


def _batch(event: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": event, "maxItems": MAX_EVENTS}


def _text(description: str) -> dict[str, str]:
    return {"type": "string", "description": description}


_CUSTOMER, _RESOURCE = (
    _text("The customer's external id."),
    _text("The event type: by default, a resource's code."),
)
_PROPERTIES = {"type": "object", "description": "Holds the quantity.", "example": {"value": "1.5"}}
_CLOUD_EVENT = _object(
    {
        "specversion": {"type": "string", "enum": ["1.0"]},
        "id": _text("Unique within the source."),
        "source": _text("The meter."),
        "type": _RESOURCE,
        "subject": _CUSTOMER,
    },
    time={"type": "string", "format": "date-time"},
    data=_PROPERTIES,
)
_LAGO_EVENT = _object(
    {
        "transaction_id": _text("Unique for the customer."),
        "external_subscription_id": _CUSTOMER,
        "code": _RESOURCE,
    },
    timestamp={"oneOf": [{"type": "number"}, {"type": "string"}], "description": "Unix seconds."},
    properties=_PROPERTIES,
)
_LAGO_REPLY = {
    "description": "Lago events are stored, and echoed.",
    "content": {"application/json": {"schema": {"type": "object"}}},
}
_REPLIES = {"200": _LAGO_REPLY, "204": {"description": "CloudEvents are stored."}}


@routes.add(
    "POST",
    "events",
    ingest=True,
    raw_body={
        "application/cloudevents+json": _CLOUD_EVENT,
        "application/cloudevents-batch+json": _batch(_CLOUD_EVENT),
        "application/json": {"anyOf": [_CLOUD_EVENT, _batch(_CLOUD_EVENT), _object({"event": _LAGO_EVENT})]},
    },
    responses=_REPLIES,
)
def send_events(call: Call) -> HttpResponse:
    """Send CloudEvents, or one Lago event.

    All are stored or none is, and a success means committed. A repeat of a stored event is dropped.
    """
    sent = read_events(call.body, call.request.headers, now=call.now)
    try:
        taken = record_events(events=sent.events, now=call.now)
    except EventsRefused as refusal:
        errors = [(sent.field_of(fault), fault.message) for fault in refusal.faults]
        status = 409 if isinstance(refusal, EventsConflict) else 400
        raise Problem(status, f"{errors[0][0]}: {refusal} No event was stored.", errors=errors) from None
    headers = {"Waterline-Duplicates": str(taken.duplicates), "Waterline-Unmatched": str(taken.unmatched)}
    if sent.reply is None:
        return HttpResponse(status=204, headers=headers)
    return HttpResponse(msgspec.json.encode(sent.reply), "application/json", headers=headers)


@routes.add(
    "POST",
    "events/batch",
    ingest=True,
    raw_body={"application/json": _object({"events": _batch(_LAGO_EVENT)})},
    responses=_REPLIES,
)
def send_event_batch(call: Call) -> HttpResponse:
    """Send a batch of Lago events."""
    return send_events(call)


class UnmatchedEventsSerializer(StrictModelSerializer):
    values = Document({"model": "tiny"}, help_text="What they held in the properties that filters look at.")

    class Meta:
        model = UnmatchedEvents
        fields = ("customer", "day", "event_type", "values", "count", "last_id", "last_received_at")


class UnmatchedFilters(CustomerPage, DayPage):
    event_type = Text(required=False)


@routes.add(
    "GET", "unmatched-events", query=UnmatchedFilters, reply=UnmatchedEventsSerializer, order=["-day", "-id"]
)
def list_unmatched_events(call: Call) -> object:
    """Count the events that fed no resource.

    Their type is known, but they passed no resource's filters. They were taken, and are not billed.
    """
    return call.visible(UnmatchedEvents).select_related("customer")
