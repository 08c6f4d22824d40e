"""Each number that a series gave is on one document, and no other number is."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from django.db import connection
from django.db.models import Count, Max, Min

from billing.invoices.numbers import format_number
from billing.models import Invoice, NumberJump, NumberSeries

# The number is spelled as `format_number` does, since only that column has an index.
_MISSING = """
    SELECT lower(run), upper(run) - 1 FROM unnest((
        SELECT range_agg(int8range(n, n + 1)) FROM generate_series(%(first)s::bigint, %(last)s::bigint) n
        WHERE NOT EXISTS (
            SELECT FROM waterline_billing_invoice
            WHERE number = %(prefix)s || lpad(n::text, greatest(6, length(n::text)), '0') AND number <> ''
                AND series = %(prefix)s AND sequence = n OFFSET 0
        )
    )) run
"""


class Numbers(NamedTuple):
    """A run of one series, both ends included."""

    prefix: str
    first: int
    last: int

    @property
    def size(self) -> int:
        return self.last - self.first + 1

    def report_missing(self) -> str:
        ends = " to ".join(format_number(self.prefix, n) for n in sorted({self.first, self.last}))
        return f"Series {self.prefix} has given {ends}, which no document has."


def given_numbers() -> list[Numbers]:
    """In order. One query, so a jump meanwhile is wholly in or out."""
    series = NumberSeries.objects.order_by("jumps__first")
    following: dict[str, int] = {}
    given, ends = [], {}
    for prefix, last, first, until in series.values_list("prefix", "last", "jumps__first", "jumps__last"):
        ends[prefix] = last
        if first is not None:
            given.append(Numbers(prefix, following.get(prefix, 1), min(first - 1, last)))
            following[prefix] = until + 1
    given += [Numbers(prefix, following.get(prefix, 1), last) for prefix, last in ends.items()]
    return merged(given)


def merged(runs: Iterable[Numbers]) -> list[Numbers]:
    """In order, with each number once."""
    result: list[Numbers] = []
    for run in sorted(run for run in runs if run.size > 0):
        if result and result[-1].prefix == run.prefix and run.first <= result[-1].last + 1:
            result[-1] = result[-1]._replace(last=max(run.last, result[-1].last))
        else:
            result.append(run)
    return result


def split(runs: Iterable[Numbers], count: int) -> tuple[list[Numbers], list[Numbers]]:
    """The first `count` numbers, and the rest."""
    taken, rest = [], []
    for run in runs:
        cut = run.first + min(count, run.size)
        taken += [run._replace(last=cut - 1)] if cut > run.first else []
        rest += [run._replace(first=cut)] if cut <= run.last else []
        count -= cut - run.first
    return taken, rest


def missing_among(runs: Iterable[Numbers]) -> Iterator[Numbers]:
    with connection.cursor() as cursor:
        for run in runs:
            cursor.execute(_MISSING, run._asdict())
            yield from (Numbers(run.prefix, *ends) for ends in cursor.fetchall())


def check_given(invoices: Iterable[Invoice], given: Sequence[Numbers]) -> Iterator[str]:
    for invoice in invoices:
        if invoice.number and not any(
            run.prefix == invoice.series and run.first <= (invoice.sequence or 0) <= run.last for run in given
        ):
            yield f"{invoice}: its series did not give that number."


def check_numbers() -> Iterator[str]:
    """All series at once, by counting."""
    last = dict(NumberSeries.objects.values_list("prefix", "last"))
    numbered = Invoice.objects.exclude(number="")
    used = {
        prefix: found
        for prefix, *found in numbered.values_list("series").annotate(
            Min("sequence"), Max("sequence"), Count("id")
        )
    }
    skipped: Counter[str] = Counter()
    for jump in NumberJump.objects.all():
        skipped[jump.series_id] += jump.last - jump.first + 1
        if numbered.filter(series=jump.series_id, sequence__range=(jump.first, jump.last)).exists():
            yield f"Series {jump}, but has a document with one of those numbers."
    for prefix in sorted(last.keys() | used.keys()):
        given = last.get(prefix, 0) - skipped[prefix]
        first, highest, count = used.get(prefix, (1, 0, 0))
        if first < 1 or highest > last.get(prefix, 0) or count != given:
            yield f"Series {prefix} has given {given} numbers, but has {count} documents, from {first} to {highest}."
