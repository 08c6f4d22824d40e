"""A day, and a run of days, as people read them."""

from datetime import date, timedelta


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def midnight_text(day: date, time_zone: str) -> str:
    """For a customer's day that stands beside times of day, which may be in another zone."""
    return f"{day_text(day)} at 00:00 ({time_zone})"


def ends_of(since: date, until: date) -> list[str]:
    """The first and the last day before `until`, or the only one: `["1", "31 Mar 2025"]`."""
    last = until - timedelta(days=1)
    if since == last:
        return [day_text(last)]
    same_month = since.replace(day=1) == last.replace(day=1)
    return [str(since.day) if same_month else day_text(since), day_text(last)]


def days_text(since: date, until: date) -> str:
    return " to ".join(ends_of(since, until))
