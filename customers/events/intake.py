"""Storing a batch of events, and adding it to the usage days, in one transaction."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from operator import attrgetter

from django.db import DataError, IntegrityError, connection, transaction

from customers.common.bulk import array_literal
from customers.common.errors import Refused
from customers.common.pipeline import pipeline
from customers.events import gauges, keys, uniques
from customers.events.checks import Checked, Checker, Event, EventsConflict, Fault, id_reused, is_repeat
from customers.events.series import Cell, columns, lock_days, lock_series
from customers.events.unmatched import count_unmatched, values_at
from customers.models import EventBatch, UsageDay
from pricing.exact import CONTEXT

_ADD = """WITH added AS (
    INSERT INTO waterline_customers_usageday AS old (customer_id, day, resource_id, latest_at, quantity)
    SELECT customer, date '0001-01-01' - 1 + ordinal, resource, latest_at, quantity
    FROM unnest(%s::bigint[], %s::int[], %s::bigint[], %s::timestamptz[], %s::numeric[])
        new(customer, ordinal, resource, latest_at, quantity)
    ON CONFLICT (customer_id, day, resource_id) DO UPDATE SET
        latest_at = greatest(old.latest_at, excluded.latest_at),
        quantity = CASE
            WHEN old.resource_id = ANY(%s::bigint[]) THEN greatest(old.quantity, excluded.quantity)
            WHEN excluded.latest_at IS NULL THEN old.quantity + excluded.quantity
            WHEN (old.latest_at, old.quantity) > (excluded.latest_at, excluded.quantity) THEN old.quantity
            ELSE excluded.quantity
        END
    WHERE old.list_cost IS NULL
    RETURNING 1
) SELECT count(*) FROM added"""
_NOTE = "INSERT INTO waterline_customers_usagechange (customer_id, day) SELECT unnest(%s::bigint[]), unnest(%s::date[])"
_KEEP = """INSERT INTO waterline_customers_eventbatch (received_at, first_day, last_day, customers, packed)
    VALUES (%s, %s, %s, decode(%s, 'base64'), decode(%s, 'base64'))"""
# Postgres claims one slice of keys while the next is checked.
_SLICE = 350
# For each usage day: the time of its latest event, where that is what counts, and its quantity.
Totals = dict[Cell, tuple[datetime | None, Decimal]]


@dataclass(frozen=True)
class Taken:
    stored: int
    duplicates: int
    # Those of the stored events that fed no resource.
    unmatched: int = 0


def record_events(*, events: Sequence[Event], now: datetime) -> Taken:
    """All or none. A repeat of a stored event is dropped; another event under a stored id is refused."""
    checker = Checker(events, now)
    try:
        fresh = _store_if_all_are_new(checker, now)
        if fresh is None:
            checked = checker.distinct()
            with transaction.atomic():
                fresh = _claim_the_new(checked, checker)
                _store(fresh, checker, now)
    except DataError as error:
        raise Refused("These events would make a day's total too large to store.", field="events") from error
    return Taken(len(fresh), len(events) - len(fresh), len([new for new in fresh if not new.readings]))


def _store_if_all_are_new(checker: Checker, now: datetime) -> list[Checked] | None:
    """Most batches hold no duplicate and no fault, so hope for that, and let Postgres write while we check on."""
    if checker.needs_series or not checker.all_new.may_hold():
        return None
    fresh: list[Checked] = []
    try:
        with transaction.atomic(), pipeline():
            for some in checker.in_order_of_key(_SLICE):
                checker.all_new.claim([new.key for new in some], [new.content for new in some])
                fresh += some
            fresh.sort(key=attrgetter("position"))
            _store(fresh, checker, now)
            if not checker.all_new.held():
                raise IntegrityError
    except (IntegrityError, DataError, Refused):
        # Even a refusal may be of a duplicate, which must be dropped instead. The careful way will tell.
        return None
    return fresh


def _claim_the_new(checked: dict[str, Checked], checker: Checker) -> list[Checked]:
    stored = keys.claim_new({key: new.content for key, new in checked.items()})
    reused = [
        id_reused(checked[key]) for key, content in stored.items() if not is_repeat(checked[key], content)
    ]
    if reused := checker.but_for_repeats(reused):
        raise EventsConflict(sorted(reused))
    return [event for key, event in checked.items() if key not in stored]


def _store(fresh: Collection[Checked], checker: Checker, now: datetime) -> None:
    if not fresh:
        return
    totals, greatest = _totals(fresh)
    if checker.needs_series:
        _feed_series(fresh, totals, now)
    late = {(customer_id, day) for customer_id, day, _ in totals if checker.may_be_closed(customer_id, day)}
    with connection.cursor() as days, connection.cursor() as cursor:
        if totals:
            days.execute(_ADD, [*_columns(totals), array_literal(greatest)])
        if late:
            cursor.execute(_NOTE, columns(late))
        count_unmatched([new for new in fresh if not new.readings], checker.meters, now)
        cursor.execute(_KEEP, [now, *_batch(fresh, checker)])
        if totals and days.fetchone()[0] < len(totals):
            _refuse_costed_days(fresh)


def _totals(fresh: Iterable[Checked]) -> tuple[Totals, set[int]]:
    """Of the resources whose days stand alone; and which of those keep the greatest quantity."""
    totals: Totals = {}
    greatest = set()
    for event in fresh:
        for reading in event.readings:
            meter, quantity = reading.meter, reading.value
            cell, rule = (event.customer_id, event.day, meter.resource_id), meter.aggregation
            if rule in ("sum", "count"):
                totals[cell] = (None, CONTEXT.add(totals[cell][1], quantity) if cell in totals else quantity)
            elif rule in ("latest", "max"):
                total = (event.time if rule == "latest" else None, quantity)
                # Of two readings at one instant the greater wins, so the order of arrival never matters.
                totals[cell] = max(totals.get(cell, total), total)
                if rule == "max":
                    greatest.add(meter.resource_id)
    return totals, greatest


def _feed_series(fresh: Iterable[Checked], totals: Totals, now: datetime) -> None:
    """Write the days of gauges, and those that unique values have left. The days they come to join `totals`."""
    readings = [
        (event, reading.meter, reading.value)
        for event in fresh
        for reading in event.readings
        if reading.meter.aggregation in ("gauge", "unique")
    ]
    if not readings:
        return
    locked = lock_series({(event.customer_id, meter.resource_id) for event, meter, _ in readings})
    levels, values = [], []
    for event, meter, value in readings:
        series = locked[event.customer_id, meter.resource_id]
        if meter.aggregation == "gauge":
            levels.append((series, event.time, value))
        else:
            values.append((series, event.day, value))
    means, counts = gauges.add_levels(levels, now), uniques.add_values(values)
    totals |= {cell: (None, Decimal(count)) for cell, count in counts.items() if count > 0}
    lock_days({*totals, *counts}, of_gauges=means)
    gauges.write_means(means)
    uniques.take_off({cell: -count for cell, count in counts.items() if count < 0})


def _columns(totals: Totals) -> list[str]:
    # The order in which every writer takes usage rows.
    cells = sorted(totals)
    customers, days, resources = zip(*cells, strict=True)
    times, quantities = zip(*map(totals.__getitem__, cells), strict=True)
    # A number is quicker than a date to write and to read. `unnest` fills a short array with nulls.
    return [
        array_literal(customers),
        array_literal(map(date.toordinal, days)),
        array_literal(resources),
        array_literal(time.isoformat() if time else "NULL" for time in times) if any(times) else "{}",
        array_literal(quantities),
    ]


def _batch(fresh: Collection[Checked], checker: Checker) -> list[date | str]:
    days = {new.day for new in fresh}
    customers = EventBatch.pack_customers({new.customer_id for new in fresh})
    return [min(days), max(days), b64encode(customers).decode(), b64encode(_packed(fresh, checker)).decode()]


def _packed(fresh: Iterable[Checked], checker: Checker) -> bytes:
    rows: list[tuple[object, ...]] = []
    for new in fresh:
        event = new.event
        for reading in new.readings:
            meter = reading.meter
            if meter.aggregation == "unique":
                rows.append(_row_with_properties(new, meter.code, {meter.event_property: reading.value}))
            else:
                rows.append(
                    (event.source, event.id, event.customer, meter.code, new.time, new.day, reading.value)
                )
        if not new.readings:
            meters = checker.meters[event.resource]
            paths = {path for meter in meters for path in (meter.event_property, *meter.filters)}
            rows.append(_row_with_properties(new, None, values_at(paths, event.properties)))
    return EventBatch.pack(rows)


def _row_with_properties(new: Checked, code: str | None, properties: object) -> tuple[object, ...]:
    event = new.event
    return event.source, event.id, event.customer, code, new.time, new.day, None, event.resource, properties


def _refuse_costed_days(fresh: Collection[Checked]) -> None:
    near = UsageDay.objects.filter(
        customer__in={event.customer_id for event in fresh}, day__in={event.day for event in fresh}
    )
    costed = set(near.exclude(list_cost=None).values_list("customer_id", "day", "resource_id"))
    message = "{} on {} has its list cost from a cost export, so an event for it would never be billed."
    raise EventsConflict(
        [
            Fault(event.position, "resource", message.format(meter.code, event.day))
            for event in fresh
            for meter in (reading.meter for reading in event.readings)
            if (event.customer_id, event.day, meter.resource_id) in costed and meter.aggregation != "gauge"
        ]
    )
