from datetime import date

import pytest
import time_machine
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models import Notice
from billing.prices.publish import create_price_list
from billing.run import run_billing
from billing.spend.alert import queue_alerts, set_spend_alert
from customers.common.errors import Refused
from customers.models import AuditEntry
from tests.factories import DAY, START, by_staff, coin, make_contract, make_customer, make_resource, noon, use

pytestmark = pytest.mark.django_db
APRIL = date(2025, 4, 1)


def watched(name="ours", amount=100, starts_on=START, **details):
    customer = make_customer(name, email=f"{name}@example.com", **details)
    make_contract(customer, starts_on=starts_on, invoice_period="monthly")
    alert(customer, amount, starts_on)
    return customer


def alert(customer, amount, day=START):
    return set_spend_alert(customer=customer, amount=amount, **by_staff(day))


@pytest.fixture
def sweep(mailoutbox):
    """Runs the sweep at noon of a day, and returns the alerts that it mailed."""

    def run(day):
        mailoutbox.clear()
        with time_machine.travel(noon(day)):
            call_command("waterline_sweep", only=["bill", "send_mail"])
        return [mail for mail in mailoutbox if "has reached" in mail.subject]

    return run


def test_it_fires_once_for_a_month_and_sum(sweep):
    customer = watched()
    use(customer, START, 60, "39.99")
    assert not sweep(START + DAY)
    use(customer, START + DAY * 2, "0.01")
    (mail,) = sweep(START + DAY * 2)
    assert (mail.to, mail.subject) == (["ours@example.com"], "Your bill for March has reached $100.00")
    use(customer, START + DAY * 3, 50)
    assert not sweep(START + DAY * 3)
    alert(customer, 120, START + DAY * 3)
    (mail,) = sweep(START + DAY * 4)
    assert "stood at $150.00" in mail.body
    alert(customer, None, START + DAY * 4)
    alert(customer, "100.00", START + DAY * 4)
    assert not sweep(START + DAY * 5)
    assert not sweep(APRIL)
    use(customer, APRIL + DAY, 100)
    assert [mail.subject for mail in sweep(APRIL + DAY)] == ["Your bill for April has reached $100.00"]


def test_each_mail_has_only_its_own_customers_figures(sweep, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example"}
    ours, theirs = watched(amount=50, mail="none"), watched("theirs", 777)
    use(ours, START, *[10] * 7)
    use(theirs, START, 888)
    mine, other = sorted(sweep(START + DAY * 7), key=lambda mail: mail.to)
    assert (mine.to, other.to) == (["ours@example.com"], ["theirs@example.com"])
    assert "like your last week, it will come to about $310." in mine.body
    assert "https://billing.example/portal/for/ours/usage/" in mine.body
    assert not any(word in mine.subject + mine.body for word in ("theirs", "777", "888"))


def test_the_last_days_usage_may_come_after_the_month(sweep):
    last = APRIL - DAY
    early, late = watched(starts_on=last), watched("late", 500, starts_on=last)
    assert not sweep(last)
    for customer in (early, late):
        use(customer, last, 100)
    alert(late, 100, APRIL)
    assert [(mail.to, "March" in mail.subject) for mail in sweep(APRIL)] == [(["ours@example.com"], True)]


def test_mail_that_has_not_gone_follows_a_change_of_mind(sweep):
    customer = watched()
    use(customer, START, 60)
    for amount in (10, 20, None, 10):
        alert(customer, amount)
    assert [mail.subject for mail in sweep(START)] == ["Your bill for March has reached $10.00"]


def test_each_change_is_on_the_audit_record():
    customer = watched()
    for amount in (100, 200, None, None):
        alert(customer, amount)
    entries = AuditEntry.objects.filter(action__startswith="spend_alert", customer=customer).order_by("pk")
    assert [(one.action, one.details.get("amount")) for one in entries] == [
        ("spend_alert.set", "100.00"),
        ("spend_alert.set", "200.00"),
        ("spend_alert.cleared", None),
    ]


@pytest.mark.parametrize(
    ("amount", "cause"),
    [(0, "above 0"), (-1, "above 0"), ("1.001", "2 decimals"), ("NaN", "finite"), (5, "no address")],
)
def test_refusals(amount, cause):
    with pytest.raises(Refused, match=cause):
        alert(make_customer(), amount)


def test_a_chunk_takes_a_fixed_number_of_queries_and_one_broken_account_stops_no_other():
    make_resource()
    prices = {"period": "month", "fee": "3100", "rates": {"cpu": {"model": "per_unit", "rate": "1"}}}
    monthly, now = create_price_list(code="m", currency="USD", prices=prices, **by_staff()), noon(START + DAY)

    def add(number):
        on_schedule = coin(make_customer(email=f"a{number}@example.com")).customer
        by_month = make_contract(make_customer(email=f"b{number}@example.com"), monthly).customer
        alert(on_schedule, 2)
        alert(by_month, 200)
        use(on_schedule, START + DAY, 1)

    def queries():
        run_billing(now=now)
        Notice.objects.filter(kind="spend_alert").delete()
        with CaptureQueriesContext(connection) as made:
            queue_alerts(now)
        return len(made)

    add(0)
    few = queries()
    use(watched("broken"), START + DAY, 1, code="unpriced")
    add(1)
    add(2)
    assert queries() == few <= 11
    assert Notice.objects.filter(kind="spend_alert").count() == 6
