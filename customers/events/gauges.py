"""A gauge holds its level until the next event, and a day's usage is the time-weighted mean.

Days are worked out from the stored levels, so the order in which events arrive never matters. Today is
written as if the level will hold until midnight. When a new day begins, `carry_gauges` writes that one.
"""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from django.db import connection, transaction

from customers.common.bulk import among, update_all
from customers.common.options import options
from customers.days import DAY, Calendar, days_between
from customers.events.series import Cell, columns, lock_days, update_days
from customers.models.events import Series
from pricing.exact import CONTEXT, ZERO, amount

Level = tuple[datetime, Decimal]
_MICROSECOND = timedelta(microseconds=1)
# Of two levels at one instant the greater wins.
_ADD = """
    INSERT INTO waterline_customers_gaugelevel AS old (series_id, time, level)
    SELECT series, time, max(level)
    FROM unnest(%s::bigint[], %s::timestamptz[], %s::numeric[]) given(series, time, level) GROUP BY 1, 2
    ON CONFLICT (series_id, time) DO UPDATE SET level = greatest(old.level, excluded.level)
"""
# Each gauge's levels from a moment on, and the one that it had then.
_READ = """
    SELECT series, time, level FROM unnest(%s::bigint[], %s::timestamptz[]) given(series, start), LATERAL (
        (
            SELECT time, level FROM waterline_customers_gaugelevel
            WHERE series_id = series AND time < start ORDER BY time DESC LIMIT 1
        )
        UNION ALL
        SELECT time, level FROM waterline_customers_gaugelevel WHERE series_id = series AND time >= start
    ) found ORDER BY series, time
"""


class _Span(NamedTuple):
    """The days to work out. `area` is what the first of them has come to by `since`."""

    calendar: Calendar
    first: date
    last: date
    since: datetime
    area: Decimal


def carry_gauges(*, customer_ids: Sequence[int] | None = None, now: datetime) -> None:
    """Write the usage of every day that has begun since a gauge was last written. Safe to repeat.

    Call it before reading usage, or the notes of its changes, to charge or preview a day. Where no gauge is
    behind it is one query, and otherwise a fixed number for each chunk.

    Args:
        customer_ids: Whose gauges. By default, everyone's.
        now: The present moment.
    """
    behind = Series.objects.filter(carry_at__lte=now).order_by("customer_id", "resource_id")
    chosen = behind if customer_ids is None else behind.filter(customer_id__in=among(customer_ids))
    by_customer = defaultdict(list)
    for customer_id, key in chosen.values_list("customer_id", "id"):
        by_customer[customer_id].append(key)
    groups, size = list(by_customer.values()), options().CHUNK_SIZE
    for first in range(0, len(groups), size):
        chunk = behind.filter(pk__in=among(key for group in groups[first : first + size] for key in group))
        with transaction.atomic():
            locked = chunk.select_related("customer").select_for_update(of=["self"], no_key=True)
            means = _work_out({series: [] for series in locked}, now)
            lock_days((), of_gauges=means)
            write_means(means)


def add_levels(levels: Sequence[tuple[Series, datetime, Decimal]], now: datetime) -> dict[Cell, Decimal]:
    """Store levels of locked series. Returns the mean of every day that they may have changed."""
    if not levels:
        return {}
    with connection.cursor() as cursor:
        cursor.execute(_ADD, columns((series.pk, time.isoformat(), level) for series, time, level in levels))
    times = defaultdict(list)
    for series, time, _ in levels:
        times[series].append(time)
    return _work_out(times, now)


def write_means(means: Mapping[Cell, Decimal]) -> None:
    """A total that someone has set stays."""
    update_days(
        means,
        change="quantity = new.value, gauged = new.value",
        where="old.quantity = old.gauged AND old.quantity <> new.value",
    )


def _work_out(new_times: Mapping[Series, list[datetime]], now: datetime) -> dict[Cell, Decimal]:
    """The means from each gauge's earliest new level through today. Notes on the series how far that is."""
    if not new_times:
        return {}
    spans = {series: _span(series, times, now) for series, times in new_times.items()}
    levels: defaultdict[int, list[Level]] = defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_READ, columns((series.pk, span.since.isoformat()) for series, span in spans.items()))
        for key, time, level in cursor.fetchall():
            levels[key].append((time.astimezone(UTC), level))
    means: dict[Cell, Decimal] = {}
    for series, span in spans.items():
        means |= _means(series, span, levels[series.pk])
    update_all(list(spans), ["last_day", "carry_at", "newest_at", "area"])
    return means


def _span(series: Series, new_times: list[datetime], now: datetime) -> _Span:
    calendar = series.customer.calendar
    days = [calendar.day_of(time) for time in {min(new_times), max(new_times)}] if new_times else []
    # The last day is done again, since a move to another time zone may have changed its length.
    if series.last_day and series.carry_at:
        days.append(series.last_day)
    first, last = min(days), max(*days, calendar.day_of(now), series.last_day or date.min)
    start, newest = calendar.start_of(first), series.newest_at
    # Levels mostly come in order, and then the day's earlier ones need not be read again.
    if newest and newest > start and all(time > newest for time in new_times):
        return _Span(calendar, first, last, newest.astimezone(UTC), series.area or ZERO)
    return _Span(calendar, first, last, start, ZERO)


def _means(series: Series, span: _Span, levels: Sequence[Level]) -> dict[Cell, Decimal]:
    """`levels` are in order of time. Before the first, the level is 0."""
    means: dict[Cell, Decimal] = {}
    waiting = deque(levels)
    level = waiting.popleft()[1] if levels[0][0] < span.since else ZERO
    since, area, end = span.since, span.area, span.calendar.start_of(span.first)
    for day in days_between(span.first, span.last + DAY):
        start, end = end, span.calendar.end_of(day)
        while waiting and waiting[0][0] < end:
            area = CONTEXT.fma(level, (waiting[0][0] - since) // _MICROSECOND, area)
            since, level = waiting.popleft()
            series.newest_at, series.area = since, area
        area = CONTEXT.fma(level, (end - since) // _MICROSECOND, area)
        # A move across the date line can leave a day with no time in it.
        mean = CONTEXT.divide(area, (end - start) // _MICROSECOND or 1)
        means[series.customer_id, day, series.resource_id] = amount(mean)
        since, area = end, ZERO
    at_rest = not level and levels[-1][0] <= start
    series.last_day, series.carry_at = span.last, None if at_rest else end
    return means
