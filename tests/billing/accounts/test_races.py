"""Real connections at once. The first is held inside its transaction until the second waits for it, or is done."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from django.db import connection, transaction

from billing.accounts.receive import receive_payment
from billing.accounts.summary import account_of
from billing.audit.run import audit
from billing.models import Invoice, Notice, Receipt
from billing.outgoing.notices.kinds import queue_due_notices
from billing.parties.details import update_seller
from billing.run import bill_customers
from tests.factories import DAY, START, bill_through, by_staff, make_contract, make_customer, noon, use
from waterline.imports.bank import import_bank_file

pytestmark = pytest.mark.django_db(transaction=True)
NOW = noon(START + DAY * 3)


def someone_waits():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
        )
        return bool(cursor.fetchall())


def at_once(first, second):
    acted, release = threading.Event(), threading.Event()

    def held():
        with transaction.atomic():
            first()
            acted.set()
            release.wait(60)

    def on_its_own_connection(action):
        try:
            action()
        finally:
            acted.set()
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        one = pool.submit(on_its_own_connection, held)
        acted.wait(60)
        other = pool.submit(on_its_own_connection, second)
        while not (other.done() or someone_waits()):
            time.sleep(0.01)
        release.set()
        one.result()
        other.result()


@pytest.fixture
def customer():
    """Two invoices of 100, and a third day that waits for billing."""
    customer = make_contract(make_customer(email="bills@sample.example")).customer
    use(customer, START, 100, 100, 100)
    bill_through(START + DAY)
    return customer


def pay(customer, amount, **more):
    return partial(receive_payment, customer=customer, amount=amount, **more, **by_staff(NOW))


def books(customer):
    assert audit().differences == []
    due = [invoice.amount_due for invoice in Invoice.objects.order_by("pk")]
    return due, account_of(customer=customer, now=NOW).credit


def test_two_payments_both_count(customer):
    at_once(pay(customer, 150), pay(customer, 80))
    assert books(customer) == ([0, 0], 30)


def test_one_reference_twice_counts_once(customer):
    at_once(*[pay(customer, 150, reference="transfer")] * 2)
    assert books(customer) == ([0, 50], 0)


def test_even_without_the_lock_the_accounts_row_keeps_two_payments_apart(customer, monkeypatch):
    monkeypatch.setattr("customers.common.locks._lock", lambda ids: None)
    at_once(pay(customer, 150), pay(customer, 80))
    assert books(customer) == ([0, 0], 30)


@pytest.mark.parametrize("order", [1, -1])
def test_a_payment_during_a_billing_run_pays_its_invoice(customer, order):
    at_once(*[partial(bill_customers, customer_ids=[customer.pk], now=NOW), pay(customer, 250)][::order])
    assert books(customer) == ([0, 0, 50], 0)


def test_without_the_lock_credit_would_lie_beside_an_unpaid_invoice(customer, monkeypatch):
    monkeypatch.setattr("customers.common.locks._lock", lambda ids: None)
    at_once(pay(customer, 250), partial(bill_customers, customer_ids=[customer.pk], now=NOW))
    account = account_of(customer=customer, now=NOW)
    assert (account.due, account.credit) == (100, 50)


def test_one_file_imported_twice_counts_once(customer):
    file = b"Date,Amount,Reference\n2025-03-03,60,INV-000001\n2025-03-03,60,INV-000001\n"
    at_once(*[partial(import_bank_file, content=file, options={}, preview=False, **by_staff(NOW))] * 2)
    assert (books(customer), Receipt.objects.count()) == (([0, 80], 0), 2)


def test_two_sweeps_queue_one_reminder(customer):
    update_seller(reminder_days="1", **by_staff())
    at_once(*[partial(queue_due_notices, now=NOW + DAY * 90)] * 2)
    assert Notice.objects.exclude(kind="invoice").count() == 1
