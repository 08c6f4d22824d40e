from datetime import timedelta

import pytest
import time_machine
from django.core.mail.backends.locmem import EmailBackend
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.models.notice import Notice
from billing.outgoing.mail.send import send_due_mail
from billing.outgoing.notices.missing_revenue import queue_reminders
from billing.queues.notices import PROPOSED, STARTED, queue_notices, tell_dormant
from customers.models import Customer
from tests.factories import DAY, START, bill_through, coin, make_customer, noon, use
from tests.on_revenue import earn, on_revenue

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def no_word_of_schedules(monkeypatch):
    """Every customer here has one, and its notices have tests of their own."""

    def queue_the_rest(notices, now):
        queue_notices([one for one in notices if one.kind not in (PROPOSED, STARTED)], now=now)

    monkeypatch.setattr("billing.queues.notices.queue_notices", queue_the_rest)


def sweep(days, hours=0):
    with time_machine.travel(noon(START + DAY * days) + timedelta(hours=hours), tick=False):
        call_command("waterline_sweep", "--only", "bill", "--only", "send_mail")


def gaps(**details):
    """Of 1 to 3 March, only the 2nd is reported."""
    customer = on_revenue(make_customer(**{"email": "bills@sample.example"} | details)).customer
    use(customer, START, *[200] * 3)
    earn(customer, START, None, 380)
    return customer


def test_all_missing_days_go_in_one_mail_a_week(mailoutbox, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example"}
    customer = gaps(name="Sample <b> & Co")
    for days, hours in [(3, 0), (3, 0), (3, 2), (4, 0), (9, 0)]:
        sweep(days, hours)
    (mail,) = mailoutbox
    assert (mail.subject, mail.to) == ("Your revenue is missing for 2 days", ["bills@sample.example"])
    assert "Hello Sample <b> & Co," in mail.body
    assert "1 Mar 2025: send it by 5 Apr 2025 (charged by an estimate)\n  3 Mar 2025" in mail.body
    assert f"/for/{customer.external_id}/revenue/days/" in mail.body
    sweep(10)
    assert [mail.subject for mail in mailoutbox[1:]] == ["Your revenue is missing for 9 days"]


def test_revenue_that_is_always_a_day_late_needs_no_reminder(mailoutbox):
    customer = on_revenue().customer
    for day in range(3):
        sweep(day + 1)
        earn(customer, START + DAY * day, 0)
    assert mailoutbox == []


def test_no_reminder_without_mail_or_on_the_usage_basis(mailoutbox):
    gaps(mail="none")
    gaps(email="")
    coin(make_customer(email="usage@sample.example"), invoice_period="monthly")
    sweep(5)
    assert mailoutbox == []


@pytest.mark.parametrize(("meanwhile", "mails"), [("nothing", 1), ("revenue arrives", 0), ("opts out", 0)])
def test_a_failed_notice_is_retried_if_it_is_still_true_and_wanted(mailoutbox, monkeypatch, meanwhile, mails):
    def refuse(*_):
        raise ConnectionRefusedError("no server")

    customer = gaps()
    with monkeypatch.context() as broken:
        broken.setattr(EmailBackend, "send_messages", refuse)
        sweep(3)
        sweep(4)
    assert Notice.objects.exclude(kind="invoice").values_list("attempts", "last_error").get() == (
        2,
        "ConnectionRefusedError: no server",
    )
    if meanwhile == "revenue arrives":
        earn(customer, START, 1, 380, 1, 1)
    elif meanwhile == "opts out":
        Customer.objects.update(mail="none")
    sweep(4, hours=1)
    assert (len(mailoutbox), Notice.objects.exclude(kind="invoice").get().due_at) == (mails, None)


def test_reminders_are_a_fixed_number_of_queries():
    counts = []
    for more in (1, 3):
        for _ in range(more):
            gaps()
        Notice.objects.all().delete()
        with CaptureQueriesContext(connection) as queries:
            queue_reminders(noon(START + DAY * 3))
        counts.append(len(queries))
    assert (counts[0], Notice.objects.count()) == (counts[1], 4)


def fall_dormant(revenue, **details):
    """After one day of 200 units, whose list price is 100."""
    contract = on_revenue(make_customer(email="bills@sample.example", **details), dormant_days=3)
    use(contract.customer, START, 200)
    earn(contract.customer, START, revenue, 0, 0, 0)
    bill_through(START + DAY * 3)
    contract.refresh_from_db()
    return contract


@pytest.mark.parametrize(
    ("revenue", "words"),
    [
        (120, "$100.00 less than list price, and that sum is added to your bill"),
        (450, "$50.00 more than list price, and that sum is credited to you"),
        (400, "nothing to pay or to credit"),
    ],
)
def test_a_dormant_customer_is_told_once_what_was_settled(mailoutbox, revenue, words):
    contract = fall_dormant(revenue)
    tell_dormant([contract], now=noon(START + DAY * 4))
    sweep(4)
    sweep(20)
    (mail,) = (mail for mail in mailoutbox if not mail.attachments)
    assert mail.subject == "Your charges have been settled against list price"
    assert words in mail.body
    assert "in the 3 days before 5 Mar 2025" in " ".join(mail.body.split())


def test_a_choice_of_no_mail_does_not_stop_a_notice_to_staff(mailoutbox):
    fall_dormant(120, mail="none")
    told, now = Notice.objects.exclude(kind="invoice").get(), noon(START + DAY * 4)
    copy = Notice(
        kind=told.kind, key=told.key, customer=told.customer, facts=told.facts, to="staff@sample.example"
    )
    queue_notices([copy], now=now)
    assert send_due_mail(now=now) == 1
    assert mailoutbox[0].to == ["staff@sample.example"]
