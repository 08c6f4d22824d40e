"""What each customer owed at a month's end, by age."""

from datetime import date
from itertools import pairwise
from typing import Any

from django.db import connection

from billing.journal.entries import FORWARDED, OPEN, Closed
from billing.models.month import AGES, Month


def _aged(over: int | None, most: int | None) -> str:
    bounds = [
        f" AND days_late > {over}" * (over is not None),
        f" AND days_late <= {most}" * (most is not None),
    ]
    return f"sum(CASE WHEN amount > 0{''.join(bounds)} THEN amount ELSE 0 END)"


_BY_AGE = ", ".join(
    f"{_aged(*bounds)} AS {name}" for name, bounds in zip(AGES, pairwise([None, *AGES.values()]), strict=True)
)
# What stands today, less all that is booked later. A sum with no invoice is on the account.
# The conditions on invoices are those of the indexes of the unpaid and the refundable.
_STORE = f"""
    WITH later AS (
        SELECT customer_id, currency, coalesce(corrects_id, invoice_id) AS invoice_id, kind, amount FROM {OPEN} e
        WHERE booked_on >= %(until)s AND kind <> ALL(%(forwarded)s)
    ), parts (customer_id, currency, invoice_id, amount) AS (
        SELECT customer_id, currency, id, total - paid - credited - written_off FROM waterline_billing_invoice
        WHERE stage = 'issued' AND corrects_id IS NULL AND (
            kind = 'invoice' AND total > paid + credited + written_off OR total < paid + credited + written_off
        )
        UNION ALL SELECT customer_id, currency, NULL, -credit
        FROM waterline_billing_account JOIN waterline_customers_customer c ON c.id = customer_id
        UNION ALL SELECT customer_id, currency, invoice_id, -amount FROM later
        UNION ALL SELECT customer_id, currency, NULL, amount FROM later WHERE kind = 'applied'
    ), standing AS (
        SELECT customer_id, currency, invoice_id, sum(amount) AS amount FROM parts
        GROUP BY 1, 2, 3 HAVING sum(amount) <> 0
    ), aged AS (
        SELECT s.*, coalesce(
            %(aged_on)s::date - (SELECT due_on FROM waterline_billing_invoice WHERE id = s.invoice_id), 0
        ) AS days_late
        FROM standing s OFFSET 0
    ), sums AS (
        SELECT customer_id, currency, {_BY_AGE}, sum(greatest(amount, 0)) AS due, sum(greatest(-amount, 0)) AS credit
        FROM aged GROUP BY 1, 2
    )
    INSERT INTO waterline_billing_ageing (month_id, rank, customer_id, currency, {", ".join(AGES)}, due, credit)
    SELECT %(month)s, row_number() OVER (ORDER BY currency, due - not_due DESC, due DESC, customer_id), * FROM sums
"""


def store_ageing(month: Month, closed: Closed, *, until: date) -> None:
    """Of all that is booked before `until`. One statement, so a payment meanwhile is wholly in or out."""
    given: dict[str, Any] = {
        "month": month.pk,
        "aged_on": month.aged_on,
        "until": until,
        "forwarded": list(FORWARDED),
    }
    month.ageing.all().delete()
    with connection.cursor() as cursor:
        cursor.execute(_STORE, closed.parameters | given)
