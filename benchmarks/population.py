"""Sample customers by the thousand. Loading is not timed, so it takes short cuts in SQL."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from datetime import UTC, date, datetime, time

from django.db import connection, transaction
from django.db.models import Model, UniqueConstraint
from django.utils import timezone

from billing.models import Charge, Contract, Invoice, InvoiceLine, Notice, Payment, PriceListVersion, Schedule
from billing.prices.publish import create_price_list
from billing.run import bill_customers, due_chunks
from customers.common.bulk import insert_all, reserve_ids
from customers.days import DAY
from customers.models import Customer, RevenueReport, UsageDay
from customers.register import create_resource
from pricing.list_price import ListPrice

RATES = {"cpu": "0.05", "storage": "0.02", "egress": "0.09"}
EARNINGS = {"cpu": "0.11", "storage": "0.03", "egress": "0.14"}
HISTORY_DAYS = 100


def yesterday() -> date:
    return timezone.now().date() - DAY


def midnight(day: date) -> datetime:
    return datetime.combine(day, time.min, UTC)


def populate(
    count: int, *, days: int = HISTORY_DAYS, hurry: bool = False, start: date | None = None, **terms: object
) -> None:
    """Each has earlier `days` of three resources and an active schedule. `start`, or yesterday, waits to be charged.

    In a `hurry`, the index of usage is built after its rows, and all get copies of the first customer's schedule.
    """
    start = start or yesterday()
    then = midnight(start)
    for code in RATES:
        create_resource(code=code, unit="unit", actor="benchmark", now=then)
    prices = {"rates": {code: {"model": "per_unit", "rate": rate} for code, rate in RATES.items()}}
    price_list = create_price_list(
        code="standard", currency="USD", prices=prices, actor="benchmark", now=then
    )
    customers = [
        Customer(
            external_id=f"sample-{n}",
            name=f"Sample {n}",
            email=f"sample-{n}@example.com",
            tax_rate=20,
            revenue_version=1,
            is_sample=True,
            created_at=then,
        )
        for n in range(count)
    ]
    reserve_ids(customers)
    insert_all(customers)
    function = {"form": "rates", "base": "0", "rates": EARNINGS}
    insert_all(
        [RevenueReport(customer=each, version=1, parameters=function, created_at=then) for each in customers]
    )
    firsts = dict.fromkeys(("starts_on", "next_day", "invoiced_until"), start)
    ends = {"next_close_at": then + DAY, "next_invoice_on": start + DAY}
    terms |= {"price_list": price_list, "grace_hours": 0, "created_at": then, **firsts, **ends}
    insert_all([Contract(customer=each, **terms) for each in customers])
    with _unindexed(UsageDay) if hurry else nullcontext():
        _load(_USAGE, start, days)
    tidy()
    if hurry:
        bill_customers(customer_ids=[customers[0].pk], now=then)
        _load(_SAME_SCHEDULE, start, days)
    else:
        _side_by_side(lambda chunk: bill_customers(customer_ids=chunk, now=then), due_chunks(then))
    Schedule.objects.update(status="active", starts_on=start)
    Contract.objects.update(recompute_on=start + DAY * 7)
    # The proposals' notices would keep a worker sending mail while something else is timed.
    Notice.objects.all().delete()
    tidy()


def add_history(days: int = HISTORY_DAYS, start: date | None = None) -> None:
    """Move each contract's start back over `days` of its usage, with charges, paid invoices and old schedules."""
    _default_columns(Charge, Invoice, InvoiceLine, Payment)
    _load(_HISTORY, start or yesterday(), days)
    tidy()
    with connection.cursor() as cursor:
        cursor.execute(_COUNTERS)


def add_usage(first: date, last: date) -> None:
    _load(_USAGE, last, (last - first).days)
    tidy()


def bill_up_to(day: date) -> None:
    """Charge the days before it."""
    then = midnight(day)
    _side_by_side(lambda chunk: bill_customers(customer_ids=chunk, now=then), due_chunks(then))
    Notice.objects.all().delete()
    tidy()


def make_monthly() -> None:
    """As if the list had always been monthly, with a fee, an allowance, tiers and a mean."""
    rates: dict[str, dict] = {code: {"model": "per_unit", "rate": rate} for code, rate in RATES.items()}
    tiers = [{"up_to": "10240", "rate": RATES["egress"]}, {"up_to": None, "rate": "0.07"}]
    rates["egress"] = {"model": "graduated", "tiers": tiers}
    rates["cpu"]["included"] = "750"
    rates["storage"] |= {"rate": "0.6", "measure": "mean"}
    prices = ListPrice.from_json({"period": "month", "fee": "49", "minimum": "100", "rates": rates})
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        PriceListVersion.objects.update(prices=prices.to_json())


def _default_columns(*models: type[Model]) -> None:
    """Give Postgres the models' defaults, so that the SQL below need not name every column."""
    with connection.schema_editor() as editor:
        for model in models:
            for field in model._meta.concrete_fields:
                if not field.null and (default := editor.effective_default(field)) is not None:
                    column = editor.quote_name(field.column)
                    editor.execute(
                        f"ALTER TABLE {model._meta.db_table} ALTER {column} SET DEFAULT %s", [default]
                    )


def _load(statements: str, start: date, days: int) -> None:
    """Each statement takes the odd or the even half of the customers."""

    def load(half: int) -> None:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET LOCAL session_replication_role = replica; SET LOCAL work_mem = '256MB'")
            cursor.execute(statements, {"start": start, "days": days, "half": half})

    _side_by_side(load, (0, 1))


@contextmanager
def _unindexed(model: type[Model]) -> Iterator[None]:
    unique = [one for one in model._meta.constraints if isinstance(one, UniqueConstraint)]
    with connection.schema_editor() as editor:
        for constraint in unique:
            editor.remove_constraint(model, constraint)
    yield
    with connection.schema_editor() as editor:
        editor.execute("SET LOCAL maintenance_work_mem = '1GB'")
        for constraint in unique:
            editor.add_constraint(model, constraint)


def _side_by_side(work: Callable, pieces: Iterable) -> None:
    def run(piece: object) -> None:
        work(piece)
        connection.close()

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(run, pieces))


def tidy() -> None:
    """Like autovacuum, this leaves empty tables alone: Postgres would plan as if they stayed empty."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT relname FROM pg_stat_user_tables WHERE pg_relation_size(relid) > 0")
        cursor.execute(f"VACUUM ANALYZE {', '.join(name for (name,) in cursor.fetchall())}")


# Day after day, as a live table fills: one customer's rows lie far apart.
_USAGE = """
    SELECT setseed(%(half)s);
    INSERT INTO waterline_customers_usageday (customer_id, day, resource_id, quantity)
    SELECT customer, day, resource, floor(600 + 800 * random()) FROM (
        SELECT c.id AS customer, %(start)s::date - ago AS day, r.id AS resource
        FROM generate_series(0, %(days)s) ago, waterline_customers_customer c, waterline_customers_resource r
        WHERE mod(c.id, 2) = %(half)s ORDER BY 2, 1, 3
    ) cells
"""
_SAME_SCHEDULE = """
    INSERT INTO waterline_billing_schedule
    SELECT (copy).* FROM (
        SELECT jsonb_populate_record(first, jsonb_build_object(
            'id', nextval(pg_get_serial_sequence('waterline_billing_schedule', 'id')), 'contract_id', contract.id,
            'customer_id', contract.customer_id, 'revenue_report_id', report.id
        )) AS copy
        FROM waterline_billing_schedule first, waterline_billing_contract contract
        JOIN waterline_customers_revenuereport report USING (customer_id)
        WHERE first.id = (SELECT min(id) FROM waterline_billing_schedule) AND contract.id <> first.contract_id
            AND mod(contract.customer_id, 2) = %(half)s OFFSET 0
    ) copies;
    UPDATE waterline_billing_contract SET recompute_requested = false, revenue_version = 1
    WHERE mod(customer_id, 2) = %(half)s
"""
_HISTORY = """
    INSERT INTO waterline_billing_charge (contract_id, customer_id, sequence, kind, day, created_at, usage,
        list_costs, price_list_version_id, list_amount, scheduled, amount, balance_after, billed)
    SELECT contract.id, customer_id, day - %(start)s::date + %(days)s + 1, 'day', day, day + 1, usage,
        '{}', version, cost, cost, cost, 0, cost
    FROM (
        SELECT customer_id, day, v.id AS version, jsonb_object_agg(code, trim_scale(quantity)::text) AS usage,
            sum(quantity * (v.prices #>> ARRAY['rates', code, 'rate'])::numeric) AS cost
        FROM waterline_customers_usageday JOIN waterline_customers_resource r ON r.id = resource_id,
            waterline_billing_pricelistversion v
        WHERE day >= %(start)s::date - %(days)s AND day < %(start)s AND mod(customer_id, 2) = %(half)s
        GROUP BY day, customer_id, v.id
    ) days JOIN waterline_billing_contract contract USING (customer_id) ORDER BY day, customer_id;

    INSERT INTO waterline_billing_invoice (id, contract_id, customer_id, kind, stage, issuer, issuer_reference,
        created_at, period_start, period_end, starts_at, ends_at, currency, list_total, subtotal, tax_rate, tax,
        tax_note, tax_engine, total, paid, credited, series, sequence, number, issued_at, issued_on, due_on,
        seller, buyer, reason, void_reason)
    SELECT id, contract_id, customer_id, 'invoice', 'issued', 'waterline', '', created_at, day, day + 1, day, day + 1,
        'USD', billed, billed, 0, 0, '', '', billed, billed, 0, 'INV-', id,
        'INV-' || lpad(id::text, greatest(6, length(id::text)), '0'), created_at, day + 1, day + 15, '{}',
        jsonb_build_object('name', 'Sample'), '', ''
    FROM waterline_billing_charge WHERE mod(customer_id, 2) = %(half)s;
    INSERT INTO waterline_billing_invoiceline (invoice_id, charge_id, revision)
    SELECT id, id, 0 FROM waterline_billing_charge WHERE mod(customer_id, 2) = %(half)s;
    INSERT INTO waterline_billing_payment (invoice_id, amount, paid_on, reference, created_by, created_at)
    SELECT id, total, issued_on, '', 'benchmark', issued_at FROM waterline_billing_invoice
    WHERE mod(customer_id, 2) = %(half)s;

    UPDATE waterline_billing_contract contract
    SET starts_on = starts_on - %(days)s, last_sequence = %(days)s, invoiced_sequence = %(days)s,
        charged_total = (SELECT sum(amount) FROM waterline_billing_charge WHERE contract_id = contract.id)
    WHERE mod(customer_id, 2) = %(half)s;
    UPDATE waterline_billing_schedule SET version = 15 WHERE mod(customer_id, 2) = %(half)s;
    INSERT INTO waterline_billing_schedule
    SELECT (old).* FROM (
        SELECT jsonb_populate_record(live, jsonb_build_object(
            'id', nextval(pg_get_serial_sequence('waterline_billing_schedule', 'id')), 'version', 15 - week,
            'status', 'superseded', 'starts_on', starts_on - 7 * week, 'ends_on', starts_on - 7 * week
        )) AS old FROM waterline_billing_schedule live, generate_series(1, 14) week
        WHERE mod(customer_id, 2) = %(half)s OFFSET 0
    ) copies
"""
_COUNTERS = """
    SELECT setval(pg_get_serial_sequence('waterline_billing_invoice', 'id'), max(id)) FROM waterline_billing_invoice;
    INSERT INTO waterline_billing_numberseries SELECT 'INV-', max(id) FROM waterline_billing_invoice
"""
