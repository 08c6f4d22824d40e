"""Paging from the last row seen, for the API and the console: a page costs the same however deep it lies."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Q, QuerySet


def after(order: Sequence[str], last: Sequence[object]) -> Q:
    """The rows that follow one whose values are `last`. `order` must tell any two rows apart."""
    (term, *terms), (value, *values) = order, last
    beyond = f"{term.removeprefix('-')}__{'lt' if term.startswith('-') else 'gt'}"
    if not terms:
        return Q(**{beyond: value})
    # The first part lets Postgres start in the middle of an index.
    return Q(**{f"{beyond}e": value}) & (Q(**{beyond: value}) | after(terms, values))


def page_after(
    rows: QuerySet[Any], order: Sequence[str], last: Sequence[object] | None, size: int
) -> tuple[list[Any], bool]:
    """The rows of one page, and whether more follow. With no `last`, it is the first page."""
    found = list((rows.filter(after(order, last)) if last else rows).order_by(*order)[: size + 1])
    return found[:size], len(found) > size
