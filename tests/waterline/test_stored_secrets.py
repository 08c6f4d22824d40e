"""ENCRYPTION_KEYS, and the sessions that the standalone site prunes."""

import pytest
from django.contrib.sessions.models import Session
from django.core import checks
from django.core.management import CommandError, call_command
from django.utils import timezone
from standardwebhooks import Webhook

from billing.models import Delivery, WebhookEndpoint
from billing.outgoing.outbox.deliver import deliver_due
from tests.billing.outgoing.outbox.fakes import Receiver
from tests.factories import DAY, make_invoice
from tests.waterline.api.world import Api
from tests.waterline.console.sign_in.test_second_factor import lets_in, set_up
from tests.waterline.console.site import make_staff
from tests.waterline.health.scrape import scrape
from waterline.models.sign_in import SecondFactor

OLD, NEW = "old-" * 10, "new-" * 10


@pytest.fixture
def keys(db, settings):
    def use(*keys):
        settings.WATERLINE = {"ENCRYPTION_KEYS": list(keys), "WEBHOOKS_ALLOW_PRIVATE": True}

    return use


@pytest.fixture
def receiver():
    with Receiver() as fake:
        yield fake


def stored():
    return str([list(model.objects.values()) for model in (SecondFactor, WebhookEndpoint)])


@pytest.mark.parametrize("first", [(), (OLD,)], ids=["plain", "an older key"])
def test_secrets_are_brought_under_the_newest_key_and_go_on_working(keys, receiver, first, time_machine):
    keys(*first)
    api, staff = Api(), set_up(make_staff("viewer"))
    made = api.ok("POST", "webhook-endpoints", {"url": receiver.url})
    secrets = [made["secret"], api.ok("POST", f"webhook-endpoints/{made['id']}/rotate-secret")["secret"]]
    assert [each in stored() for each in (*secrets, staff.app.secret)] == [not first] * 3

    keys(NEW, *first)
    call_command("waterline_sweep", only=["encrypt_secrets"])
    keys(NEW)
    assert not any(each in stored() for each in (*secrets, staff.app.secret))
    time_machine.move_to(timezone.now() + DAY / 24)
    make_invoice()
    deliver_due(now=timezone.now())
    ((_, headers, body),) = receiver.requests
    assert [Webhook(each).verify(body, headers)["type"] for each in secrets] == ["invoice.issued"] * 2
    assert lets_in(staff.user, staff.app.now())


@pytest.mark.parametrize("left", [(), (NEW,)], ids=["no key", "another key"])
def test_with_the_key_missing_only_a_recovery_code_works_and_webhooks_wait(keys, receiver, settings, left):
    keys(OLD)
    staff, now = set_up(make_staff("viewer")), timezone.now()
    Api().ok("POST", "webhook-endpoints", {"url": receiver.url})
    make_invoice()
    keys(*left)
    assert not lets_in(staff.user, staff.app.at(int(now.timestamp()) + 30))
    assert lets_in(staff.user, staff.codes[0])
    assert [deliver_due(now=now + DAY * days) for days in (0, 4)] == [0, 0]
    assert (Delivery.objects.get().attempts, scrape(settings)["secrets_unreadable"]) == (0, 2)
    assert "An encryption key is missing" in staff.client.get("/console/").text
    with pytest.raises(CommandError, match="ENCRYPTION_KEYS"):
        call_command("waterline_encrypt_secrets")

    keys(OLD)
    assert (deliver_due(now=now + DAY * 5), lets_in(staff.user, staff.app.at(int(now.timestamp()) + 30))) == (
        1,
        True,
    )


def test_a_short_key_or_the_secret_key_is_refused(keys, settings):
    for key in ("short", settings.SECRET_KEY):
        keys(key)
        assert [error.id for error in checks.run_checks(tags=["waterline"])] == ["waterline.E009"]


@pytest.mark.parametrize(
    ("urls", "left"), [("waterline.site.urls", ["live"]), ("waterline.urls", ["live", "old"])]
)
def test_expired_sessions_are_pruned_unless_they_are_a_hosts(db, settings, urls, left):
    settings.ROOT_URLCONF = urls
    for key, days in (("live", 1), ("old", -1)):
        Session.objects.create(session_key=key, expire_date=timezone.now() + DAY * days)
    call_command("waterline_sweep", only=["prune_sessions"])
    assert sorted(Session.objects.values_list("pk", flat=True)) == left
