"""Cutting a night's work into parts. Each step reads a row or two for each customer, and what is new."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import ceil

from django.db import connection
from django.db.models import F, Max

from billing.audit.numbers import Numbers, given_numbers, merged, split
from billing.audit.run import in_chunks, sizes
from billing.common.id_ranges import rows_outside
from billing.models import Contract, Invoice, Payment, Receipt
from billing.models.audit_run import AuditNight, AuditPart, ContractCheckpoint, CustomerCheckpoint
from customers.common.options import options

# A small site gets through all of its past each night.
LEAST_BUDGET = 1000
NUMBERS_AT_ONCE = 50_000
# These tables' rows belong to old invoices or to no contract, so new rows are found by their ids.
_FOLLOWED = ("payment", "receipt", "writeoff", "promotion", "forgiveness")

_COPIED = ", ".join(f'"{name}"' for name in ContractCheckpoint.COPIED)
_START_FROM_HERE = f"""
    DELETE FROM waterline_billing_contractcheckpoint;
    DELETE FROM waterline_billing_customercheckpoint;
    WITH contracts AS (
        INSERT INTO waterline_billing_contractcheckpoint (contract_id, {_COPIED})
        SELECT id, {_COPIED} FROM waterline_billing_contract
    )
    INSERT INTO waterline_billing_customercheckpoint (customer_id, last_invoice, reopened, credit)
    SELECT c.id, coalesce(latest.id, 0), coalesce(drafts.ids, '{{}}'), coalesce(account.credit, 0)
    FROM waterline_customers_customer c
    LEFT JOIN waterline_billing_account account ON account.customer_id = c.id
    LEFT JOIN (
        SELECT customer_id, array_agg(id) AS ids FROM waterline_billing_invoice WHERE stage = 'draft' GROUP BY 1
    ) drafts ON drafts.customer_id = c.id
    LEFT JOIN LATERAL (
        SELECT id FROM waterline_billing_invoice WHERE customer_id BETWEEN c.id AND c.id
        ORDER BY customer_id DESC, id DESC LIMIT 1
    ) latest ON true
"""
_UNSEEN = ", ".join(
    f"{name} AS {rows_outside(f'waterline_billing_{name}', f'%({name})s')}" for name in _FOLLOWED
)
_SEEN = ", ".join(
    f"(SELECT (coalesce(range_agg(int8range(id, id + 1)), '{{}}') + %({name})s::int8multirange)::text FROM {name})"
    for name in _FOLLOWED
)
# One statement, so that each account's credit and the rows that moved it are of one moment.
_NOTE_WHAT_IS_NEW = f"""
    WITH {_UNSEEN}, news (customer_id, invoice_id, moved, wanted) AS (
        SELECT (SELECT customer_id FROM waterline_billing_invoice WHERE id = invoice_id), invoice_id,
            CASE WHEN from_account THEN -amount END, false FROM payment
        UNION ALL SELECT customer_id, NULL, amount, reverses_id IS NOT NULL FROM receipt
        UNION ALL SELECT customer_id, NULL, NULL, true FROM promotion
        UNION ALL SELECT (SELECT customer_id FROM waterline_billing_invoice WHERE id = invoice_id), NULL, NULL, true
        FROM writeoff
        UNION ALL SELECT (SELECT customer_id FROM waterline_billing_contract WHERE id = contract_id), NULL, NULL, true
        FROM forgiveness
    ), own AS (
        SELECT customer_id, array_agg(DISTINCT invoice_id) FILTER (WHERE invoice_id IS NOT NULL) AS paid,
            sum(moved) AS moved, bool_or(wanted) AS wanted
        FROM news GROUP BY 1
    ), noted AS (
        INSERT INTO waterline_billing_customercheckpoint AS old (customer_id, reopened, credit, wanted, replayed_at)
        SELECT c.id, coalesce(own.paid, '{{}}'), coalesce(account.credit, 0),
            coalesce(own.wanted, false)
                OR coalesce(account.credit, 0) <> coalesce(was.credit, 0) + coalesce(own.moved, 0),
            %(now)s
        FROM waterline_customers_customer c LEFT JOIN own ON own.customer_id = c.id
        LEFT JOIN waterline_billing_account account ON account.customer_id = c.id
        LEFT JOIN waterline_billing_customercheckpoint was ON was.customer_id = c.id
        ON CONFLICT (customer_id) DO UPDATE
        SET reopened = old.reopened || excluded.reopened, credit = excluded.credit,
            wanted = old.wanted OR excluded.wanted
        WHERE excluded.reopened <> '{{}}' OR excluded.credit <> old.credit OR excluded.wanted
    )
    SELECT {_SEEN}
"""
_NEW_CHARGES = """
    SELECT checked.customer_id, greatest(sum(contract.last_sequence - coalesce(start.last_sequence, 0)), 0) + 1
    FROM waterline_billing_customercheckpoint checked
    LEFT JOIN waterline_billing_contract contract ON contract.customer_id = checked.customer_id
    LEFT JOIN waterline_billing_contractcheckpoint start ON start.contract_id = contract.id
    GROUP BY 1 ORDER BY 1
"""


def plan_new(night: AuditNight) -> list[AuditPart]:
    """Every customer, from their checkpoint. The first night sets the checkpoints, and all before them is past."""
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL jit = off")
        if not night.seen:
            night.last_numbers = {run.prefix: run.last for run in given_numbers()}
            # Forgiven sums all count as new, so that the warnings on the books of 1.0.0 come first.
            night.seen = dict.fromkeys(_FOLLOWED, "{}") | {
                model.__name__.lower(): f"{{[0,{_last_id(model)}]}}" for model in (Payment, Receipt)
            }
            cursor.execute(_START_FROM_HERE)
        cursor.execute(_NOTE_WHAT_IS_NEW, {**night.seen, "now": night.at})
        night.seen = dict(zip(_FOLLOWED, cursor.fetchone(), strict=True))
        cursor.execute(_NEW_CHARGES)
        return [AuditPart(kind=AuditPart.Kind.NEW, customers=ids) for ids in in_chunks(cursor.fetchall())]


def plan_past(night: AuditNight) -> list[AuditPart]:
    """One budget for those who were replayed longest ago, and a second for those who are wanted sooner."""
    running = Contract.objects.exclude(next_close_at=None).count()
    budget = max(max(options().AUDIT_DAYS_A_NIGHT, 2) * running, LEAST_BUDGET)
    size, given = dict(sizes()), given_numbers()
    queue = CustomerCheckpoint.objects.order_by(F("replayed_at").asc(nulls_first=True), "pk")
    chosen: dict[int, int] = {}
    for waiting in (queue, queue.filter(wanted=True)):
        left = budget
        for key in waiting.values_list("pk", flat=True):
            if left > 0 and key in size and key not in chosen:
                chosen[key], left = size[key], left - size[key]

    # History grows during a cycle: each running contract adds one charge a night.
    history = max(sum(size.values()), sum(run.size for run in given), 1)
    night.cycle_nights = min(ceil(history / (budget - running)), 2**31 - 1)
    parts = [AuditPart(kind=AuditPart.Kind.WHOLE, customers=ids) for ids in in_chunks(sorted(chosen.items()))]
    return [*parts, *_number_parts(_choose_numbers(night, given, budget))]


def _choose_numbers(night: AuditNight, given: list[Numbers], budget: int) -> list[Numbers]:
    """The new ones, which commit in order, the next of the old, and those that were missing."""
    new = merged(
        run._replace(first=max(run.first, night.last_numbers.get(run.prefix, 0) + 1)) for run in given
    )
    # A damaged counter could claim billions of numbers, so they are capped by how many invoices there can be.
    new, _ = split(new, _last_id(Invoice) + budget)
    night.last_numbers = {run.prefix: run.last for run in given}

    prefix, number = night.number_turn or ("", 0)
    passed = sum(
        run.size if run.prefix < prefix else max(min(run.last, number) - run.first + 1, 0)
        for run in given
        if run.prefix <= prefix
    )
    turn, _ = split(chain(*reversed(split(given, passed))), budget)
    night.number_turn = [turn[-1].prefix, turn[-1].last] if turn else []

    missing = merged(
        Numbers(series, max(first, run.first), min(last, run.last))
        for series, first, last in night.missing_numbers
        for run in given
        if run.prefix == series
    )
    again, night.missing_numbers = split(missing, budget)
    return merged([*new, *turn, *again])


def _number_parts(runs: Iterable[Numbers]) -> Iterator[AuditPart]:
    while runs:
        taken, runs = split(runs, NUMBERS_AT_ONCE)
        yield AuditPart(kind=AuditPart.Kind.NUMBERS, numbers=taken)


def _last_id(model: type[Invoice | Payment | Receipt]) -> int:
    return max(int(model.objects.aggregate(last=Max("id", default=0))["last"]), 0)
