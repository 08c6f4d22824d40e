"""Usage that no contract covers. It is stored and never billed, so staff should know of it."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from django.db import connection

from customers.days import DAY
from customers.models import Customer

LOOK_BACK_DAYS = 90
# Days before both the first contract and the customer's own creation are history, brought in for a schedule.
_QUERY = """
    WITH exposed AS MATERIALIZED (
        SELECT id, CASE WHEN started IS NULL THEN %(since)s
            ELSE greatest(%(since)s, least(started, created_at::date)) END AS first
        FROM waterline_customers_customer customer,
        LATERAL (SELECT min(starts_on) AS started FROM waterline_billing_contract WHERE customer_id = customer.id) own
        WHERE %(only)s::bigint[] IS NULL OR id = ANY(%(only)s::bigint[])
    )
    SELECT exposed.id, min(day), max(day), count(DISTINCT day) FROM exposed
    JOIN waterline_customers_usageday ON customer_id = exposed.id AND day >= first AND (quantity > 0 OR list_cost <> 0)
    WHERE NOT EXISTS (
        SELECT FROM waterline_billing_contract WHERE customer_id = exposed.id AND starts_on <= first AND ends_on IS NULL
    ) AND NOT EXISTS (
        SELECT FROM waterline_billing_contract WHERE customer_id = exposed.id AND daterange(starts_on, ends_on) @> day
    )
    GROUP BY exposed.id ORDER BY max(day) DESC, exposed.id
"""


class UnbilledUsage(NamedTuple):
    customer: Customer
    first_day: date
    last_day: date
    days: int


def unbilled_usage(*, only: Sequence[int] | None = None, now: datetime) -> list[UnbilledUsage]:
    """Over the last LOOK_BACK_DAYS days, latest first. `only` are the ids of the customers to look at."""
    ids = None if only is None else list(only)
    with connection.cursor() as cursor:
        cursor.execute(_QUERY, {"since": now.date() - DAY * LOOK_BACK_DAYS, "only": ids})
        rows = cursor.fetchall()
    customers = Customer.objects.in_bulk([row[0] for row in rows])
    return [UnbilledUsage(customers[key], *found) for key, *found in rows]
