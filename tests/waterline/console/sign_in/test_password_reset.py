from datetime import timedelta

import pytest
from django.contrib.auth import SESSION_KEY
from django.core import mail
from django.test import Client, RequestFactory
from django.utils import timezone

from customers.models import AuditEntry
from tests.factories import make_customer
from tests.waterline.console.site import make_staff, url
from tests.waterline.portal.accounts import join, mailed_path, make_user, text
from waterline.console.views.sign_in.password_reset import reset_password

pytestmark = pytest.mark.django_db
RESET = "/console/reset/"
NEW = {"password": "another long phrase", "again": "another long phrase"}


@pytest.fixture
def clerk():
    user = make_staff("clerk")
    user.email = "clerk@example.com"
    user.save()
    return user


def link_for(email):
    Client().post(RESET, {"email": email})
    return mailed_path()


def test_a_link_sets_the_password_once_ends_sessions_and_signs_nobody_in(clerk, client):
    elsewhere = Client()
    elsewhere.force_login(clerk)
    assert RESET in client.get(url("login")).text
    path = link_for("Clerk@example.com")
    assert "too common" in text(client.post(path, {"password": "password", "again": "password"}))
    assert "Sign in as clerk" in text(client.post(path, NEW, follow=True))
    assert SESSION_KEY not in client.session
    assert client.post(path, NEW).status_code == 410
    assert elsewhere.get(url("customers")).status_code == 302
    assert client.post(url("login"), {"username": "clerk", "password": NEW["password"]}).url == url("index")
    assert AuditEntry.objects.get(action="staff.password_reset").subject == "clerk"


def test_every_address_gets_the_same_answers_and_only_staff_get_mail(clerk, client):
    gone = make_user("gone@example.com", is_staff=True, is_active=False)
    emails = [clerk.email, gone.email, join(make_customer()).user.email, "nobody@example.com"]
    for status in (200, 200, 200, 429):
        replies = [client.post(RESET, {"email": email}) for email in emails]
        assert {(reply.status_code, text(reply)) for reply in replies} == {(status, text(replies[0]))}
    assert [message.to for message in mail.outbox] == [[clerk.email]] * 3


@pytest.mark.django_db(transaction=True)
def test_the_reply_does_not_wait_for_the_mail(clerk):
    request = RequestFactory().post(RESET, {"email": clerk.email})
    request._dont_enforce_csrf_checks = True
    reply = reset_password(request)
    assert (reply.status_code, len(mail.outbox)) == (200, 0)
    reply.close()
    assert len(mail.outbox) == 1


def test_a_link_expires(clerk, client, time_machine, settings):
    path = link_for(clerk.email)
    time_machine.move_to(timezone.now() + timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT + 1))
    assert client.get(path).status_code == 410


def test_a_portal_link_does_not_reset_someone_who_has_become_staff(client):
    user = join(make_customer()).user
    client.post("/portal/reset/", {"email": user.email})
    user.is_staff = True
    user.save()
    for path in (mailed_path(), mailed_path().replace("/portal/", "/console/")):
        assert client.post(path, NEW).status_code == 410


def test_a_host_does_not_get_the_reset(client, settings):
    settings.ROOT_URLCONF = "waterline.urls"
    assert "Forgot" not in client.get(url("login")).text
    assert client.get(RESET).status_code == 404
