"""An offer is mailed to a billing address, but only an owner who can sign in can accept it."""

import pytest
from django.utils import timezone

from billing.models import Seller
from billing.outgoing.mail.send import send_due_mail
from billing.schedules.decide import approve_schedule
from tests.factories import coin, make_customer, proposed_coin
from tests.waterline.console.reading import words
from tests.waterline.console.site import by, days_ago, url
from tests.waterline.portal.accounts import join
from tests.waterline.portal.accounts import url as portal_url

CANNOT = "no owner with a login"


@pytest.fixture
def offer(db, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example.com"}
    return proposed_coin(make_customer(email="bills@sample.example"), days_ago(1)).schedules.get()


def test_staff_are_told_until_an_owner_has_joined(boss, offer):
    def said():
        return words(boss.get(url("schedule", offer.pk)).text)

    join(offer.customer, "viewer")
    assert "accept the offer in the portal. Invite an owner" in said()
    approved = boss.post(url("decide"), {"decision": "approve", "schedule": offer.pk}, follow=True)
    assert CANNOT in words(approved.text)
    assert CANNOT in words(boss.get(url("customer", offer.customer_id)).text)
    boss.post(url("invite", offer.customer_id), {"email": "ann@sample.example", "role": "owner"})
    assert "ann@sample.example is invited, and has yet to join" in said()
    join(offer.customer)
    assert CANNOT not in said()


@pytest.mark.parametrize("role", ["viewer", "owner"])
def test_the_mail_says_how_to_get_a_login(offer, mailoutbox, role):
    join(offer.customer, role)
    approve_schedule(schedule=offer, **by())
    send_due_mail(now=timezone.now())
    assert ("If you have had no invitation, ask us" in mailoutbox[0].body) == (role == "viewer")


def test_the_sign_in_page_says_whom_to_ask(db, client):
    Seller.objects.update_or_create(pk=1, defaults={"name": "Sample Cloud", "email": "ar@sample.example"})
    said = words(client.get(portal_url("sign_in")).text)
    assert "No login yet? Ask Sample Cloud for an invitation, at ar@sample.example." in said


def test_a_schedules_first_day_names_the_customers_zone(boss):
    schedule = coin(make_customer(time_zone="America/Chicago"), days_ago(2)).schedules.get()
    assert "In force from 14 Dec 2026 at 00:00 (America/Chicago)" in words(
        boss.get(url("schedule", schedule.pk)).text
    )
