"""Storing a batch of events, and adding it to the usage days, in one transaction."""

from base64 import b64encode
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from django.db import DataError, IntegrityError, connection, transaction

from customers.common.bulk import array_literal
from customers.common.errors import Refused
from customers.events.checks import Cell, Checked, Checker, Event, EventsConflict, Fault, id_reused
from customers.models import EventBatch, EventKey, UsageDay
from pricing.exact import CONTEXT

_CLAIM = (
    "INSERT INTO waterline_customers_eventkey (key, content) SELECT unnest(%s::uuid[]), unnest(%s::bigint[])"
)
_ADD = """WITH added AS (
    INSERT INTO waterline_customers_usageday AS old (customer_id, day, resource_id, latest_at, quantity)
    SELECT * FROM unnest(%s::bigint[], %s::date[], %s::bigint[], %s::timestamptz[], %s::numeric[])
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
_KEEP = "INSERT INTO waterline_customers_eventbatch (received_at, packed) VALUES (%s, decode(%s, 'base64'))"


@dataclass(frozen=True)
class Taken:
    stored: int
    duplicates: int


def record_events(*, events: Sequence[Event], now: datetime) -> Taken:
    """All or none. A repeat of a stored event is dropped; another event under a stored id is refused."""
    checker = Checker(events, now)
    checked = checker.distinct()
    # In order, so that two overlapping batches cannot deadlock.
    keys = sorted(checked)
    claims = [array_literal(keys), array_literal(checked[key].content for key in keys)]
    fresh = list(checked.values())
    try:
        try:
            # Most batches hold no duplicate, so hope for that. In a pipeline, Postgres writes while we work on.
            with transaction.atomic(), connection.wrap_database_errors, connection.connection.pipeline():
                connection.cursor().execute(_CLAIM, claims)
                _store(fresh, checker.open_from, now)
        except IntegrityError:
            with transaction.atomic():
                fresh = _claim_the_new(checked, claims)
                _store(fresh, checker.open_from, now)
    except DataError as error:
        raise Refused("These events would make a day's total too large to store.", field="events") from error
    return Taken(stored=len(fresh), duplicates=len(events) - len(fresh))


def _claim_the_new(checked: dict[str, Checked], claims: list[str]) -> list[Checked]:
    """Postgres decides, so of two senders of one event exactly one wins."""
    with connection.cursor() as cursor:
        cursor.execute(f"{_CLAIM} ON CONFLICT DO NOTHING RETURNING key", claims)
        new = {key.hex for (key,) in cursor.fetchall()}
    stored = EventKey.objects.filter(key__in=checked.keys() - new).values_list("key", "content")
    if reused := [
        id_reused(checked[key.hex]) for key, content in stored if checked[key.hex].content != content
    ]:
        raise EventsConflict(sorted(reused))
    return [event for key, event in checked.items() if key in new]


def _store(fresh: Collection[Checked], open_from: dict[int, date], now: datetime) -> None:
    if not fresh:
        return
    totals = _totals(fresh)
    late = {(customer_id, day) for customer_id, day, _ in totals if day < open_from[customer_id]}
    with connection.cursor() as days, connection.cursor() as cursor:
        days.execute(_ADD, _columns(totals, fresh))
        if late:
            cursor.execute(_NOTE, [array_literal(column) for column in zip(*late, strict=True)])
        cursor.execute(_KEEP, [now, b64encode(_packed(fresh)).decode()])
        (added,) = days.fetchone()
    if added < len(totals):
        _refuse_costed_days(fresh)


def _packed(fresh: Iterable[Checked]) -> bytes:
    return EventBatch.pack(
        [
            (
                new.event.source,
                new.event.id,
                new.event.customer,
                new.event.resource,
                new.time,
                new.cell[1],
                new.quantity,
            )
            for new in fresh
        ]
    )


def _totals(fresh: Iterable[Checked]) -> dict[Cell, tuple[datetime | None, Decimal]]:
    """For each usage day: the time of its latest event, where that is what counts, and its quantity."""
    totals: dict[Cell, tuple[datetime | None, Decimal]] = {}
    for event in fresh:
        cell, rule = event.cell, event.aggregation
        total = (event.time if rule == "latest" else None, event.quantity)
        if cell not in totals:
            totals[cell] = total
        elif rule in ("latest", "max"):
            # Of two readings at one instant the greater wins, so the order of arrival never matters.
            totals[cell] = max(totals[cell], total)
        else:
            totals[cell] = (None, CONTEXT.add(totals[cell][1], event.quantity))
    return totals


def _columns(totals: dict[Cell, tuple[datetime | None, Decimal]], fresh: Iterable[Checked]) -> list[str]:
    # The order in which every writer takes usage rows.
    cells = sorted(totals)
    times, quantities = zip(*(totals[cell] for cell in cells), strict=True)
    return [
        *(array_literal(column) for column in zip(*cells, strict=True)),
        array_literal(time.isoformat() if time else "NULL" for time in times),
        array_literal(quantities),
        array_literal({event.cell[2] for event in fresh if event.aggregation == "max"}),
    ]


def _refuse_costed_days(fresh: Collection[Checked]) -> None:
    customer_ids, days, _ = zip(*(event.cell for event in fresh), strict=True)
    near = UsageDay.objects.filter(customer__in=set(customer_ids), day__in=set(days)).exclude(list_cost=None)
    costed = set(near.values_list("customer_id", "day", "resource_id"))
    message = "{} on {} has its list cost from a cost export, so an event for it would never be billed."
    raise EventsConflict(
        [
            Fault(event.position, "resource", message.format(event.event.resource, event.cell[1]))
            for event in fresh
            if event.cell in costed
        ]
    )
