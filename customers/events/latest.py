"""One customer's latest raw events.

An index by customer would cost intake a write for each event. So this reads a bounded stretch of batches,
each of which lists its customers, and says which stretch that was.
"""

from datetime import date, datetime
from typing import Any, NamedTuple

from django.db.models import BooleanField, Q, QuerySet
from django.db.models.expressions import RawSQL

from customers.models import Customer, EventBatch
from customers.usage import EVENT_LEAD

MAX_SEARCHED = 20_000
MAX_UNPACKED = 100
# Ten batches of the largest size, or so.
MAX_ROWS = 100_000


class LatestEvents(NamedTuple):
    # As `EventBatch.unpack` gives them, with `received_at`. The last to arrive is first.
    events: list[dict[str, Any]]
    # The search covered what arrived from `since` until `until`. None means that no bound cut it short there.
    since: datetime | None
    until: datetime | None

    @property
    def complete(self) -> bool:
        return self.since is None and self.until is None


def latest_events(
    customer: Customer, *, day: date | None = None, before: datetime | None = None, limit: int = 50
) -> LatestEvents:
    """Up to `limit` entries, one for each event and resource that it fed, in a time that no site's size changes.

    `day` keeps to the events of that local day. `before` keeps to those that arrived earlier: pass a result's
    `since` to look further back. A search that finds `limit` entries has no `since`, though there may be more.
    """
    batches = EventBatch.objects.order_by("-received_at", "-id")
    until = before or (_last_arrival_to_search(customer, day) if day else None)
    if until:
        batches = batches.filter(received_at__lt=until)
    if day:
        batches = batches.filter(received_at__gte=customer.calendar.start_of(day) - EVENT_LEAD)
    if since := _arrival_after(batches.order_by("-received_at"), MAX_SEARCHED):
        batches = batches.filter(received_at__gte=since)

    events: list[dict[str, Any]] = []
    rows = 0
    for count, key in enumerate(_likely(batches, customer, day)[:MAX_UNPACKED], 1):
        # One at a time, since the first may be enough. It may have been pruned meanwhile.
        for batch in EventBatch.objects.filter(pk=key):
            entries = batch.unpack()
            rows += len(entries)
            events += [
                entry | {"received_at": batch.received_at}
                for entry in reversed(entries)
                if entry["customer"] == customer.external_id and (not day or entry["day"] == day.isoformat())
            ]
            if len(events) >= limit:
                return LatestEvents(events[:limit], None, until)
            if rows >= MAX_ROWS or count == MAX_UNPACKED:
                return LatestEvents(events, batch.received_at, until)
    return LatestEvents(events, since, until)


def _last_arrival_to_search(customer: Customer, day: date) -> datetime | None:
    """Most of a day's events arrive by its end, so only half of the search goes to those that came late."""
    later = EventBatch.objects.filter(received_at__gte=customer.calendar.end_of(day))
    return _arrival_after(later.order_by("received_at"), MAX_SEARCHED // 2)


def _arrival_after(batches: QuerySet[EventBatch], count: int) -> datetime | None:
    return batches.values_list("received_at", flat=True)[count:].first()


def _likely(batches: QuerySet[EventBatch], customer: Customer, day: date | None) -> QuerySet[Any, int]:
    listed = RawSQL(
        "position(%s IN customers) > 0", [EventBatch.pack_customers([customer.pk])], BooleanField()
    )
    wanted = Q(listed, first_day__lte=day, last_day__gte=day) if day else Q(listed)
    return batches.filter(wanted | Q(customers=None)).values_list("pk", flat=True)
