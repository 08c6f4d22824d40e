"""A gauge holds its level until the next event, and a day's usage is the time-weighted mean.

Days are worked out afresh from the stored levels, so the order in which events arrive never matters. Today is
written as if the level will hold until midnight. When a new day begins, `carry_gauges` writes that one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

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
        starts = ((s.pk, s.customer.calendar.start_of(first).isoformat()) for s, (first, _) in spans.items())
        cursor.execute(_READ, columns(starts))
        for key, time, level in cursor.fetchall():
            levels[key].append((time.astimezone(UTC), level))
    means = {}
    for series, (first, last) in spans.items():
        calendar = series.customer.calendar
        for day, mean in daily_means(levels[series.pk], calendar, first, last + DAY):
            means[series.customer_id, day, series.resource_id] = mean
        since, level = levels[series.pk][-1]
        at_rest = not level and since <= calendar.start_of(last)
        series.last_day, series.carry_at = last, None if at_rest else calendar.end_of(last)
    update_all(list(spans), ["last_day", "carry_at"])
    return means


def _span(series: Series, new_times: list[datetime], now: datetime) -> tuple[date, date]:
    calendar = series.customer.calendar
    days = [calendar.day_of(pick(new_times)) for pick in (min, max) if new_times]
    # The last day is done again, since a move to another time zone may have changed its length.
    if series.last_day and series.carry_at:
        days.append(series.last_day)
    return min(days), max(*days, calendar.day_of(now), series.last_day or date.min)


def daily_means(
    levels: Sequence[Level], calendar: Calendar, first: date, until: date
) -> Iterator[tuple[date, Decimal]]:
    """`levels` are in order of time. Before the first, the level is 0."""
    level, position = ZERO, 0
    end = calendar.start_of(first)
    for day in days_between(first, until):
        start, end = end, calendar.end_of(day)
        since, area = start, ZERO
        while position < len(levels) and levels[position][0] < end:
            time = max(levels[position][0], start)
            area = CONTEXT.fma(level, (time - since) // _MICROSECOND, area)
            since, level, position = time, levels[position][1], position + 1
        area = CONTEXT.fma(level, (end - since) // _MICROSECOND, area)
        # A move across the date line can leave a day with no time in it.
        yield day, amount(CONTEXT.divide(area, (end - start) // _MICROSECOND)) if end > start else ZERO
