"""Setting and reading daily usage, exactly."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from django.db import IntegrityError, connection, transaction

from customers.common.bulk import array_literal, copy_rows
from customers.common.errors import Refused
from customers.days import DAY, FIRST_DAY
from customers.models import Customer, Resource
from pricing.exact import amount

TOO_LARGE = Decimal("1e21")
# How far ahead of our clock a meter's may run.
EVENT_LEAD = timedelta(hours=1)
Number = Decimal | int | float | str


class UsageRow(NamedTuple):
    customer_id: int
    day: date
    resource_id: int
    quantity: Decimal
    list_cost: Decimal | None = None


class Span(NamedTuple):
    """Some days of one customer, end excluded."""

    customer_id: int
    start: date
    end: date


@dataclass
class DayUsage:
    """One day's usage by resource code. What was not used is left out."""

    quantities: dict[str, Decimal] = field(default_factory=dict)
    list_costs: dict[str, Decimal] = field(default_factory=dict)


def exact_number(value: Number, *, name: str, signed: bool = False) -> Decimal:
    """A quantity or an amount as it is stored, to 12 places."""
    try:
        number = value if isinstance(value, Decimal) else Decimal(str(value))
    except InvalidOperation:
        raise Refused(f"{name} must be a number, not {value!r}.", field=name) from None
    if not number.is_finite() or number.copy_abs() >= TOO_LARGE:
        raise Refused(f"{name} must be a finite number below {TOO_LARGE:e}, not {value}.", field=name)
    if number < 0 and not signed:
        raise Refused(f"{name} cannot be negative, and is {value}.", field=name)
    return amount(number)


def check_day(day: date, *, now: datetime, field: str = "day") -> None:
    # Somewhere on earth it is tomorrow already.
    if not FIRST_DAY <= day <= now.date() + DAY:
        raise Refused(f"{day} is {'in the future' if day > FIRST_DAY else 'too long ago'}.", field=field)


def resource_ids(codes: Iterable[str], *, field: str) -> dict[str, int]:
    known = dict(Resource.objects.values_list("code", "id"))
    for code in codes:
        if code not in known:
            raise Refused(f"There is no resource with the code {code!r}.", field=field)
    return known


def set_day_usage(*, customer: Customer, day: date, usage: Mapping[str, Number], now: datetime) -> int:
    """Set the day's totals of the resources named. Returns how many changed."""
    ids = resource_ids(usage, field="usage")
    rows = [UsageRow(customer.pk, day, ids[code], exact_number(usage[code], name=code)) for code in usage]
    return set_usage(rows=rows, now=now)


@transaction.atomic
def set_usage(*, rows: Iterable[UsageRow], now: datetime) -> int:
    """Set daily totals, all or none, and return how many changed. A charged day gets an adjustment.

    `rows` is consumed during a COPY, so it must not query the database.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMPORARY TABLE waterline_new_usage"
            " (customer_id bigint, day date, resource_id bigint, quantity numeric, list_cost numeric)"
        )
        copy_rows("waterline_new_usage", UsageRow._fields, _checked(rows, now))
        cursor.execute(
            "SELECT day, code FROM (SELECT day, resource_id FROM waterline_new_usage"
            " GROUP BY customer_id, day, resource_id HAVING count(*) > 1 LIMIT 1) twice"
            " JOIN waterline_customers_resource ON id = resource_id"
        )
        if twice := cursor.fetchone():
            raise Refused(f"The usage of {twice[1]} on {twice[0]} is given more than once.", field="day")
        changed = set_usage_from(query="SELECT * FROM waterline_new_usage")
        cursor.execute("DROP TABLE waterline_new_usage")
    return changed


def set_usage_from(*, query: str, all_new: bool = False, just_added: Iterable[int] = ()) -> int:
    """Set the totals that an SQL query gives, and return how many changed. A charged day gets an adjustment.

    The query has the columns of `UsageRow`, with checked figures and no key twice. With `all_new`, none of its
    keys is thought to be stored yet, which lets Postgres skip a look-up for each row. `just_added` are the
    customers that this transaction added: billing has never seen them, so it needs no note of their days.
    """
    unseen = [array_literal(just_added)]
    with connection.cursor() as cursor:
        if all_new:
            # If another writer has got there first, the careful way follows.
            with suppress(IntegrityError), transaction.atomic():
                cursor.execute(_WRITE.format(query=query, on_conflict=""), unseen)
                return int(cursor.fetchone()[0])
        cursor.execute(_WRITE.format(query=query, on_conflict=_REPLACE), unseen)
        return int(cursor.fetchone()[0])


# Every writer takes usage rows in this order, so two cannot deadlock.
_WRITE = """
    WITH written AS (
        INSERT INTO waterline_customers_usageday AS old (customer_id, day, resource_id, quantity, list_cost)
        SELECT * FROM ({query}) given ORDER BY customer_id, day, resource_id
        {on_conflict}
        RETURNING customer_id, day
    ), noted AS (
        INSERT INTO waterline_customers_usagechange (customer_id, day)
        SELECT DISTINCT customer_id, day FROM written WHERE customer_id NOT IN (SELECT unnest(%s::bigint[]))
    )
    SELECT count(*) FROM written
"""
_REPLACE = """
    ON CONFLICT (customer_id, day, resource_id) DO UPDATE
    SET quantity = excluded.quantity, list_cost = excluded.list_cost
    WHERE (old.quantity, old.list_cost) IS DISTINCT FROM (excluded.quantity, excluded.list_cost)
"""


def _checked(rows: Iterable[UsageRow], now: datetime) -> Iterator[tuple[object, ...]]:
    for customer_id, day, resource_id, quantity, cost in rows:
        check_day(day, now=now)
        cost = None if cost is None else exact_number(cost, name="list_cost", signed=True)
        yield customer_id, day, resource_id, exact_number(quantity, name="quantity"), cost


def span_columns(spans: Sequence[Span]) -> list[str]:
    """Parameters for `unnest(%s::bigint[], %s::date[], %s::date[])`."""
    return [array_literal(span[column] for span in spans) for column in range(3)]


def read_usage(spans: Sequence[Span]) -> defaultdict[tuple[int, date], DayUsage]:
    """Usage by (customer id, day), in one query. A day with no record reads as no usage."""
    days: defaultdict[tuple[int, date], DayUsage] = defaultdict(DayUsage)
    with connection.cursor() as cursor:
        # OFFSET 0 keeps the planner on the index, however long the history grows.
        cursor.execute(
            """
            SELECT span.customer, used.day, resource.code, used.quantity, used.list_cost
            FROM unnest(%s::bigint[], %s::date[], %s::date[]) span(customer, first, until),
            LATERAL (
                SELECT * FROM waterline_customers_usageday
                WHERE customer_id = span.customer AND day >= span.first AND day < span.until OFFSET 0
            ) used
            JOIN waterline_customers_resource resource ON resource.id = used.resource_id
            """,
            span_columns(spans),
        )
        for customer_id, day, code, quantity, list_cost in cursor.fetchall():
            if quantity:
                days[customer_id, day].quantities[code] = quantity
            if list_cost is not None:
                days[customer_id, day].list_costs[code] = list_cost
    return days
