"""Finding resources that would bill one event twice."""

from customers.events.meters import Meter, find_meters
from customers.models import Resource


def overlap_warnings(resource: Resource) -> list[str]:
    """For a stored resource. Two that read different properties of an event, as input and output, are fine."""
    meters = find_meters([resource.fed_by])[0].get(resource.fed_by, [])
    others = [
        other.code
        for own in meters
        if own.resource_id == resource.pk
        for other in meters
        if other is not own and _reads(other) == _reads(own) and _can_both_pass(own, other)
    ]
    if not others:
        return []
    return [
        f"An event can feed both {resource.code} and {', '.join(others)} with the same quantity, and so be billed"
        " twice. If that is not meant, narrow the filters: one can take any value but the other's."
    ]


def _reads(meter: Meter) -> str | None:
    return None if meter.aggregation == "count" else meter.event_property


def _can_both_pass(one: Meter, other: Meter) -> bool:
    for path in one.filters.keys() & other.filters.keys():
        # Two that each leave some values out always have others in common.
        listed = [meter.filters[path] for meter in (one, other) if path not in meter.excluding]
        if listed and not any(one.takes(path, value) and other.takes(path, value) for value in listed[0]):
            return False
    return True
