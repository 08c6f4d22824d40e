"""What a month earned, and the three sums that lie between that and its invoices.

31 October lists at 80 and is charged 20, which is invoiced on 1 November:

                earned  =  invoiced  +  change in unbilled  +  change in deferred  -  change in paid ahead
    October         80            0                     20                     60                        0
    November         0           20                    -20                      0                        0

No kind of posting has a rule of its own. Every charge has its `billed` and moves the balance, and every void or
credit has what it `removed` from the bill. Each is counted in one month, which names it by id as it does its entries.
"""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, date, datetime
from decimal import Decimal, localcontext
from typing import Any

from billing.common.id_ranges import rows_outside
from billing.journal.entries import ALL, FORWARDED, OPEN, SALES, Closed, rows_of
from billing.models.month import ACCRUED, Accrual, Month
from customers.common.money import round_money
from customers.days import DAY, month_of, utc_midnight
from pricing.exact import CONTEXT, ZERO

# For each kind of row, the ids that a month counts, as a Postgres multirange.
Ids = Mapping[str, str]
# Release 1.1.0 closed a month before its last day was charged. Every time zone has charged it within this.
_LAST_DAY_CHARGED = DAY * 2

_CHARGES = rows_outside(
    """(
        SELECT id, contract_id, day, created_at, kind, billed, list_amount, amount FROM waterline_billing_charge
    ) AS charges""",
    "%(past charge)s",
)
# It counts on the last of its days. Extras have none, so theirs is the invoice's.
# Release 1.1.0 stored write-offs here too, but they are bad debt and take nothing off revenue.
_FORGIVEN = rows_outside(
    """(
        SELECT id, contract_id, created_at, CASE WHEN cause = 'write_off' THEN 0 ELSE removed END AS removed, coalesce(
            (SELECT max(day) FROM unnest(days) day),
            least(
                (SELECT period_end - 1 FROM waterline_billing_invoice WHERE id = document_id),
                (created_at AT TIME ZONE 'UTC')::date
            )
        ) AS day
        FROM waterline_billing_forgiveness
    ) AS forgiven""",
    "%(past forgiveness)s",
)
# A month counts what was posted before its end, and what was posted for its own days until it was ready to close.
# So its figures are the same however late the sweep comes.
_COUNTED = f"""
    WITH postings AS (
        SELECT 'charge' AS source, id, day, created_at, kind = 'day' AS new FROM {_CHARGES} c
        UNION ALL SELECT 'forgiveness', id, day, created_at, false FROM {_FORGIVEN} f
    ), ready AS (
        SELECT max(created_at) AS at FROM postings
        WHERE new AND day >= %(since)s AND day < %(until)s AND created_at < %(at the latest)s
    )
    SELECT source, (
        range_agg(int8range(id, id + 1))
        + CASE source WHEN 'charge' THEN %(past charge)s ELSE %(past forgiveness)s END::int8multirange
    )::text
    FROM postings, ready
    WHERE day < %(until)s AND (
        created_at < %(midnight)s OR day >= %(since)s AND (created_at < %(at the earliest)s OR created_at <= ready.at)
    )
    GROUP BY source
"""
# A contract's totals at the month's end are today's, less what is counted later.
# It has lapsed if it ended with its balance unsettled, and no day that the end cancelled is still to be counted.
_BY_CONTRACT = f"""
    WITH sums AS (
        SELECT contract_id, sum(billed) FILTER (WHERE counted) AS billed,
            sum(list_amount) FILTER (WHERE NOT counted) AS listed_later,
            sum(amount) FILTER (WHERE NOT counted) AS charged_later,
            max(day) FILTER (WHERE NOT counted AND kind = 'adjustment' AND day < %(until)s) AS adjusted_later
        FROM (SELECT *, id <@ %(charge)s::int8multirange AS counted FROM {_CHARGES} c) c GROUP BY 1
    ), forgiven AS (
        SELECT contract_id, sum(removed) AS removed FROM {_FORGIVEN} f
        WHERE id <@ %(forgiveness)s::int8multirange GROUP BY 1
    )
    SELECT customer_id, currency, coalesce(billed, 0) - coalesce(removed, 0),
        charged_total + balance - coalesce(listed_later, 0), charged_total - coalesce(charged_later, 0),
        next_close_at IS NULL AND balance <> 0 AND ends_on <= %(until)s AND coalesce(adjusted_later < ends_on, true)
    FROM waterline_billing_contract contract JOIN waterline_customers_customer c ON c.id = contract.customer_id
        LEFT JOIN sums ON sums.contract_id = contract.id LEFT JOIN forgiven ON forgiven.contract_id = contract.id
    WHERE balance <> 0 OR sums.contract_id IS NOT NULL OR removed <> 0
"""
_INVOICED = """
    SELECT customer_id, currency, sum(amount - tax), coalesce(sum(amount) FILTER (WHERE kind = ANY(%(forwarded)s)), 0)
    FROM {entries} e
    WHERE booked_on >= %(since)s AND booked_on < %(until)s AND kind = ANY(%(sales)s) GROUP BY 1, 2
"""
_Sums = defaultdict[tuple[int, str], defaultdict[str, Decimal]]


def store_accruals(month: Month, earlier: Month | None, closed: Closed, *, closing: bool) -> None:
    """Replace the month's rows, and note its postings in `month.entries`. `closed` holds the month's entries."""
    since, until = month_of(month.starts_on)
    with localcontext(CONTEXT):
        past, opening = _opening(month, earlier, closed)
        ready = closed.stays_open_until(since) if closing else datetime.max.replace(tzinfo=UTC)
        month.entries["postings"] = ids = _counted(past, since, at_the_earliest=ready)
        sums = _movements(past, ids, OPEN, closed.parameters | {"since": since, "until": until})
        for key, before in opening.items():
            sums[key].update({f"opening_{name}": before[name] for name in ACCRUED})
        for own in sums.values():
            own["unbilled"] += own["opening_unbilled"]
            own["earned"] += own["balance_lent"] - own["opening_balance_lent"]
            own["earned"] -= own["balance_prepaid"] - own["opening_balance_prepaid"]
    month.accruals.all().delete()
    Accrual.objects.bulk_create(
        (
            Accrual(month=month, customer_id=customer, currency=currency, **own)
            for (customer, currency), own in sums.items()
            if any(own.values())
        ),
        batch_size=2000,
    )


def _opening(month: Month, earlier: Month | None, closed: Closed) -> tuple[Ids, _Sums]:
    """The postings of earlier months, and the sums that they left."""
    if earlier is None:
        return {}, _no_sums()
    if earlier.has_earnings:
        return earlier.entries["postings"], _stored(earlier, "")
    # An earlier release closed it. All history is read, until the result can no longer change.
    if "postings_before" in month.entries:
        return month.entries["postings_before"], _stored(month, "opening_")
    midnight = utc_midnight(month.starts_on)
    ids = _counted(
        {}, earlier.starts_on, at_the_earliest=midnight, at_the_latest=midnight + _LAST_DAY_CHARGED
    )
    if month.refreshed_at >= midnight + _LAST_DAY_CHARGED:
        month.entries["postings_before"] = ids
    return ids, _movements({}, ids, ALL, closed.parameters | {"since": date.min, "until": month.starts_on})


def _counted(
    past: Ids, since: date, *, at_the_earliest: datetime, at_the_latest: datetime | None = None
) -> dict[str, str]:
    """`past`, with the postings of the month that begins on `since`. The bounds are on when it was ready to close."""
    until = month_of(since)[1]
    given = {
        **_named(past, "past "),
        "since": since,
        "until": until,
        "midnight": utc_midnight(until),
        "at the earliest": at_the_earliest,
        "at the latest": at_the_latest or "infinity",
    }
    return {**past, **dict(rows_of(_COUNTED, given))}


def _movements(past: Ids, ids: Ids, entries: str, given: dict[str, Any]) -> _Sums:
    """The balances once `ids` are counted. `earned` and `unbilled` have only what was billed since `past`."""
    sums = _no_sums()
    given = (
        given
        | _named(past, "past ")
        | _named(ids, "")
        | {"sales": [*SALES, *FORWARDED], "forwarded": list(FORWARDED)}
    )
    for customer, currency, billed, listed, charged, lapsed in rows_of(_BY_CONTRACT, given):
        own = sums[customer, currency]
        own["earned"] += billed
        own["unbilled"] += billed
        # What a settlement would bill, so that no part of a cent is earned twice or never.
        balance = round_money(listed, currency) - round_money(charged, currency)
        if lapsed:
            own["lapsed"] += balance
        else:
            own["balance_lent" if balance > 0 else "balance_prepaid"] += abs(balance)
    for customer, currency, invoiced, forwarded in rows_of(_INVOICED.format(entries=entries), given):
        sums[customer, currency]["unbilled"] -= invoiced
        sums[customer, currency]["forwarded"] += forwarded
    return sums


def _stored(month: Month, prefix: str) -> _Sums:
    sums = _no_sums()
    rows = month.accruals.values_list("customer", "currency", *(prefix + name for name in ACCRUED))
    for customer, currency, *amounts in rows:
        sums[customer, currency].update(zip(ACCRUED, amounts, strict=True))
    return sums


def _no_sums() -> _Sums:
    return defaultdict(lambda: defaultdict(lambda: ZERO))


def _named(ids: Ids, prefix: str) -> dict[str, str]:
    return {prefix + source: ids.get(source, "{}") for source in ("charge", "forgiveness")}
