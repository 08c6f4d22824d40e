import csv
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.core import mail

from billing.audit.run import audit
from billing.models import Charge, Contract, Invoice, Schedule
from billing.outgoing.mail.send import send_due_mail
from billing.run import run_billing
from customers.common.errors import Conflict
from customers.models import Customer
from tests.factories import DAY, make_customer
from waterline.sample.catalogue import SAMPLES
from waterline.sample.load import load_sample, pay_old_invoices
from waterline.sample.series import cdnow_days


def test_the_shipped_series_is_the_real_one(shared_data):
    with (shared_data / "cdnow.csv").open() as file:
        real = [
            tuple(Decimal(row[name]) for name in ("orders", "cds", "revenue")) for row in csv.DictReader(file)
        ]
    assert [(usage["orders"], usage["items"], revenue) for usage, revenue in cdnow_days()] == real


def demo_run(now):
    load_sample(now=now)
    run_billing(now=now)
    pay_old_invoices(now=now)


def last_days():
    return {contract.customer.external_id: contract.next_day - DAY for contract in Contract.objects.all()}


def test_the_sample_leaves_work_for_a_person_and_extends_to_yesterday(db):
    now = datetime(2026, 3, 10, 15, 30, tzinfo=UTC)  # 16:30 in Paris, and 11 March in Tokyo
    demo_run(now)
    assert last_days()["sample-cdnow"] == date(2026, 3, 9)
    assert last_days()["sample-render"] == date(2026, 3, 10)
    assert not Customer.objects.filter(is_sample=False).exists()
    assert Schedule.objects.filter(status="proposed", customer__external_id="sample-tickets").exists()
    count = {
        name: Invoice.objects.with_status(name, today=now.date()).count() for name in Invoice.Status.values
    }
    assert count["draft"] >= 1
    assert 1 <= count["overdue"] <= 5
    assert count["paid"] > 10 * count["issued"]
    dates = list(
        Invoice.objects.filter(stage="issued").order_by("sequence").values_list("issued_at", flat=True)
    )
    assert dates == sorted(dates)
    send_due_mail(now=now)
    assert mail.outbox == []

    tosses = Charge.objects.filter(customer__external_id="sample-coin").exclude(schedule=None)
    assert {(Decimal(toss.usage.get("heads", 0)), toss.amount) for toss in tosses} == {(1, 2), (0, 0)}

    bookings = Charge.objects.filter(customer__external_id="sample-bookings").exclude(schedule=None)
    assert len(bookings) == 120 - 56
    assert {charge.schedule.terms.basis for charge in bookings} == {"revenue"}
    assert not bookings.filter(revenue=None).exists()
    bakery = Contract.objects.get(customer__external_id="sample-bakery")
    closings = [line.amount for line in bakery.charges.filter(kind="closing").order_by("day")]
    assert min(closings) < -500 < 500 < max(closings)
    assert (closings[0], bakery.balance) == (0, 0)
    # The library uses too little to reach the month's minimum.
    assert (
        Invoice.objects.get(customer__external_id="sample-library", period_start=date(2026, 2, 1)).total
        == 100
    )
    scheduled = Charge.objects.exclude(schedule=None).filter(day=date(2026, 3, 5))
    assert scheduled.get(customer__external_id="sample-video").discount_percent == 10

    games = Customer.objects.get(external_id="sample-games").usage_days.filter(day=date(2026, 3, 10))
    demo_run(now)
    so_far = games.get(resource__code="cpu").quantity

    demo_run(now + 9 * DAY)
    whole = SAMPLES[2].series(200, date(2026, 3, 10)).usage["cpu"]
    assert (so_far, games.get(resource__code="cpu").quantity) == (whole * 17 / 20, whole)
    assert last_days()["sample-cdnow"] == date(2026, 3, 18)
    assert Charge.objects.get(customer__external_id="sample-cdnow", day=date(2026, 3, 18)).usage
    assert not Charge.objects.exclude(kind__in=["day", "closing", "rounding"]).exists()
    assert audit().differences == []


def test_the_sample_stays_out_of_real_data(db):
    make_customer()
    with pytest.raises(Conflict, match="holds real data"):
        load_sample(now=datetime(2026, 3, 10, tzinfo=UTC))
