"""Usage that no contract covers. It is stored and never billed, so staff should know of it, until they dismiss it."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from django.db import connection

from billing.models import DismissedUsage
from customers.audit_record import record
from customers.common.errors import Conflict, Refused
from customers.common.locks import locked
from customers.days import DAY
from customers.models import Customer

LOOK_BACK_DAYS = 90
# Days before both the first contract and the customer's own creation are history, brought in for a schedule.
# A dismissal holds while the day's usage has not grown.
_UNCOVERED = """
    WITH exposed AS MATERIALIZED (
        SELECT id, CASE WHEN started IS NULL THEN %(since)s
            ELSE greatest(%(since)s, least(started, created_at::date)) END AS first
        FROM waterline_customers_customer customer,
        LATERAL (SELECT min(starts_on) AS started FROM waterline_billing_contract WHERE customer_id = customer.id) own
        WHERE %(only)s::bigint[] IS NULL OR id = ANY(%(only)s::bigint[])
    ), uncovered AS (
        SELECT used.*, gone.reason FROM exposed
        JOIN waterline_customers_usageday used
            ON customer_id = exposed.id AND day >= first AND (quantity > 0 OR list_cost <> 0)
        LEFT JOIN waterline_billing_dismissedusage gone
            ON (gone.customer_id, gone.day, gone.resource_id) = (used.customer_id, used.day, used.resource_id)
            AND gone.quantity >= used.quantity AND coalesce(gone.list_cost, 0) >= coalesce(used.list_cost, 0)
        WHERE NOT EXISTS (
            SELECT FROM waterline_billing_contract
            WHERE customer_id = exposed.id AND starts_on <= first AND ends_on IS NULL
        ) AND NOT EXISTS (
            SELECT FROM waterline_billing_contract
            WHERE customer_id = exposed.id AND daterange(starts_on, ends_on) @> used.day
        )
    )
"""
_LIST = f"""{_UNCOVERED}
    SELECT customer_id, min(day), max(day), count(DISTINCT day), reason FROM uncovered
    WHERE (reason IS NOT NULL) = %(dismissed)s GROUP BY customer_id, reason ORDER BY max(day) DESC, customer_id
"""
_DISMISS = f"""{_UNCOVERED}
    INSERT INTO waterline_billing_dismissedusage (customer_id, day, resource_id, quantity, list_cost, reason)
    SELECT customer_id, day, resource_id, quantity, list_cost, %(reason)s FROM uncovered WHERE reason IS NULL
    ON CONFLICT (customer_id, day, resource_id) DO UPDATE
    SET quantity = excluded.quantity, list_cost = excluded.list_cost, reason = excluded.reason
    RETURNING day
"""


class UnbilledUsage(NamedTuple):
    customer: Customer
    first_day: date
    last_day: date
    days: int
    # Why it was dismissed, if it was.
    reason: str | None = None


def unbilled_usage(
    *, only: Sequence[int] | None = None, dismissed: bool = False, now: datetime
) -> list[UnbilledUsage]:
    """Over the last LOOK_BACK_DAYS days, latest first. `only` are the ids of the customers to look at."""
    rows = _run(_LIST, only, now, dismissed=dismissed)
    customers = Customer.objects.in_bulk([row[0] for row in rows])
    return [UnbilledUsage(customers[key], *found) for key, *found in rows]


def dismiss_usage(*, customer: Customer, reason: str, actor: str, now: datetime) -> UnbilledUsage:
    """Stop warning of what is uncovered now. The usage stays, and a contract that later covers it bills it."""
    if not (reason := reason.strip()):
        raise Refused("Say why this usage is not billed.", field="reason")
    with locked([customer.pk]):
        days = {day for (day,) in _run(_DISMISS, [customer.pk], now, reason=reason)}
        if not days:
            raise Conflict(
                "There is nothing to dismiss: this customer's usage is covered, or dismissed already."
            )
        found = {"first_day": min(days), "last_day": max(days), "days": len(days), "reason": reason}
        record("usage.dismissed", customer, actor=actor, now=now, **found)
    return UnbilledUsage(customer, **found)


def undo_dismissals(*, customer: Customer, actor: str, now: datetime) -> None:
    """Warn again of all the customer's usage that no contract covers."""
    with locked([customer.pk]):
        if not DismissedUsage.objects.filter(customer=customer).delete()[0]:
            raise Conflict("None of this customer's usage is dismissed.")
        record("usage.dismissal_undone", customer, actor=actor, now=now)


def _run(query: str, only: Sequence[int] | None, now: datetime, **given: Any) -> list[Any]:
    ids = None if only is None else list(only)
    with connection.cursor() as cursor:
        cursor.execute(query, {"since": now.date() - DAY * LOOK_BACK_DAYS, "only": ids, **given})
        return list(cursor.fetchall())
