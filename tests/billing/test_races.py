"""Two real worker processes at once. Each test has a twin that takes the guards away and shows the race."""

from contextlib import contextmanager

import pytest
from django.db import connection
from django.utils import timezone

from billing.audit.run import audit
from billing.models import Charge, Contract, Invoice
from billing.tasks import bill
from customers.models import UsageChange
from tests.billing.race_tasks import race
from tests.commands import wait_for
from tests.factories import DAY, START, bill_through, make_contract, noon, use

pytestmark = pytest.mark.usefixtures("worker")


@pytest.fixture
def site_env(site_env, tmp_path):
    (tmp_path / "race_settings.py").write_text(
        "from tests.settings import *\nCELERY_IMPORTS = ['tests.billing.race_tasks']\n"
    )
    path = f"{site_env['PYTHONPATH']}:{tmp_path}"
    return site_env | {"DJANGO_SETTINGS_MODULE": "race_settings", "PYTHONPATH": path}


def run_at_once(chunks, folder, **how):
    for chunk in chunks:
        race.delay(chunk, noon(START + DAY).isoformat(), str(folder), **how)
    wait_for(lambda: len(list(folder.glob("done-*"))) == len(chunks))


@contextmanager
def without(model, *names):
    constraints = [constraint for constraint in model._meta.constraints if constraint.name in names]
    with connection.schema_editor() as editor:
        for constraint in constraints:
            editor.remove_constraint(model, constraint)
    try:
        yield
    finally:
        with connection.schema_editor() as editor:
            editor.execute(f"TRUNCATE {model._meta.db_table} CASCADE")
            for constraint in constraints:
                editor.add_constraint(model, constraint)


def one_day_used():
    customer = make_contract().customer
    use(customer, START, 5)
    # Usage that comes in time leaves no note. Taking one would make the rivals wait for each other.
    UsageChange.objects.all().delete()
    return [customer.pk]


def seven_issued_and_two_due():
    earlier = make_contract(starts_on=START - DAY * 7)
    use(earlier.customer, START - DAY * 7, *[1] * 7)
    bill_through(START - DAY)
    return [one_day_used(), one_day_used()]


def numbers():
    return sorted(Invoice.objects.values_list("sequence", flat=True))


def test_six_deliveries_of_a_task_give_one_charge(tmp_path):
    run_at_once([one_day_used()] * 6, tmp_path, over="charges", guarded=True)
    assert (Charge.objects.count(), numbers(), audit().differences) == (1, [1], [])
    assert Contract.objects.get().held_at is None


def test_twin_with_no_lock_and_no_index_a_day_is_charged_twice(tmp_path):
    with without(Charge, "waterline_one_charge_a_day", "waterline_one_charge_sequence"):
        run_at_once([one_day_used()] * 2, tmp_path, over="charges", guarded=False)
        assert Charge.objects.count() == 2


def test_with_no_lock_the_index_alone_still_gives_one_charge(tmp_path):
    run_at_once([one_day_used()] * 2, tmp_path, over="charges", guarded=False)
    assert Charge.objects.count() == 1


def test_after_seven_two_workers_issue_eight_and_nine(tmp_path):
    run_at_once(seven_issued_and_two_due(), tmp_path, over="numbers", guarded=True)
    assert numbers() == list(range(1, 10))


def test_twin_with_no_lock_on_the_series_both_issue_eight(tmp_path):
    with without(Invoice, "waterline_one_number"):
        run_at_once(seven_issued_and_two_due(), tmp_path, over="numbers", guarded=False)
        assert numbers() == [*range(1, 9), 8]


def test_the_scheduled_task_catches_up_to_the_real_clock():
    start = timezone.now().date() - DAY * 5
    contract = make_contract(starts_on=start, grace_hours=0)
    use(contract.customer, start, 1, 2, 3, 4, 5)
    bill.delay()
    wait_for(lambda: Invoice.objects.count() >= 5)
    assert list(Invoice.objects.order_by("id").values_list("total", flat=True)[:5]) == [1, 2, 3, 4, 5]
