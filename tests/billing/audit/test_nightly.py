"""What is new is found that night, and what is old within the nights that the audit states."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.core.management import call_command
from django.db import connection, transaction
from django.utils import timezone

from billing import tasks
from billing.accounts.pay import record_payment
from billing.accounts.promotions import grant_promotion
from billing.accounts.receive import receive_payment
from billing.accounts.write_off import write_off
from billing.audit import parts, plan, run
from billing.audit.nightly import audit_if_due, next_stage
from billing.corrections.documents import credit_invoice
from billing.models import Contract, Invoice
from billing.models.audit_run import AuditPart, AuditRun
from tests.billing.audit.nights import damage, differences_in_what_is_new, night
from tests.commands import wait_for
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_price_list,
    noon,
    use,
)
from tests.reading import rows_read
from tests.rollback import undone
from waterline.health.metrics import exposition

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def small_budget(settings, monkeypatch):
    """Four running contracts get 16 old charges a night."""
    settings.WATERLINE = {"AUDIT_DAYS_A_NIGHT": 4}
    monkeypatch.setattr(plan, "LEAST_BUDGET", 1)


def bill_days(first, until):
    for contract in Contract.objects.all():
        use(contract.customer, START + DAY * first, *[10] * (until - first))
    bill_through(START + DAY * (until - 1))


def open_books(days):
    """Four customers with an invoice of 11 a day. Returns the last one's contract."""
    prices = make_price_list()
    *_, last = (make_contract(make_customer(tax_rate=10), prices) for _ in range(4))
    bill_days(0, days)
    return last


@pytest.fixture
def contract():
    last = open_books(8)
    first, second, third = last.invoices.order_by("id")[:3]
    record_payment(invoice=first, amount="1", **by_staff())
    credit_invoice(invoice=second, amount="1.10", reason="Outage", **by_staff())
    write_off(invoice=third, amount="2.20", reason="Lost", **by_staff())
    receive_payment(customer=last.customer, amount="100", **by_staff())
    grant_promotion(customer=last.customer, amount="4", reason="Welcome", **by_staff())
    bill_days(8, 9)
    return last


OWN = "customer_id = {key}"
FIRST = "id = (SELECT min(id) FROM {invoice} WHERE customer_id = {key})"
OLD_DAMAGE = [
    (f"UPDATE {{charge}} SET amount = 9 WHERE sequence = 2 AND {OWN}", "amount is 9, but should be 10"),
    (f"DELETE FROM {{charge}} WHERE sequence = 5 AND {OWN}", "2025-03-05 is not charged"),
    (
        f"UPDATE {{usageday}} SET quantity = 5 WHERE day = '2025-03-02' AND {OWN}",
        "no longer what was charged",
    ),
    (f"UPDATE {{invoice}} SET tax = 2, total = 12 WHERE {FIRST}", "tax is 2, but should be 1"),
    (f"DELETE FROM {{invoiceline}} WHERE invoice_{FIRST}", "it has no lines"),
    ("DELETE FROM {payment} WHERE NOT from_account", "paid is 11, but should be 10"),
    ("DELETE FROM {forgiveness} WHERE cause = 'document'", "0 of it counts as forgiven"),
    ("UPDATE {receipt} SET amount = 101", "the account's credit is"),
    ("UPDATE {writeoff} SET amount = 3", "written_off is 2.2, but should be 3"),
    ("UPDATE {promotion} SET amount = 3", "which it does not have"),
    ("DELETE FROM {invoice} WHERE number = 'INV-000030'", "has given INV-000030, which no document has"),
    ("DELETE FROM {invoice} WHERE number = 'CN-000001'", "has given CN-000001, which no document has"),
    (
        "INSERT INTO {invoice} SELECT (jsonb_populate_record(old, jsonb_build_object("
        f"'id', -1, 'number', 'INV-000099', 'sequence', 99))).* FROM {{invoice}} old WHERE {FIRST}",
        "INV-000099: its series did not give that number",
    ),
]


def test_old_damage_of_each_kind_is_found_within_the_stated_nights(contract):
    first = night()
    # 9 charges and 1 for each of 4 customers, and the promotion's offset, over 16 less 4 a night.
    assert (first.cycle_nights, first.difference_count) == (4, 0)
    assert b"waterline_audit_cycle_nights 4.0" in exposition(now=first.at)
    for statement, finding in OLD_DAMAGE:
        with undone():
            damage(statement, key=contract.customer_id)
            assert any(finding in " ".join(night().differences) for _ in range(4)), statement


NEW = "day = '2025-03-10' AND " + OWN
NEW_DAMAGE = [
    (f"UPDATE {{charge}} SET billed = 9 WHERE {NEW}", "billed is 9, but should be 10"),
    (f"DELETE FROM {{charge}} WHERE {NEW}", "2025-03-10 is not charged"),
    (f"UPDATE {{usageday}} SET quantity = 5 WHERE {NEW}", "no longer what was charged"),
    (f"DELETE FROM {{invoice}} WHERE period_start = '2025-03-10' AND {OWN}", "on 0 invoices"),
    (f"UPDATE {{invoice}} SET tax = 2, total = 9 WHERE period_start = '2025-03-10' AND {OWN}", "tax is 2"),
    ("UPDATE {charge} SET amount = 1 WHERE kind = 'adjustment'", "amount is 1, but should be -3"),
    ("UPDATE {payment} SET amount = 3", "paid is 2, but should be 3"),
]


def test_new_damage_is_found_with_no_replay_of_the_past():
    contract = open_books(9)
    night()
    use(contract.customer, START + DAY, 7)
    record_payment(invoice=contract.invoices.earliest("id"), amount="2", **by_staff())
    bill_days(9, 10)
    for statement, finding in NEW_DAMAGE:
        with undone():
            damage(statement, key=contract.customer_id)
            assert finding in " ".join(differences_in_what_is_new()), statement
    assert differences_in_what_is_new() == []


@pytest.mark.parametrize(
    ("statement", "finding"),
    [
        ("UPDATE {account} SET credit = credit + 1", "the account's credit is"),
        ("UPDATE {numberseries} SET last = last + 1000000000000 WHERE prefix = 'CN-'", "given CN-000002 to"),
    ],
)
def test_a_damaged_counter_is_found_the_next_night(contract, statement, finding):
    night()
    damage(statement)
    assert finding in " ".join(night().differences)


def test_a_difference_is_reported_until_it_is_mended():
    open_books(9)
    damage("UPDATE {usageday} SET quantity = 5 WHERE day = '2025-03-02'")
    damage("UPDATE {invoice} SET sequence = 99 WHERE sequence = 2")
    counts = [night().difference_count for _ in range(6)]
    # Each customer's usage, the missing number, and two faults of the invoice that had it.
    assert counts == sorted(counts)
    assert counts[-3:] == [7] * 3
    damage("UPDATE {usageday} SET quantity = 10", "UPDATE {invoice} SET sequence = 2 WHERE sequence = 99")
    assert night().difference_count == 0


def test_one_unreadable_customer_stops_no_night():
    contract = open_books(2)
    damage(
        "UPDATE {contract} SET earlier_price_lists = '[1]' WHERE customer_id = {key}",
        key=contract.customer_id,
    )
    found = night()
    assert (found.difference_count, found.charges) == (1, 6)
    assert "cannot be read" in found.differences[0]


@pytest.mark.usefixtures("new_tables")
def test_a_nights_reading_does_not_grow_with_history(settings):
    settings.WATERLINE = {"AUDIT_DAYS_A_NIGHT": 20}
    prices, reads = make_price_list(), []
    for _ in range(8):
        make_contract(price_list=prices)
    # Either way the budget of 160 is used up exactly: by 8 customers of 20, or 2 of 80.
    for first, days in ((0, 18), (18, 78)):
        bill_days(first, days)
        with undone():
            upgraded = rows_read(night)
            bill_days(days, days + 1)
            for invoice in Invoice.objects.filter(period_start=START):
                record_payment(invoice=invoice, amount="1", **by_staff())
            reads.append((upgraded, rows_read(night), rows_read(run.audit)))
    (first, usual, whole), (first_later, usual_later, whole_later) = reads
    assert whole_later.total() > 3 * whole.total()
    assert usual_later.total() < 1.1 * usual.total(), usual_later - usual
    # Its budget runs out just inside a third customer.
    assert first_later.total() < 1.7 * first.total(), first_later - first


@pytest.mark.django_db(transaction=True)
def test_a_payment_that_commits_after_a_later_one_is_not_missed():
    open_books(9)
    night()
    slow, quick = (contract.invoices.earliest("id") for contract in Contract.objects.all()[:2])

    def meanwhile():
        record_payment(invoice=quick, amount="1", **by_staff())
        assert differences_in_what_is_new() == []
        connection.close()

    with transaction.atomic(), ThreadPoolExecutor() as other:
        record_payment(invoice=slow, amount="2", **by_staff())
        other.submit(meanwhile).result()
    damage("UPDATE {payment} SET amount = 3 WHERE amount = 2")
    (found,) = differences_in_what_is_new()
    assert "paid is 2, but should be 3" in found


def test_a_part_that_dies_is_done_again(monkeypatch):
    open_books(2)
    damage("UPDATE {usageday} SET quantity = 5 WHERE day = '2025-03-02'")

    def killed(*_, **__):
        raise SystemExit

    with monkeypatch.context() as patch:
        patch.setattr(AuditPart, "save", killed)
        with pytest.raises(SystemExit):
            night()
    assert not AuditRun.objects.exists()
    assert night().difference_count == 4


def test_a_sweep_with_no_worker_does_the_whole_night(monkeypatch):
    open_books(2)
    monkeypatch.setattr(run, "CHARGES_AT_ONCE", 1)
    call_command("waterline_sweep", only=["audit"])
    assert AuditRun.objects.values_list("charges", "invoices", "difference_count").get() == (8, 8, 0)


@pytest.mark.django_db(transaction=True)
def test_a_night_does_not_end_while_another_worker_holds_a_part(monkeypatch):
    open_books(2)
    monkeypatch.setattr(run, "CHARGES_AT_ONCE", 1)
    now = noon(START + DAY * 3)
    next_stage(now=now)

    def meanwhile():
        assert audit_if_due(now=now) is None
        connection.close()

    with transaction.atomic(), ThreadPoolExecutor() as other:
        assert parts.do_a_part(now=now)
        other.submit(meanwhile).result()
    assert audit_if_due(now=now).charges == 8


@pytest.mark.django_db(transaction=True)
def test_a_task_that_finds_every_lane_taken_ends(monkeypatch):
    open_books(2)
    monkeypatch.setattr(run, "CHARGES_AT_ONCE", 1)
    monkeypatch.setattr(parts, "LANES", 1)
    monkeypatch.setattr(tasks.audit_part, "delay", partial(pytest.fail, "It queued a successor."))
    next_stage(now=timezone.now())

    def meanwhile():
        try:
            tasks.audit_part()
        finally:
            connection.close()

    with transaction.atomic(), ThreadPoolExecutor() as other:
        assert parts.do_a_part(now=timezone.now())
        other.submit(meanwhile).result()
    assert AuditPart.objects.filter(done=True).count() == 1
    assert parts.do_a_part(now=timezone.now())


@pytest.mark.django_db(transaction=True)
def test_workers_finish_a_night_that_was_left_half_done(worker, monkeypatch):
    open_books(2)
    monkeypatch.setattr(run, "CHARGES_AT_ONCE", 1)
    next_stage(now=timezone.now())
    tasks.audit.delay()
    wait_for(AuditRun.objects.exists)
    assert AuditRun.objects.values_list("charges", "invoices", "difference_count").get() == (8, 8, 0)
