"""The console's lists: paging, filters and links. Whatever a link is given is escaped."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html

from customers.models import Customer
from waterline.console.navigation import url
from waterline.presentation.pages import PAGE_SIZE
from waterline.presentation.tables import Table


def paged(
    request: HttpRequest,
    found: QuerySet[Any],
    header: Sequence[str],
    row: Callable[[Any], Sequence[object]],
    empty: str,
) -> Table:
    """Newest first. A page starts below an id and nothing is counted, so a long table costs no more."""
    query = request.GET.copy()
    before = whole_number(request.GET.get("before", ""))
    query.pop("before", None)
    rows = list((found.filter(pk__lt=before) if before else found).order_by("-pk")[: PAGE_SIZE + 1])
    table = Table(header, [row(one) for one in rows[:PAGE_SIZE]], empty)
    if before:
        table.newest = f"?{query.urlencode()}"
    if len(rows) > PAGE_SIZE:
        query["before"] = str(rows[PAGE_SIZE - 1].pk)
        table.older = f"?{query.urlencode()}"
    return table


def whole_number(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def searched(request: HttpRequest) -> str:
    return request.GET.get("q", "").replace("\0", "").strip()[:200]


def of_customer(request: HttpRequest, found: QuerySet[Any]) -> QuerySet[Any]:
    customer = whole_number(request.GET.get("customer", ""))
    return found.filter(customer=customer) if customer else found


def link(label: object, name: str, *args: object) -> str:
    return format_html('<a href="{}">{}</a>', url(name, *args), label)


def customer_link(customer: Customer | None) -> str:
    return link(customer.name, "customer", customer.pk) if customer else "—"
