"""Usage and daily revenue as the arrays that the mathematics takes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from django.db import connection

from customers.days import FIRST_DAY
from customers.models import Customer
from customers.usage import Span, span_columns
from pricing.arrays import Floats
from pricing.history import History
from pricing.list_price import ListPrice

# Postgres packs each series into one value: millions of rows as Python objects would take ten times as long.
_SERIES = np.dtype([("offset", ">i4"), ("value", ">f8")])
# The sort makes it finish before it sends a row, so that it does not stall on a reader who is busy.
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
    ), NULL FROM span
    UNION ALL
    SELECT n, first, code, quantities, costs FROM span, LATERAL (
        SELECT resource_id,
            string_agg(int4send(day - first) || float8send(quantity::float8), '') AS quantities,
            string_agg(int4send(day - first) || float8send(list_cost::float8), '')
                FILTER (WHERE list_cost IS NOT NULL) AS costs
        FROM waterline_customers_usageday WHERE customer_id = customer AND day >= first AND day < until
        GROUP BY resource_id
    ) used JOIN waterline_customers_resource resource ON resource.id = resource_id
    ORDER BY n
"""


@dataclass
class Records:
    """One customer's stored days. A gap is a day of no usage; days before the first record do not count."""

    start: date
    length: int
    usage: dict[str, bytes]
    # What a cost export said, for the resources and days that it covers.
    list_costs: dict[str, bytes]
    revenue: bytes

    def history(self, list_price: ListPrice | None = None) -> History:
        """With no list price, every day's is 0: enough to fit or to check a revenue function."""
        resources = tuple(sorted(self._sold(list_price) if list_price else self.usage))
        usage = self._table([self.usage.get(code) for code in resources], 0.0)
        costs = None
        if not self.list_costs.keys().isdisjoint(resources):
            costs = self._table([self.list_costs.get(code) for code in resources], np.nan)
        prices = np.zeros(self.length)
        if list_price:
            prices = list_price.prices(resources, usage, costs, start=self.start)
        revenue = self._table([self.revenue], np.nan).ravel()
        return History.unchecked(self.start, resources, usage, prices, revenue, costs)

    def _sold(self, list_price: ListPrice) -> Collection[str]:
        """What is no longer sold has no bearing on future prices. A cost for every day prices a resource too."""
        return [
            code
            for code, packed in self.usage.items()
            if code in list_price.rates or len(self.list_costs.get(code, b"")) == len(packed)
        ] or list_price.resources

    def _table(self, columns: Sequence[bytes | None], missing: float) -> Floats:
        table = np.full((self.length, len(columns)), missing)
        for column, packed in zip(table.T, columns, strict=True):
            if packed:
                rows = np.frombuffer(packed, _SERIES)
                column[rows["offset"].astype(np.intp)] = rows["value"]
        return table


def read_records(spans: Sequence[Span]) -> list[Records]:
    """One for each span, in one query."""
    return ask_for_records(spans)()


def ask_for_records(spans: Sequence[Span]) -> Callable[[], list[Records]]:
    """Sends the query, and returns a function that reads its answer. In a pipeline, only that function waits."""
    cursor = connection.cursor()
    cursor.execute(_QUERY, span_columns(spans))

    def answer() -> list[Records]:
        found = [Records(span.end, 0, {}, {}, b"") for span in spans]
        with cursor:
            for n, first, code, values, costs in cursor.fetchall():
                records = found[n - 1]
                if code is None:
                    records.start, records.revenue = first, values or b""
                    records.length = max(0, (spans[n - 1].end - first).days)
                else:
                    records.usage[code] = values
                    if costs:
                        records.list_costs[code] = costs
        return found

    return answer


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
