"""The console's lists: filters, sorting, totals, paging and links. Whatever a link is given is escaped."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.core import signing
from django.db.models import Count, F, QuerySet, Sum, Value
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils.html import format_html

from customers.common.money import format_money
from customers.models import Customer
from pricing.exact import ZERO
from waterline.console.filters import Filterable, Filters, searched, whole_number
from waterline.console.navigation import url
from waterline.presentation.keyset import after, page_after
from waterline.presentation.pages import PAGE_SIZE
from waterline.presentation.tables import Table

__all__ = [
    "CUSTOMER_NAME",
    "Listing",
    "Row",
    "customer_link",
    "link",
    "listed",
    "of_customer",
    "paged",
    "searched",
    "whole_number",
]

Row = Callable[[Any], Sequence[object]]
# Totals and sorting read every row that they cover, so they stop here unless someone asks for all.
MOST_COVERED = 10_000
# To sort by, where a row may have no customer.
CUSTOMER_NAME = Coalesce("customer__name", Value(""))


@dataclass(frozen=True)
class Listing:
    """How one list is filtered, sorted and added up."""

    # What a row is, and what several are.
    noun: tuple[str, str]
    by: Filterable
    # By heading: the column's name in `?sort=`, and the field or alias to sort by, which is never null.
    # A name that starts with "-" sorts downward first.
    sorts: Mapping[str, tuple[str, str]]
    # By label. After the first, a sum of nothing is not shown.
    sums: Mapping[str, Sum] = field(default_factory=dict)
    currency: str = "currency"
    # What "newest" goes by.
    newest: str = "pk"
    # For rows that are dear to add up: a lower bound than MOST_COVERED.
    most: int | None = None


class Order(NamedTuple):
    """By `key`, and then by id."""

    key: str = "pk"
    down: bool = True

    @property
    def terms(self) -> list[str]:
        return ["-" * self.down + name for name in dict.fromkeys([self.key, "pk"])]


def listed(
    request: HttpRequest,
    listing: Listing,
    found: QuerySet[Any],
    header: Sequence[str],
    row: Row,
    empty: str,
    *,
    sort: str = "",
) -> dict[str, Any]:
    """The context of list.html: `table`, `filters` and `totals`, for what the page's query asks of `found`.

    It is newest first, unless the query or `sort` names a column. Totals and sorting cover all that matches,
    up to a bound. Past that they cover the newest, and the page says so and offers `?whole=1`.
    """
    filters = Filters(request, listing.by)
    found = filters.narrow(found)
    # By id, Postgres would walk back through every later row to reach the chosen days.
    newest = Order(listing.by.date if filters.has_days else listing.newest)
    keys = {name.removeprefix("-"): key for name, key in listing.sorts.values()}
    sort = next((x for x in (request.GET.get("sort", ""), sort) if x.removeprefix("-") in keys), "")
    order = Order(keys[sort.removeprefix("-")], sort.startswith("-")) if sort else newest

    most = listing.most or MOST_COVERED
    edge = None if request.GET.get("whole") else _row_at(found, newest, most)
    covered = found.filter(after(Order(newest.key, down=False).terms, edge)) if edge else found
    # A row's date is its age, or close to it, so the oldest of the newest would be no answer.
    sorts_all = order.key in (newest.key, listing.by.date)
    if filters.is_set:
        empty = f"No {listing.noun[0]} matches these filters."
    table = paged(request, found if sorts_all else covered, header, row, empty, order)
    table.sorting = _sorting(request, listing, sort)
    totals = _totals(listing, covered)
    if edge:
        totals |= {"whole": _changed(request, whole="1"), "sorted_too": not sorts_all}
    return {"table": table, "filters": filters, "totals": totals}


def _row_at(found: QuerySet[Any], order: Order, place: int) -> tuple[Any, ...] | None:
    """That row's value for each of the order's terms."""
    rows = found.prefetch_related(None).order_by(*order.terms).annotate(at_edge=F(order.key))
    values = rows.values_list(*("at_edge", "pk")[: len(order.terms)])
    return next(iter(values[place : place + 1]), None)


def _totals(listing: Listing, found: QuerySet[Any]) -> dict[str, Any]:
    """Currencies are never added together."""
    lines = []
    if listing.sums:
        sums = {f"sum_{place}": total for place, total in enumerate(listing.sums.values())}
        groups = found.prefetch_related(None).values(code=F(listing.currency)).order_by("code")
        rows = list(groups.annotate(rows=Count("*"), **sums).values_list("code", "rows", *sums))
        count = sum(row[1] for row in rows)
        for code, _, *amounts in rows:
            shown = [
                (label, format_money(amount or ZERO, code))
                for place, (label, amount) in enumerate(zip(listing.sums, amounts, strict=True))
                if amount or not place
            ]
            lines.append((code, shown))
    else:
        count = found.count()
    return {"count": count, "rows": f"{count:,} {listing.noun[count != 1]}", "lines": lines}


def _sorting(request: HttpRequest, listing: Listing, sort: str) -> dict[str, tuple[str, str]]:
    links = {}
    for heading, (first, _) in listing.sorts.items():
        name = first.removeprefix("-")
        ways = {name: (f"-{name}", "ascending"), f"-{name}": (name, "descending")}
        following, now = ways.get(sort, (first, ""))
        links[heading] = (_changed(request, sort=following), now)
    return links


def paged(
    request: HttpRequest,
    found: QuerySet[Any],
    header: Sequence[str],
    row: Row,
    empty: str,
    order: Order = Order(),  # noqa: B008
    *,
    size: int | None = None,
) -> Table:
    """A page starts after the last row of the one before, and nothing is counted, so a long table costs no more.

    `before` is that row's id. In any order but by id, it has the row's value too, and is signed so that
    only a value of the right column reaches the query.
    """
    signer, given = (
        signing.Signer(salt=f"waterline.list:{request.path}:{order}"),
        request.GET.get("before", ""),
    )
    start: Sequence[object] | None = None
    pk = whole_number(given)
    if order.key == "pk":
        start = [pk] if pk else None
    else:
        found = found.annotate(sorted_by=F(order.key))
        with suppress(signing.BadSignature):
            start = signer.unsign_object(given)
        if pk:  # a bare id, as in links from before a list had this order
            start = _row_at(found.filter(pk=pk), order, 0)
    rows, more = page_after(found, order.terms, start, size or PAGE_SIZE)
    table = Table(header, [row(one) for one in rows], empty)
    if start:
        table.newest = _changed(request)
    if more:
        last = rows[-1]
        mark = str(last.pk) if order.key == "pk" else signer.sign_object([str(last.sorted_by), str(last.pk)])
        table.older = _changed(request, before=mark)
    return table


def _changed(request: HttpRequest, **values: str) -> str:
    """The page's query with these values. It leads to the first page, unless they say otherwise."""
    query = request.GET.copy()
    query.pop("before", None)
    for name, value in values.items():
        query[name] = value
    return f"?{query.urlencode()}"


def of_customer(request: HttpRequest, found: QuerySet[Any]) -> QuerySet[Any]:
    customer = whole_number(request.GET.get("customer", ""))
    return found.filter(customer=customer) if customer else found


def link(label: object, name: str, *args: object, query: str = "") -> str:
    return format_html('<a href="{}">{}</a>', url(name, *args) + (query and f"?{query}"), label)


def customer_link(customer: Customer | None) -> str:
    return link(customer.name, "customer", customer.pk) if customer else "—"
