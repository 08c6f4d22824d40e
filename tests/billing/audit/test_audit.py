"""Postgres refuses to change the books. With its triggers off, the audit finds each change."""

from datetime import timedelta

import pytest
from django.db import IntegrityError, connection, transaction

from billing.accounts.pay import record_payment
from billing.audit.nightly import audit_if_due
from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.corrections.documents import credit_invoice, void_invoice
from tests.factories import DAY, START, bill_through, by_staff, coin, make_customer, noon, use
from tests.remembered import remembered

pytestmark = pytest.mark.django_db
TABLES = {
    **{
        name: f"waterline_billing_{name}" for name in ("charge", "contract", "invoice", "payment", "schedule")
    },
    "line": "waterline_billing_invoiceline",
    "prices": "waterline_billing_pricelistversion",
    "series": "waterline_billing_numberseries",
    "entry": "waterline_customers_auditentry",
    "report": "waterline_customers_revenuereport",
    "usage": "waterline_customers_usageday",
}


@pytest.fixture
@remembered
def books():
    """Nine days of the coin under two schedules, with one of everything that can happen to an invoice."""
    contract = coin(make_customer(tax_rate=10))
    use(contract.customer, START, 1, 1, 1, 1, 0, 0, 1, 0, 1)
    bill_through(START + DAY * 7)
    use(contract.customer, START, 2)
    end_contract(contract=contract, ends_on=START + DAY * 9, **by_staff())
    bill_through(START + DAY * 8)
    first, second, third = contract.invoices.order_by("id")[:3]
    record_payment(invoice=first, amount="1", **by_staff())
    credit_invoice(invoice=second, amount="1.10", reason="Outage", **by_staff())
    void_invoice(invoice=third, reason="Address", reissue=True, **by_staff())
    return contract


def run(statement):
    with connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute(statement.format(**TABLES))
        assert cursor.rowcount


def copy_of(table, changes, where):
    return (
        f"INSERT INTO {{{table}}} SELECT (jsonb_populate_record(old, jsonb_build_object('id', -1, {changes}))).*"
        f" FROM {{{table}}} old WHERE {where}"
    )


@pytest.mark.parametrize(
    ("statement", "rule"),
    [
        (copy_of("charge", "'sequence', 99", "sequence = 1"), "waterline_one_charge_a_day"),
        (copy_of("charge", "'kind', 'adjustment'", "sequence = 1"), "waterline_one_charge_sequence"),
        (copy_of("charge", "'sequence', 99, 'day', '2030-01-01'", "sequence = 1"), "day_is_covered"),
        (
            copy_of("schedule", "'version', 9, 'starts_on', '2025-03-07'", "version = 1"),
            "waterline_schedules_do_not_overlap",
        ),
        (copy_of("contract", "'starts_on', '2025-03-09'", "true"), "waterline_contracts_do_not_overlap"),
        (copy_of("invoice", "'sequence', 99", "number = 'INV-000001'"), "waterline_one_number"),
        (copy_of("line", "'revision', 7", "revision = 1"), "lines_are_final"),
        ("UPDATE {charge} SET amount = 0", "charge_is_final"),
        ("DELETE FROM {charge}", "charge_is_final"),
        ("UPDATE {invoice} SET subtotal = 0, total = tax WHERE number = 'INV-000001'", "invoice_is_final"),
        ("UPDATE {invoice} SET buyer = '[]' WHERE number = 'CN-000001'", "invoice_is_final"),
        ("UPDATE {invoice} SET stage = 'draft' WHERE number = 'INV-000001'", "invoice_is_final"),
        ("UPDATE {invoice} SET stage = 'issued' WHERE stage = 'void'", "invoice_is_final"),
        ("UPDATE {invoice} SET paid = total WHERE number = 'INV-000001'", "invoice_is_final"),
        ("UPDATE {invoice} SET credited = 1 WHERE number = 'INV-000001'", "invoice_is_final"),
        ("DELETE FROM {invoice} WHERE number = 'INV-000004'", "invoice_is_final"),
        ("UPDATE {line} SET revision = revision + 5", "lines_are_final"),
        ("DELETE FROM {line}", "lines_are_final"),
        ("UPDATE {schedule} SET parameters = '[]'", "schedule_is_final"),
        ("DELETE FROM {schedule}", "schedule_is_kept"),
        ("UPDATE {payment} SET amount = 2", "payment_is_final"),
        ("UPDATE {prices} SET prices = '[]'", "prices_are_final"),
        ("DELETE FROM {report}", "report_is_final"),
        ("UPDATE {entry} SET actor = 'nobody'", "entry_is_final"),
        ("DELETE FROM {entry}", "entry_is_final"),
        ("UPDATE {usage} SET quantity = -1", "waterline_usage_not_negative"),
    ],
)
def test_postgres_itself_refuses(books, statement, rule):
    with pytest.raises(IntegrityError) as refusal, transaction.atomic():
        run(statement)
    assert refusal.value.__cause__.diag.constraint_name == rule


@pytest.mark.parametrize("change", ["parameters = '[]'", "status = 'superseded', ends_on = '2025-03-02'"])
def test_an_active_schedule_neither_changes_nor_leaves_a_charged_day(change):
    coin()
    bill_through(START + DAY)
    with pytest.raises(IntegrityError) as refusal, transaction.atomic():
        run("UPDATE {schedule} SET " + change)
    assert refusal.value.__cause__.diag.constraint_name == "schedule_is_final"


def test_sound_books_pass_even_while_an_adjustment_is_waiting(books):
    use(books.customer, START + DAY, 7)
    found = audit()
    assert (found.differences, found.charges, found.invoices) == ([], 11, 11)


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        (
            "UPDATE {charge} SET amount = 2.01 WHERE sequence = 2",
            "2025-03-02: amount is 2.01, but should be 2.",
        ),
        ("UPDATE {charge} SET list_amount = 3 WHERE sequence = 2", "list_amount is 3"),
        ("UPDATE {charge} SET balance_after = 9 WHERE sequence = 2", "balance_after is 9"),
        ("UPDATE {charge} SET billed = 3 WHERE sequence = 2", "billed is 3"),
        ("UPDATE {charge} SET schedule_id = NULL WHERE sequence = 2", "schedule_id is None"),
        ("UPDATE {charge} SET usage = '[]' WHERE sequence = 2", "cannot be read"),
        (
            "UPDATE {charge} SET scheduled = 0 WHERE kind = 'adjustment'",
            "Adjustment for 2025-03-01: scheduled",
        ),
        ("UPDATE {charge} SET amount = 0 WHERE kind = 'settlement'", "Settlement against list price: amount"),
        ("DELETE FROM {charge} WHERE sequence = 5", "2025-03-05 is not charged"),
        ("UPDATE {usage} SET quantity = 5 WHERE day = '2025-03-02'", "no longer what was charged"),
        ("DELETE FROM {usage} WHERE day = '2025-03-02'", "no longer what was charged"),
        ("UPDATE {schedule} SET parameters = jsonb_set(parameters, ARRAY['level'], '\"0\"')", "should be 3"),
        ("UPDATE {prices} SET prices = jsonb_set(prices, ARRAY['daily_fee'], '\"2\"')", "list_amount is 1"),
        ("UPDATE {contract} SET balance = 1", "balance is 1, but should be 0"),
        ("UPDATE {contract} SET charged_total = 1", "charged_total is 1"),
        ("UPDATE {invoice} SET subtotal = 3, total = 3.2 WHERE number = 'INV-000001'", "subtotal is 3"),
        (
            "UPDATE {invoice} SET tax = 0, total = 2 WHERE number = 'INV-000001'",
            "tax is 0, but should be 0.2",
        ),
        ("UPDATE {invoice} SET tax = 0, subtotal = total WHERE corrects_id > 0", "their share of its tax"),
        ("UPDATE {invoice} SET currency = 'EUR' WHERE number = 'INV-000001'", "currency is EUR"),
        ("UPDATE {invoice} SET number = 'INV-9' WHERE number = 'INV-000001'", "number is INV-9"),
        ("UPDATE {invoice} SET stage = 'issued', voided_at = NULL WHERE stage = 'void'", "on 2 invoices"),
        (
            "UPDATE {invoice} SET subtotal = -9, total = tax - 9 WHERE corrects_id > 0",
            "more than was invoiced",
        ),
        ("DELETE FROM {invoice} WHERE number = 'INV-000004'", "on 0 invoices"),
        ("DELETE FROM {line} WHERE revision = 1", "it has no lines"),
        ("DELETE FROM {payment}", "paid is 1, but should be 0"),
        ("UPDATE {series} SET last = last + 1", "Series INV- has given"),
    ],
)
def test_the_audit_finds_planted_corruption(books, statement, finding):
    run("SELECT set_config('session_replication_role', 'replica', true)")
    run(statement)
    assert finding in "\n".join(audit().differences)


def test_the_audit_runs_once_a_night(books):
    moments = [noon(START) + timedelta(hours=hours) for hours in (0, 1, 14, 15, 16)]
    runs = [audit_if_due(now=moment) for moment in moments]
    assert [run and (run.charges, run.difference_count) for run in runs] == [
        (11, 0),
        None,
        None,
        (11, 0),
        None,
    ]
