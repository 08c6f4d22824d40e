"""A customer's local days. Each ends where the next begins, so no hour is lost or counted twice."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from django.core.exceptions import ValidationError

DAY = timedelta(days=1)
# Dates outside these years are typing mistakes, and would make a sweep walk through centuries.
FIRST_DAY, LAST_DAY = date(1970, 1, 1), date(2199, 12, 31)


@cache
def time_zones() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def validate_time_zone(name: str) -> None:
    if name not in time_zones():
        raise ValidationError(f"{name!r} is not an IANA time zone, such as Europe/Paris.")


def validate_day(day: date) -> None:
    if not FIRST_DAY <= day <= LAST_DAY:
        raise ValidationError(f"{day} is not between {FIRST_DAY} and {LAST_DAY}.")


def days_between(start: date, end: date) -> Iterator[date]:
    return (start + DAY * offset for offset in range((end - start).days))


class Calendar:
    """`earlier` lists the zones before the current one, oldest first, as [first day after it, zone]."""

    def __init__(self, zone: str, earlier: Sequence[Sequence[str]] = ()) -> None:
        self._zone = ZoneInfo(zone)
        self._earlier = (
            [(date.fromisoformat(until), ZoneInfo(name)) for until, name in earlier] if earlier else ()
        )

    def start_of(self, day: date) -> datetime:
        if not self._earlier:
            return _start_of(day, self._zone)
        # A move across the date line can put a midnight before the previous one. That day is then empty.
        return max(self._midnight(day), self._midnight(day - DAY))

    def end_of(self, day: date) -> datetime:
        return self.start_of(day + DAY)

    def day_of(self, moment: datetime) -> date:
        day = moment.astimezone(self._zone).date()
        while moment < self.start_of(day):
            day -= DAY
        while moment >= self.end_of(day):
            day += DAY
        return day

    def _midnight(self, day: date) -> datetime:
        zone = next((zone for until, zone in self._earlier if day < until), self._zone)
        return _midnight(day, zone)


@lru_cache(maxsize=4096)
def _start_of(day: date, zone: ZoneInfo) -> datetime:
    return max(_midnight(day, zone), _midnight(day - DAY, zone))


def _midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time.min, zone).astimezone(UTC)


def utc_midnight(day: date) -> datetime:
    """Where a day of the books begins: their months are in UTC."""
    return datetime.combine(day, time.min, UTC)


def month_of(day: date) -> tuple[date, date]:
    """The first day of its month, and of the next."""
    first = day.replace(day=1)
    return first, (first + DAY * 31).replace(day=1)
