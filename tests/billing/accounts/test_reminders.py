from datetime import timedelta

import pytest
import time_machine
from django.core.mail.backends.locmem import EmailBackend
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing import signals
from billing.accounts.receive import receive_payment
from billing.accounts.reminders import pause_reminders, queue_reminders
from billing.models import Delivery, Notice
from billing.outgoing.mail.send import send_due_mail
from billing.outgoing.pay_link import pay_url
from billing.outgoing.webhooks.endpoints import create_endpoint
from billing.parties.details import update_seller
from customers.common.errors import Refused
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_invoice,
    noon,
    use,
)

pytestmark = pytest.mark.django_db
LINK = "https://pay.example/{customer}?for={number}&sum={amount}&in={currency}"


def owing(count=3, **details):
    """An invoice of 100 on each of `count` days. Returns the customer, and the day on which the first is due."""
    customer = make_contract(make_customer(**{"email": "bills@sample.example"} | details)).customer
    for offset in range(count):
        use(customer, START + DAY * offset, 100)
        bill_through(START + DAY * offset)
    Notice.objects.filter(kind="invoice").delete()
    return customer, customer.invoices.earliest("pk").due_on


def sweep(day, hours=0):
    with time_machine.travel(noon(day) + timedelta(hours=hours), tick=False):
        call_command("waterline_sweep", "--only", "send_mail")


def days_with_mail(due, days, outbox):
    found = []
    for count in days:
        before = len(outbox)
        sweep(due + DAY * count)
        sweep(due + DAY * count, hours=2)
        found += [count] * (len(outbox) - before)
    return found


def choose(days="3, 10", **more):
    return update_seller(reminder_days=days, **more, **by_staff())


def test_nothing_goes_until_the_seller_chooses_and_then_one_mail(mailoutbox):
    create_endpoint(url="https://sample.example/hook", **by_staff())
    _, due = owing()
    sweep(due + DAY * 50)
    assert (mailoutbox, Delivery.objects.filter(event="invoice.overdue").count()) == ([], 0)
    choose("3, 10, 30")
    assert days_with_mail(due, [51, 52, 90], mailoutbox) == [51]


def test_an_invoice_a_day_is_not_a_mail_a_day(mailoutbox):
    _, due = owing(14)
    choose()
    # The second round counts from the invoice that was due on the day of the first round's last mail.
    # Its mails would go on days 13 and 20, and each waits until a week has passed.
    assert days_with_mail(due, range(32), mailoutbox) == [3, 10, 17, 24]


@pytest.mark.parametrize(("days", "right"), [("3, 10", [3, 10]), ("3", [3, 10]), ("3, 8", [3, 8, 13])])
def test_invoices_that_are_each_paid_four_days_late_are_not_a_mail_a_day(mailoutbox, days, right):
    customer, due = owing(12)
    choose(days)
    found = []
    for count in range(3, 15):
        if count >= 4:
            receive_payment(customer=customer, amount=100, **by_staff(due + DAY * count))
        found += days_with_mail(due, [count], mailoutbox)
    assert found == right


def test_an_outage_leaves_one_mail_and_the_round_goes_on(mailoutbox):
    _, due = owing()
    choose("1, 2, 3, 20")
    assert days_with_mail(due, [0, 9, 10, 19, 20, 21], mailoutbox) == [9, 20]


def test_a_mail_server_that_was_down_gets_one_mail(mailoutbox, monkeypatch):
    _, due = owing()
    choose("1, 2, 3")
    with monkeypatch.context() as broken:
        broken.setattr(EmailBackend, "send_messages", lambda *_: 1 / 0)
        days_with_mail(due, [1, 2, 3], mailoutbox)
    assert days_with_mail(due, [4, 5], mailoutbox) == [4]


def test_the_mail_lists_what_is_left_and_links_to_paying_it(mailoutbox, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example"}
    customer, due = owing(external_id="acme", name="Sample <b> & Co")
    choose("2", payment_link=LINK)
    receive_payment(customer=customer, amount=30, **by_staff(due))
    sweep(due + DAY * 2)
    (mail,) = mailoutbox
    assert mail.subject == "Payment reminder: $170.00 is overdue"
    assert "Hello Sample <b> & Co," in mail.body
    assert ("$70.00" in mail.body, "INV-000002" in mail.body, "INV-000003" in mail.body) == (
        True,
        True,
        False,
    )
    assert "not overdue yet: $270.00" in mail.body
    assert "https://pay.example/acme?for=INV-000001&sum=170.00&in=USD\n" in mail.body
    # They have no login, so the mail leads to the invoice and not to a sign-in page.
    assert "View INV-000001: https://billing.example/portal/invoice/" in mail.body
    assert "/portal/for/" not in mail.body


@pytest.mark.parametrize("change", ["paid", "paused", "off"])
def test_a_queued_reminder_that_is_no_longer_wanted_is_dropped(mailoutbox, change):
    customer, due = owing()
    choose()
    queue_reminders(now := noon(due + DAY * 3))
    assert Notice.objects.count() == 1
    {
        "paid": lambda: receive_payment(customer=customer, amount=300, **by_staff(now)),
        "paused": lambda: pause_reminders(customer=customer, **by_staff(now)),
        "off": lambda: choose(""),
    }[change]()
    assert (send_due_mail(now=now), mailoutbox) == (0, [])


def test_a_pause_holds_one_customer_until_it_is_lifted(mailoutbox):
    (paused, due), _ = owing(1, email="paused@sample.example"), owing(1)
    choose()
    pause_reminders(customer=paused, **by_staff())
    assert days_with_mail(due, [3, 10], mailoutbox) == [3, 10]
    pause_reminders(customer=paused, paused=False, **by_staff())
    assert days_with_mail(due, [11, 12], mailoutbox) == [11]
    assert [mail.to[0].split("@")[0] for mail in mailoutbox] == ["bills", "bills", "paused"]


def test_each_invoice_is_announced_once_by_its_customers_day(django_capture_on_commit_callbacks):
    _, due = owing(2, time_zone="America/New_York")
    create_endpoint(url="https://sample.example/hook", events=["invoice.overdue"], **by_staff())
    heard, counts = [], []

    def receiver(instance, **_):
        heard.append(instance.number)

    signals.invoice_overdue.connect(receiver)
    try:
        with django_capture_on_commit_callbacks(execute=True):
            for days, hours in [(0, 0), (1, -10), (1, 0), (1, 2), (5, 0), (6, 0)]:
                sweep(due + DAY * days, hours)
                counts.append(Delivery.objects.count())
    finally:
        signals.invoice_overdue.disconnect(receiver)
    assert (counts, heard) == ([0, 0, 1, 1, 2, 2], ["INV-000001", "INV-000002"])
    assert Delivery.objects.earliest("pk").payload["data"]["amount_due"] == "100.00"


def test_more_customers_take_no_more_queries():
    choose()
    counts = []
    for more in (1, 4):
        for _ in range(more):
            _, due = owing(1)
        with CaptureQueriesContext(connection) as queries:
            queue_reminders(noon(due + DAY * 3))
        counts.append(len(queries))
    assert (counts[0], Notice.objects.count()) == (counts[1], 5)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        *(("reminder_days", days) for days in ("0", "-3", "366", "3.5", "weekly", "²")),
        ("payment_link", "javascript:alert(1)"),
        ("payment_link", "ftp://pay.example/"),
        ("payment_link", "pay.example/{number}"),
        ("payment_link", "https://{customer}.pay.example/"),
        ("payment_link", "https://pay.example/{total}"),
        ("payment_link", "https://pay.example/\n{number}"),
    ],
)
def test_a_bad_choice_is_refused(field, value):
    with pytest.raises(Refused) as refusal:
        update_seller(**{field: value}, **by_staff())
    assert refusal.value.field == field


def test_the_invoice_mail_has_the_link_while_something_is_due(mailoutbox):
    seller = choose("", payment_link=LINK)
    invoice = make_invoice("1234.5", make_customer("a@b.c", email="bills@sample.example"))
    send_due_mail(now=noon(START + DAY))
    assert "  Pay: https://pay.example/a%40b.c?for=INV-000001&sum=1234.50&in=USD\n" in mailoutbox[0].body
    receive_payment(customer=invoice.customer, amount="1234.5", **by_staff())
    invoice.refresh_from_db()
    assert pay_url(invoice, seller) == ""
