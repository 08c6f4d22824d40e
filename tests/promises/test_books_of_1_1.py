"""What 1.1.0 was the first to store: promotions, write-offs, monthly lists, closed months, mail and secrets."""

import json

import pyotp
import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from billing.audit.run import audit
from billing.models import Charge, Invoice, Schedule
from billing.models.outbox import WebhookEndpoint
from billing.run import bill_customers
from tests.factories import DAY, agree, noon
from tests.promises.books import (
    BANK_FILE,
    LAST_DAY,
    MONTH_END,
    SECOND_FACTOR,
    STAFF,
    WEBHOOK_URL,
    books_of,
    use_to_month_end,
)
from tests.promises.releases import V1_1
from tests.promises.test_stored_books import KEY, as_posted, as_recorded, bill_the_next_days, billed
from tests.waterline.console.sign_in.test_second_factor import lets_in

pytestmark = [pytest.mark.usefixtures("old_books"), books_of(V1_1)]


def as_far_as(then, now):
    """`now`, without the fields that have been added since."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {name: as_far_as(then[name], now[name]) for name in then if name in now}
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return list(map(as_far_as, then, now))
    return now


def test_the_api_says_of_accounts_invoices_and_closed_months_what_it_said(client):
    replies = V1_1.recorded("replies")
    assert {"month-end?month=2026-02", "customers/part-written-off/account"} < replies.keys()
    for path, then in replies.items():
        assert as_far_as(then, client.get(f"/api/v1/{path}", headers=KEY).json()) == then, path


def test_promotions_and_open_months_are_invoiced_on_as_the_release_did(time_machine):
    # 150 of its promotion is left, so the next two days of 100 cost 50.
    assert billed("promotion-part-used") == 0
    bill_the_next_days(time_machine)
    assert billed("promotion-part-used") == 50
    expected = as_recorded(V1_1.recorded("next_invoices"))
    invoices = Invoice.objects.filter(
        customer__external_id__in={row[0] for row in expected}, period_end__gt=LAST_DAY
    )
    made = [(i.customer.external_id, str(i.period_start), i.subtotal, i.tax) for i in invoices]
    assert sorted(made) == sorted(expected)

    ids = use_to_month_end()
    bill_customers(customer_ids=ids, now=noon(MONTH_END + DAY))
    charges = Charge.objects.filter(customer__in=ids, day__gte=MONTH_END.replace(day=1))
    assert sorted(as_posted(charges)) == sorted(as_recorded(V1_1.recorded("rest_of_the_month")))
    assert audit().differences == []


def test_the_audit_warns_of_nothing():
    assert audit().warnings == []


def test_stored_bank_rows_are_repeats(client):
    form = {"file": SimpleUploadedFile("bank.csv", BANK_FILE), "preview": "false"}
    reply = client.post("/api/v1/transfers/import", form, headers=KEY)
    assert [row["status"] for row in reply.json()["rows"]] == ["known", "known"]


def test_queued_mail_and_notices_are_sent_once(mailoutbox):
    call_command("waterline_sweep", "--only", "send_mail")
    sent = [(mail.to[0], mail.subject) for mail in mailoutbox]
    number = Invoice.objects.filter(customer__external_id="mailed").earliest("id").number
    assert "waits@example.com" in dict(sent)
    assert sum(number in subject for _, subject in sent) == 1
    call_command("waterline_sweep", "--only", "send_mail")
    assert len(mailoutbox) == len(sent)


def test_the_waiting_proposal_can_be_agreed_to():
    contract = Schedule.objects.get(
        status="proposed", contract__customer__external_id="proposal-waits"
    ).contract
    agree(contract, LAST_DAY)
    bill_customers(customer_ids=[contract.customer_id], now=noon(LAST_DAY + DAY * 3))
    # On the paper's coin, a day with no usage is free.
    last = contract.charges.latest("day")
    assert (last.list_amount, last.amount) == (1, 0)


def test_the_second_factor_is_still_asked_for_and_takes_the_same_app():
    user = User.objects.get(username=STAFF)
    assert not lets_in(user, "000000")
    assert lets_in(user, pyotp.TOTP(SECOND_FACTOR).now())


def test_a_webhook_is_signed_with_the_stored_secret_and_the_one_before(old_books):
    (row,) = (row for row in old_books.rows[WebhookEndpoint._meta.db_table] if row["url"] == WEBHOOK_URL)
    secrets = WebhookEndpoint.objects.get(url=WEBHOOK_URL).secrets_at(noon(LAST_DAY))
    assert secrets == [row["secret"], *json.loads(row["earlier_secrets"])]
    assert len(secrets) == 2
