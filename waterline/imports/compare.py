"""What the staged file would change."""

from datetime import datetime
from typing import Any

from django.db import connection

from billing.models import Contract
from customers.common.bulk import among
from customers.days import DAY
from customers.revenue import RESTATE_DAYS
from customers.usage import TOO_LARGE
from pricing.exact import PLACES, text
from waterline.files.errors import FileError
from waterline.files.exports.focus import NEGATIVE_NOTE
from waterline.files.exports.records import Records
from waterline.files.report import Report
from waterline.imports.bill_parts import COUNTED
from waterline.imports.match import Matcher
from waterline.imports.summary import EXAMPLES, Counts, Summary

_AS_STAGED = "SELECT customer_id, day, resource_id, amount AS exact, list_cost FROM waterline_import_record"
_SUMMED = f"""
    SELECT customer_id, day, resource_id, sum(amount) AS exact, round(sum(list_cost), {PLACES}) AS list_cost
    FROM {{figures}} figures GROUP BY 1, 2, 3
"""
_OF_A_BILL = f"""(
    SELECT * FROM {COUNTED} parts
    UNION ALL
    SELECT customer_id, day, NULL, amount, NULL FROM waterline_import_record WHERE resource_id IS NULL
)"""

_COMPARE = """
    CREATE TEMPORARY TABLE waterline_import_day AS
    WITH summed AS {materialized} (
        {summed}
    ), joined AS (
        SELECT customer_id, day, resource_id, exact, round(greatest(exact, 0), {places}) AS amount,
               summed.list_cost, old.quantity AS old_amount, old.list_cost AS old_list_cost
        FROM summed LEFT JOIN waterline_customers_usageday old USING (customer_id, day, resource_id)
        WHERE resource_id IS NOT NULL
        UNION ALL
        SELECT customer_id, day, NULL, exact, round(exact, {places}), NULL, old.amount, NULL
        FROM summed LEFT JOIN waterline_customers_dailyrevenue old USING (customer_id, day)
        WHERE resource_id IS NULL
    )
    SELECT customer_id, day, resource_id, amount, list_cost, old_amount, old_list_cost,
        exact < 0 AND resource_id IS NOT NULL AS below_zero,
        exact <> round(exact, {places}) AS rounded,
        CASE WHEN old_amount IS NULL THEN 'new'
             WHEN (amount, list_cost) IS DISTINCT FROM (old_amount, old_list_cost) THEN 'changed'
             ELSE 'unchanged' END AS state
    FROM joined
"""

# A first record of no usage changes nothing: the day was charged as if it said so.
_ADJUSTED = """
    SELECT external_id, day, count(*) OVER () FROM (
        SELECT DISTINCT new.customer_id, new.day FROM waterline_import_day new
        JOIN waterline_billing_charge charge
        ON (charge.customer_id, charge.day, charge.kind) = (new.customer_id, new.day, 'day')
        LEFT JOIN unnest(%s::bigint[], %s::date[]) on_revenue(contract_id, oldest) USING (contract_id)
        WHERE state <> 'unchanged' AND CASE
            WHEN resource_id IS NULL THEN new.day >= oldest
            ELSE state = 'changed' OR new.amount <> 0 OR new.list_cost <> 0
        END
    ) days JOIN waterline_customers_customer customer ON customer.id = customer_id ORDER BY 1, 2 LIMIT %s
"""

_EXAMPLES = """
    SELECT external_id, day, code, state, amount, old_amount, list_cost, old_list_cost FROM (
        SELECT * FROM waterline_import_day
        ORDER BY state, customer_id, day, resource_id LIMIT %s  -- changed, then new, then unchanged
    ) days JOIN waterline_customers_customer customer ON customer.id = customer_id
    LEFT JOIN waterline_customers_resource resource ON resource.id = resource_id
    ORDER BY state, customer_id, day, resource_id
"""


# Usage that the file does not name, on days for which it gives a bill.
_BESIDE = """
    SELECT count(DISTINCT (customer_id, day)), sum(old.list_cost) FROM waterline_customers_usageday old
    WHERE (customer_id, day) IN (SELECT customer_id, day FROM waterline_import_day WHERE list_cost IS NOT NULL)
    AND old.list_cost <> 0 AND NOT EXISTS (
        SELECT FROM waterline_import_day new
        WHERE (new.customer_id, new.day, new.resource_id) = (old.customer_id, old.day, old.resource_id)
    )
"""


def compare(records: Records, matcher: Matcher, *, append: bool, now: datetime) -> Summary:
    """Fill `waterline_import_day`, and say what is in it."""
    if records.carries_cost:
        summed = _SUMMED.format(figures=_OF_A_BILL)
    else:
        summed = _AS_STAGED if records.unique else _SUMMED.format(figures="waterline_import_record")
    materialized = "NOT MATERIALIZED" if summed == _AS_STAGED else "MATERIALIZED"
    with connection.cursor() as cursor:
        cursor.execute(_COMPARE.format(summed=summed, materialized=materialized, places=PLACES))
        cursor.execute("ANALYZE waterline_import_day (customer_id, day, resource_id, state)")
    counts = {False: Counts(), True: Counts()}
    for is_revenue, state, count, below_zero, rounded, largest in _query(
        "SELECT resource_id IS NULL, state, count(*), bool_or(below_zero), bool_or(rounded),"
        " max(greatest(abs(amount), abs(list_cost))) FROM waterline_import_day GROUP BY 1, 2 ORDER BY 1, 2"
    ):
        if largest >= TOO_LARGE:
            raise FileError(f"A day's figures add up to {text(largest)}. They must stay below {TOO_LARGE:e}.")
        setattr(counts[is_revenue], state, count)
        if below_zero:
            records.report.note(NEGATIVE_NOTE)
        if rounded:
            records.report.note(f"Figures are rounded to {PLACES} decimal places.")
    [(customers, first_day, last_day, missing)] = _query(
        "SELECT count(*), min(first), max(last), sum(last - first + 1 - days)::bigint FROM ("
        " SELECT min(day) AS first, max(day) AS last, count(DISTINCT day) AS days"
        " FROM waterline_import_day GROUP BY customer_id) spans"
    )
    if missing:
        records.report.note(
            f"Days with no row between a customer's first and last: {missing:,}. They keep what is stored; "
            "where nothing is, usage counts as zero and revenue as unknown."
        )
    if records.carries_cost and not append:
        _note_other_bills(records.report)
    if counts[True].changed:
        _note_wiped_revenue(records.report)
    adjusted = _adjusted_days(matcher, now)
    totals, revenue, list_cost = _totals(matcher)
    return Summary(
        file_format=records.report.format,
        layout=records.report.layout,
        columns=[{"name": name, "read_as": meaning} for name, meaning in records.report.columns.items()],
        rows_read=records.report.rows,
        left_out=records.report.left_out_json(),
        notes=records.report.notes,
        customers=customers,
        new_customers=matcher.new_customers,
        new_resources=matcher.new_resources,
        first_day=first_day.isoformat(),
        last_day=last_day.isoformat(),
        missing_days=missing,
        usage=counts[False],
        revenue=counts[True],
        usage_totals=totals,
        revenue_total=revenue,
        list_cost_read=list_cost,
        list_cost_in_file=_text(records.list_cost) if list_cost is not None else None,
        adjusted_days=adjusted[0][2] if adjusted else 0,
        adjusted=[{"customer": customer, "day": day.isoformat()} for customer, day, _ in adjusted],
        examples=[_example(*row) for row in _query(_EXAMPLES, EXAMPLES)],
    )


def _adjusted_days(matcher: Matcher, now: datetime) -> list[Any]:
    """Revenue changes a charge only on the revenue basis, and only for a while."""
    customers = {customer.pk: customer for customer in matcher.customers.values()}
    contracts = Contract.objects.filter(customer_id__in=among(customers), basis="revenue")
    oldest = {
        key: customers[customer].calendar.day_of(now) - DAY * RESTATE_DAYS
        for key, customer in contracts.values_list("pk", "customer_id")
    }
    return _query(_ADJUSTED, list(oldest), list(oldest.values()), EXAMPLES)


def _note_other_bills(report: Report) -> None:
    [(days, cost)] = _query(_BESIDE)
    if days:
        report.note(
            f"On {days:,} of the file's days, resources that it does not name have a list cost of {text(cost)} "
            "from earlier bills. That stays: if it is the same usage under other names, it counts twice."
        )


def _note_wiped_revenue(report: Report) -> None:
    [(days, first)] = _query(
        "SELECT count(*), min(day) FROM waterline_import_day"
        " WHERE resource_id IS NULL AND state = 'changed' AND amount = 0"
    )
    if days:
        report.note(
            f"Days whose stored revenue becomes 0: {days:,}, first {first}. Check that the file has all their sales."
        )


def _totals(matcher: Matcher) -> tuple[dict[str, str], str | None, str | None]:
    """The file's own sums, for a person to check against it: usage by code, revenue and list cost."""
    codes = {key: code for code, key in matcher.resources.items()}
    rows = _query(
        "SELECT resource_id, sum(amount), sum(sum(list_cost)) OVER () FROM waterline_import_record"
        " GROUP BY 1 ORDER BY 1"
    )
    sums = {key: total for key, total, _ in rows}
    revenue = sums.pop(None, None)
    return {codes[key]: text(total) for key, total in sums.items()}, _text(revenue), _text(rows[0][2])


def _example(customer: str, day: Any, resource: str | None, state: str, *figures: Any) -> dict[str, Any]:
    named = zip(("value", "old_value", "list_cost", "old_list_cost"), map(_text, figures), strict=True)
    return {"customer": customer, "day": day.isoformat(), "resource": resource, "state": state, **dict(named)}


def _text(value: Any) -> str | None:
    return None if value is None else text(value)


def _query(sql: str, *parameters: Any) -> list[Any]:
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()
