"""Gapless numbers."""

from collections import defaultdict
from collections.abc import Sequence

from django.db import connection

from billing.models import Invoice, NumberJump, NumberSeries
from customers.common.errors import Conflict, Refused

MAX_NUMBER = 10**15


def give_numbers(invoices: Sequence[Invoice]) -> None:
    """Number each in its series, in order. The series stays locked until commit, so do this last."""
    by_series = defaultdict(list)
    for invoice in invoices:
        by_series[invoice.series].append(invoice)
    for prefix, members in sorted(by_series.items()):
        for sequence, invoice in enumerate(members, _take(prefix, len(members))):
            invoice.sequence, invoice.number = sequence, format_number(prefix, sequence)


def next_number(prefix: str) -> int:
    return (NumberSeries.objects.filter(pk=prefix).values_list("last", flat=True).first() or 0) + 1


def go_on_from(prefix: str, number: int, *, field: str) -> NumberJump | None:
    """Inside a transaction. The audit accepts the gap, since it is recorded."""
    if not 0 < number <= MAX_NUMBER:
        raise Refused(f"A number is from 1 to {MAX_NUMBER:,}.", field=field)
    following = _take(prefix, 0)
    if number < following:
        raise Conflict(
            f"Numbers only move forward, and the next one of {prefix} is {following}.", field=field
        )
    if number == following:
        return None
    _take(prefix, number - following)
    return NumberJump.objects.create(series_id=prefix, first=following, last=number - 1)


def format_number(prefix: str, sequence: int) -> str:
    return f"{prefix}{sequence:06d}"


def _take(prefix: str, count: int) -> int:
    """The first of `count` new numbers."""
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO waterline_billing_numberseries AS series (prefix, last) VALUES (%s, %s)"
            " ON CONFLICT (prefix) DO UPDATE SET last = series.last + excluded.last RETURNING last",
            [prefix, count],
        )
        return int(cursor.fetchone()[0]) - count + 1
