from datetime import timedelta

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from billing.models import Contract
from billing.models.outbox import Delivery
from billing.outgoing.mail.send import send_due_mail
from billing.outgoing.notices.kinds import queue_due_notices
from billing.schedules.decide import approve_schedule
from tests.factories import START, by_staff, make_contract, make_customer, noon, proposed_coin
from tests.waterline.console.site import make_staff
from waterline.console.navigation import url

SITE = "https://billing.example.com"


@pytest.fixture
def sweep(db, settings, mailoutbox):
    settings.WATERLINE = {"SITE_URL": SITE}

    def by_reader(hours=0):
        mailoutbox.clear()
        with time_machine.travel(noon(START) + timedelta(hours=hours), tick=False):
            call_command("waterline_sweep", "--only", "send_mail")
        return {message.to[0].partition("@")[0]: message for message in mailoutbox}

    return by_reader


def staff(role, **changes):
    user = make_staff(role)
    vars(user).update({"email": f"{role}@example.com", **changes})
    user.save()
    return user


def fail_delivery(name="Sample undelivered"):
    details = {"destination": "stripe", "event": "invoice.issued", "last_error": "No such customer."}
    customer, times = make_customer(name=name), dict.fromkeys(("created_at", "next_attempt_at"), noon(START))
    return Delivery.objects.create(customer=customer, status="failed", **times, **details)


def hold(contract):
    Contract.objects.filter(pk=contract.pk).update(held_at=timezone.now(), held_reason="GPU has no price.")


def test_each_role_is_told_what_it_can_act_on(sweep):
    for role in ("superuser", "approver", "clerk", "viewer", "nobody"):
        staff(role)
    assert sweep() == {}
    schedule = proposed_coin(make_customer(name="Müller &\nSöhne")).schedules.get()
    hold(make_contract(make_customer(name="Sample held")))
    fail_delivery()
    got = sweep(1)
    assert {reader: message.subject for reader, message in got.items()} == {
        "superuser": "Waiting for you: 1 schedule to review, 1 held account, 1 failed delivery",
        "approver": "Waiting for you: 1 schedule to review, 1 held account",
        "clerk": "Waiting for you: 1 held account, 1 failed delivery",
    }
    for part in ("Müller & Söhne", "GPU has no", SITE + url("schedule", schedule.pk), SITE + url("digest")):
        assert part in got["approver"].body
    assert "Müller" not in got["clerk"].body


def test_it_goes_once_a_day_at_most_and_only_with_news(sweep):
    staff("clerk")
    fail_delivery("Sample old")
    assert list(sweep()) == ["clerk"]
    for _ in range(7):
        fail_delivery("Sample new")
    assert sweep(23) == {}
    body = sweep(24)["clerk"].body
    assert "8 failed deliveries (7 new)" in body
    assert (body.count("Sample new"), body.count("Sample old")) == (5, 0)
    assert f"See all: {SITE}{url('deliveries')}" in body
    assert sweep(100) == {}


def test_an_account_that_is_held_again_is_news(sweep):
    staff("clerk")
    contract = make_contract()
    for hours in (0, 24):
        hold(contract)
        assert list(sweep(hours)) == ["clerk"]


@pytest.mark.parametrize("change", ["decided", "role", "left", "address"])
def test_it_follows_what_changed_since_it_was_queued(db, mailoutbox, change):
    user, schedule = staff("approver"), proposed_coin().schedules.get()
    queue_due_notices(now=noon(START))
    users = type(user).objects
    {
        "decided": lambda: approve_schedule(schedule=schedule, **by_staff()),
        "role": user.groups.clear,
        "left": lambda: users.update(is_active=False),
        "address": lambda: users.update(email="other@example.com"),
    }[change]()
    assert (send_due_mail(now=noon(START)), mailoutbox) == (0, [])


def test_each_turns_their_own_off_and_on(sweep, client):
    staff("superuser")
    client.force_login(staff("clerk"))
    assert "clerk@example.com" in client.get(url("digest")).text
    assert "The digest is off." in client.post(url("digest"), {"save": ""}, follow=True).text
    fail_delivery()
    assert list(sweep()) == ["superuser"]
    client.post(url("digest"), {"wanted": "on"})
    assert list(sweep(1)) == ["clerk"]
