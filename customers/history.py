"""Usage and daily revenue as the arrays that the mathematics takes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from django.db import connection

from customers.days import FIRST_DAY
from customers.models import Customer
from customers.usage import Span, span_columns
from pricing.history import History
from pricing.list_price import ListPrice

# Postgres packs each series into one value: millions of rows as Python objects would take ten times as long.
_USAGE = np.dtype([("offset", ">i4"), ("quantity", ">f8"), ("list_cost", ">f8")])
_REVENUE = np.dtype([("offset", ">i4"), ("amount", ">f8")])
_QUERY = """
    WITH span AS MATERIALIZED (
        SELECT n, customer, until, greatest(first, coalesce(
            (SELECT min(day) FROM waterline_customers_usageday WHERE customer_id = customer), until
        )) AS first
        FROM unnest(%s::bigint[], %s::date[], %s::date[]) WITH ORDINALITY given(customer, first, until, n)
    )
    SELECT n, first, NULL, (
        SELECT string_agg(int4send(day - first) || float8send(amount::float8), '')
        FROM waterline_customers_dailyrevenue WHERE customer_id = customer AND day >= first AND day < until
    ) FROM span
    UNION ALL
    SELECT n, first, code, packed FROM span, LATERAL (
        SELECT resource_id, string_agg(
            int4send(day - first) || float8send(quantity::float8)
            || float8send(coalesce(list_cost::float8, 'NaN')), ''
        ) AS packed
        FROM waterline_customers_usageday WHERE customer_id = customer AND day >= first AND day < until
        GROUP BY resource_id
    ) used JOIN waterline_customers_resource resource ON resource.id = resource_id
"""


@dataclass
class Records:
    """One customer's stored days. A gap is a day of no usage; days before the first record do not count."""

    start: date
    length: int
    usage: dict[str, bytes]
    revenue: bytes

    def history(self, list_price: ListPrice | None = None) -> History:
        """With no list price, every day's is 0: enough to fit or to check a revenue function."""
        series = {code: np.frombuffer(packed, _USAGE) for code, packed in self.usage.items()}
        if list_price is not None:
            # What is no longer sold has no bearing on future prices.
            sold = list_price.resources
            series = {
                code: rows
                for code, rows in series.items()
                if code in sold or not np.isnan(rows["list_cost"]).any()
            } or {code: np.empty(0, _USAGE) for code in sold}
        resources = tuple(sorted(series))
        usage = np.zeros((self.length, len(resources)))
        costs = np.full(usage.shape, np.nan)
        for column, code in enumerate(resources):
            rows = series[code]
            usage[rows["offset"], column] = rows["quantity"]
            costs[rows["offset"], column] = rows["list_cost"]
        revenue = np.full(self.length, np.nan)
        known = np.frombuffer(self.revenue, _REVENUE)
        revenue[known["offset"]] = known["amount"]
        prices = np.zeros(self.length)
        if list_price is not None:
            prices = list_price.prices(resources, usage, costs, start=self.start)
        return History(
            self.start, resources, usage, prices, revenue, None if np.isnan(costs).all() else costs
        )


def read_records(spans: Sequence[Span]) -> list[Records]:
    """One for each span, in one query."""
    starts: dict[int, date] = {}
    revenue: dict[int, bytes] = {}
    usage: defaultdict[int, dict[str, bytes]] = defaultdict(dict)
    with connection.cursor() as cursor:
        cursor.execute(_QUERY, span_columns(spans))
        for n, first, code, packed in cursor.fetchall():
            if code is None:
                starts[n], revenue[n] = first, packed or b""
            else:
                usage[n][code] = packed
    return [
        Records(starts[n], max(0, (span.end - starts[n]).days), usage[n], revenue[n])
        for n, span in enumerate(spans, 1)
    ]


def read_history(
    *, customer: Customer, end: date, start: date = FIRST_DAY, list_price: ListPrice | None = None
) -> History | None:
    """None where the customer has no usage before `end`."""
    # What a day adds to a monthly price depends on the month's earlier days.
    first = start.replace(day=1) if list_price and list_price.period == "month" else start
    (records,) = read_records([Span(customer.pk, first, end)])
    earlier = max(0, (start - records.start).days)
    if records.length <= earlier or not (records.usage or list_price):
        return None
    return records.history(list_price).slice(earlier, None)
