"""Month end and ageing. Day 1 is 1 March, so day 32 is 1 April. Every figure is worked out by hand."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection, connections, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.accounts.receive import receive_payment
from billing.journal import months
from billing.journal.entries import entries
from billing.journal.figures import figures_of
from billing.models.month import AGES, Ageing, Month
from billing.run import run_billing
from tests.billing.journal.checks import check_journal, nonzero, rows_of
from tests.billing.office import day
from tests.factories import make_customer, noon
from tests.waterline.api.world import problem, text_of

PAYMENTS = "customers/sample/payments"
MARCH, APRIL = date(2025, 3, 1), date(2025, 4, 1)
LAST_SECOND, JUST_AFTER = (
    datetime(2025, 3, 31, 23, 59, 59, tzinfo=UTC),
    datetime(2025, 4, 1, 0, 0, 1, tzinfo=UTC),
)


def sums(office, month):
    (found,) = office.api.ok("GET", f"month-end?month={month}")["currencies"]
    return nonzero({name: Decimal(found[name]) for name in found if name not in ("currency", "taxes")})


def all_of_march(office):
    return (
        office.api.ok("GET", "month-end?month=2025-03")["currencies"],
        office.api.ok("GET", "ageing?month=2025-03"),
        text_of(office.api("GET", "exports/journal.csv?until=2025-04-01")),
        text_of(office.api("GET", "exports/payments.csv?until=2025-04-01")),
    )


def live_through_march(office):
    """Invoices of 110, 220 and 330 on the 27th to the 29th, and one of 480 at another rate."""
    office.wait(25, sweep=False)
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "10"})
    office.open(starts_on=office.today, payment_days=3)
    invoices = [office.use(quantity) for quantity in (100, 200, 300)]
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    invoices.append(office.use(400))
    office.do(PAYMENTS, amount="50")
    office.do(f"{invoices[3]}/payments")
    office.do(f"{invoices[3]}/credit", amount="120")
    office.do("customers/sample/credits", amount="25")
    return invoices


def change_everything(office, invoices):
    office.do(PAYMENTS, amount="60", paid_on=day(30))
    office.do(f"{invoices[1]}/void")
    office.do(f"{invoices[2]}/write-offs", amount="110")
    office.do(PAYMENTS, amount="-20")
    office.set(26, 90)
    run_billing(now=timezone.now())
    office.api.ok("PATCH", "customers/sample", {"time_zone": "Pacific/Auckland", "tax_rate": "5"})
    office.wait(2)


IN_MARCH = {
    **{"invoiced": 1140, "credited": 120, "paid": 530, "receivable": 490, "revenue": 900, "tax": 120},
    "earned": 900,
    **{"not_due": 550, "days_1_30": 60, "due": 610, "credit": 120, "promotions": 25},
}


@pytest.mark.parametrize("closed_at_once", [True, False])
def test_a_past_month_is_the_same_whatever_staff_do_and_whenever_it_is_closed(office, closed_at_once):
    invoices = live_through_march(office)
    office.wait()
    before = all_of_march(office)
    assert office.api.ok("GET", "month-end")["closed_at"] is None
    office.wait()
    office.clock.shift(60)
    if closed_at_once:
        assert office.api.ok("GET", "month-end?month=2025-03")["closed_at"]
    change_everything(office, invoices)
    assert all_of_march(office) == before
    assert sums(office, "2025-03") == IN_MARCH
    assert [list(tax.values()) for tax in before[0][0]["taxes"]] == [
        ["Tax (10%)", "10", "600.00", "60.00"],
        ["Tax (20%)", "20", "300.00", "60.00"],
    ]
    # The credit note of 11 has taken back as much of the write-off.
    april = {"opening": 490, "credited": 11, "voided": 220, "paid": 40, "written_off": 99, "receivable": 120}
    assert april.items() <= sums(office, "2025-04").items()
    late = rows_of(text_of(office.api("GET", "exports/payments.csv?since=2025-04-01")))[0]
    assert (late["date"], late["paid_on"]) == ("2025-04-01", "2025-03-30")
    check_journal(noon(office.today), hledger=False)


def test_a_debt_grows_older(office):
    office.open(payment_days=0)
    office.use(100)
    office.end()
    # It is due on 2 March.
    for days, age in [(0, 0), (1, 1), (30, 1), (31, 2), (60, 2), (61, 3), (90, 3), (91, 4)]:
        office.wait(days + 1 - (office.today - MARCH).days, sweep=False)
        (row,) = office.api.ok("GET", "ageing")["results"]
        assert [Decimal(row[name]) for name in AGES] == [100 * (age == n) for n in range(5)], days
    assert sums(office, "2025-04") == {"opening": 100, "receivable": 100, "days_31_60": 100, "due": 100}


def pay(customer, now, amount=10):
    return receive_payment(customer=customer, amount=amount, actor="staff:sample", now=now)


def test_other_time_zones(db):
    pay(make_customer(time_zone="Pacific/Auckland"), LAST_SECOND, 1)
    pay(make_customer(time_zone="America/Los_Angeles"), JUST_AFTER, 2)
    pay(make_customer(time_zone="America/Los_Angeles"), LAST_SECOND, 4)
    last = date(2025, 3, 31)
    assert {-e.amount: (e.day, e.booked_on) for e in entries()} == {
        1: (APRIL, APRIL),
        2: (last, APRIL),
        4: (last, last),
    }
    found = [figures_of(months.month_end(starts_on=first, now=JUST_AFTER))[0] for first in (MARCH, APRIL)]
    assert [(figures.paid, figures.credit) for figures in found] == [(4, 4), (3, 7)]


@pytest.mark.django_db(transaction=True)
def test_what_commits_after_the_close_is_booked_in_the_next_month():
    slow, quick = make_customer(), make_customer()

    def meanwhile():
        try:
            pay(quick, LAST_SECOND, 1)
            return figures_of(months.month_end(starts_on=MARCH, now=JUST_AFTER))
        finally:
            connections.close_all()

    with transaction.atomic(), ThreadPoolExecutor() as other:
        pay(slow, LAST_SECOND, 2)
        (march,) = other.submit(meanwhile).result()
    assert march.paid == 1
    for now in (JUST_AFTER, noon(date(2025, 6, 1))):
        check_journal(now, hledger=False)
        assert figures_of(months.month_end(starts_on=MARCH, now=now)) == [march]
        assert figures_of(months.month_end(starts_on=APRIL, now=now))[0].paid == 2
        assert [entry.booked_on for entry in entries(customer=slow)] == [APRIL]


def test_postgres_keeps_a_closed_month(db):
    pay(make_customer(), LAST_SECOND)
    months.close_months(now=JUST_AFTER)
    for change, rule in [
        (lambda: Month.objects.update(figures={}), "month_is_final"),
        (lambda: Ageing.objects.update(credit=0), "ageing_is_final"),
        (lambda: Ageing.objects.all().delete(), "ageing_is_final"),
    ]:
        with pytest.raises(IntegrityError) as caught, transaction.atomic():
            change()
        assert caught.value.__cause__.diag.constraint_name == rule


def test_a_large_site_reads_what_the_sweep_stored(office, monkeypatch):
    monkeypatch.setattr(months, "SMALL_SITE", 0)
    office.open()
    office.use(1)
    counts = []
    for _ in range(2):
        for amount in (1, 2, 3):
            pay(make_customer(), noon(office.today), amount)
        months.refresh_months(now=noon(office.today))
        with CaptureQueriesContext(connection) as queries:
            office.api.ok("GET", "month-end")
            office.api.ok("GET", "ageing")
        assert not [query for query in queries if "waterline_billing_payment" in query["sql"]]
        counts.append(len(queries))
    assert counts[1] <= counts[0]
    first = office.api.ok("GET", "ageing?limit=4")
    rest = office.api.ok("GET", first["next"].partition("/api/v1/")[2])
    assert len({row["customer"] for row in first["results"] + rest["results"]}) == 7


def test_a_month_that_has_no_figures(office):
    assert office.api.ok("GET", "month-end")["currencies"] == []
    for month, status in {
        "2025-02": 404,
        "2025-04": 404,
        "2025-13": 400,
        "9999-12": 400,
        "March": 400,
    }.items():
        assert problem(office.api("GET", f"month-end?month={month}")) == (status, "month")


def test_each_tax_has_its_line_and_a_void_takes_it_back(office):
    office.open()
    two = {"tax_name": "GST", "tax_rate": "5", "other_taxes": [{"name": "QST", "rate": "9.975"}]}
    office.api.ok("PATCH", "customers/sample", two)
    office.do(f"{office.use(100, 300)}/void")
    (found,) = office.api.ok("GET", "month-end")["currencies"]
    assert [(tax["label"], tax["base"], tax["amount"]) for tax in found["taxes"]] == [
        ("GST (5%)", "100.00", "5.00"),
        ("QST (9.975%)", "100.00", "9.98"),
    ]
    assert (found["revenue"], found["tax"]) == ("100.00", "14.98")
