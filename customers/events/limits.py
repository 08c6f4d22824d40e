"""What a resource may ask of events. Every event is tried on every resource of its type, so all is bounded."""

from collections.abc import Collection
from decimal import Decimal
from typing import Any

from django.db.models import Q

from customers.common.errors import Conflict, Refused, storable
from customers.events.meters import NOT, as_text
from customers.models import Resource

MAX_RESOURCES_A_TYPE = 100
MAX_PATH_DEPTH = 8
MAX_PATH_LENGTH = 100
MAX_FILTERS = 8
MAX_FILTER_VALUES = 50
MAX_FILTER_VALUE_LENGTH = 200


def check_meter(resource: Resource, changed: Collection[str]) -> None:
    """Only what has changed is checked, since 1.0.0 had no such limits."""
    if "event_property" in changed:
        _check_path(resource.event_property, field="event_property")
    if "event_type" in changed:
        event_type = resource.fed_by
        others = Resource.objects.filter(Q(event_type=event_type) | Q(event_type="", code=event_type))
        if others.exclude(pk=resource.pk).count() >= MAX_RESOURCES_A_TYPE:
            raise Conflict(
                f"An event type feeds at most {MAX_RESOURCES_A_TYPE} resources, and {event_type!r} does already.",
                field="event_type",
            )


def clean_filters(filters: object) -> dict[str, Any]:
    """The filters as they are stored."""
    if not isinstance(filters, dict):
        raise Refused('Give filters as values by property, such as {"model": "big"}.', field="filters")
    if len(filters) > MAX_FILTERS:
        raise Refused(f"A resource has at most {MAX_FILTERS} filters, not {len(filters)}.", field="filters")
    cleaned = {}
    for path, given in filters.items():
        _check_path(path, field="filters")
        excluding = isinstance(given, dict) and given.keys() == {NOT}
        cleaned[path] = {NOT: _values(path, given[NOT])} if excluding else _values(path, given)
    return cleaned


def _values(path: str, given: Any) -> Any:
    if not isinstance(given, list):
        return _value(path, given)
    if not 0 < len(given) <= MAX_FILTER_VALUES:
        raise Refused(f"The filter on {path!r} must list 1 to {MAX_FILTER_VALUES} values.", field="filters")
    return [_value(path, one) for one in given]


def _value(path: str, value: Any) -> Any:
    written = as_text(value)
    if written is None or len(written) > MAX_FILTER_VALUE_LENGTH or not storable(written):
        raise Refused(
            f"The filter on {path!r} takes a number, true, false or plain text of at most"
            f" {MAX_FILTER_VALUE_LENGTH} characters, or a list of those."
            ' For any value but some, give {"not": [...]}.',
            field="filters",
        )
    # JSON would bring a fraction back as a float.
    return written if isinstance(value, Decimal | float) else value


def _check_path(path: object, *, field: str) -> None:
    if not (isinstance(path, str) and 0 < len(path) <= MAX_PATH_LENGTH and storable(path)):
        raise Refused(f"A property's name is plain text of 1 to {MAX_PATH_LENGTH} characters.", field=field)
    if path.count(".") >= MAX_PATH_DEPTH:
        raise Refused(f"A path has at most {MAX_PATH_DEPTH} parts, and {path!r} has more.", field=field)
