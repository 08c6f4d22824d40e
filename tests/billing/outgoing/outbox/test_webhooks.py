"""The only socket that these tests open is to their own receiver."""

import json
import socket
from datetime import timedelta
from decimal import Decimal
from threading import Timer

import pytest
import trustme
from django.db import transaction
from standardwebhooks import Webhook, WebhookVerificationError

from billing.accounts.pay import record_payment
from billing.accounts.reminders import queue_reminders
from billing.corrections.documents import credit_invoice, void_invoice
from billing.models.outbox import Delivery
from billing.outgoing.outbox.deliver import deliver_due
from billing.outgoing.webhooks.endpoints import create_endpoint, delete_endpoint, rotate_secret
from billing.outgoing.webhooks.targets import is_public
from billing.queues.webhooks import EVENTS
from billing.schedules.decide import reject_schedule
from customers.common.errors import Refused
from tests.billing.outgoing.mail.test_notices import fall_dormant
from tests.billing.outgoing.outbox.fakes import Receiver
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_customer,
    make_invoice,
    noon,
    proposed_coin,
    use,
)

pytestmark = pytest.mark.django_db
NOW = noon(START + DAY * 5)


@pytest.fixture
def receiver(settings):
    settings.WATERLINE = {"WEBHOOKS_ALLOW_PRIVATE": True}
    with Receiver() as fake:
        yield fake


@pytest.fixture
def endpoint(receiver):
    return create_endpoint(url=f"{receiver.url}/hook?token=1", **by_staff())


def test_every_event_arrives_signed(receiver, endpoint):
    reject_schedule(schedule=proposed_coin().schedules.get(), reason="No", **by_staff())
    contract = coin(make_customer("acme"), limit_amount=Decimal(2))
    use(contract.customer, START, 1, 1)
    bill_through(START + DAY)
    first, second = contract.invoices.order_by("id")
    record_payment(invoice=first, **by_staff())
    credit_invoice(invoice=first, reason="Outage", **by_staff())
    void_invoice(invoice=second, reason="Mistake", **by_staff())
    use(contract.customer, START + DAY * 2, 1, code="unpriced")
    bill_through(START + DAY * 2)
    fall_dormant(120)
    # Only an endpoint that names it has it announced.
    create_endpoint(url=f"{receiver.url}/overdue", events=["invoice.overdue"], **by_staff())
    with transaction.atomic():
        queue_reminders(NOW + DAY * 60)
    Delivery.objects.exclude(endpoint=endpoint).delete()
    deliver_due(now=NOW + DAY * 60)

    verified = [Webhook(endpoint.secret).verify(body, headers) for _, headers, body in receiver.requests]
    data = {payload["type"]: payload["data"] for payload in verified if payload["data"]["customer"] == "acme"}
    assert {payload["type"] for payload in verified} == set(EVENTS)
    assert (data["credit_note.issued"]["total"], data["credit_note.issued"]["corrects"]) == (
        "-2.00",
        first.pk,
    )
    assert (data["balance.near_limit"]["balance"], data["balance.near_limit"]["limit"]) == ("-2.00", "2.00")
    assert "revenue" not in json.dumps(verified)
    path, headers, body = receiver.requests[0]
    assert path == "/hook?token=1"
    with pytest.raises(WebhookVerificationError):
        Webhook(rotate_secret(endpoint=endpoint, **by_staff()).secret).verify(body, headers)


def test_an_endpoint_gets_only_what_it_asked_for(receiver):
    endpoint = create_endpoint(url=receiver.url, events=["invoice.paid"], **by_staff())
    record_payment(invoice=make_invoice(), **by_staff())
    assert Delivery.objects.get().event == "invoice.paid"
    delete_endpoint(endpoint=endpoint, **by_staff())
    assert deliver_due(now=NOW) == 0


@pytest.mark.parametrize("failure", [500, 404, 307, "stall"])
def test_only_2xx_is_success_and_a_retry_keeps_its_id(receiver, endpoint, failure, monkeypatch):
    def deadline(seconds, cut_off, arguments):
        receiver.on_stall = lambda: cut_off(*arguments)
        return Timer(seconds, cut_off, arguments)

    monkeypatch.setattr("billing.outgoing.webhooks.send.Timer", deadline)
    make_invoice()
    receiver.statuses = [failure]
    assert [deliver_due(now=NOW + timedelta(seconds=later)) for later in (0, 59, 75, 999)] == [0, 0, 1, 0]
    first, second = ((path, headers["webhook-id"]) for path, headers, _ in receiver.requests)
    assert first == second
    deliver_due(now=NOW + DAY * 30)
    assert not Delivery.objects.exists()


def test_webhooks_that_failed_are_tried_again_at_different_times(receiver):
    for _ in range(5):
        create_endpoint(url=receiver.url, **by_staff())
    make_invoice()
    receiver.statuses = [500] * 5
    deliver_due(now=NOW)
    waits = {(each.next_attempt_at - NOW).total_seconds() for each in Delivery.objects.all()}
    assert len(waits) == 5
    assert 60 <= min(waits) < max(waits) <= 75


def test_a_receiver_is_given_as_long_as_the_standard_advises(receiver, endpoint, monkeypatch):
    given = []
    monkeypatch.setattr(
        "billing.outgoing.webhooks.send.Timer", lambda *args: given.append(args[0]) or Timer(*args)
    )
    make_invoice()
    assert deliver_due(now=NOW) == 1
    assert 15 <= given[0] <= 30


def test_earlier_secrets_sign_too_for_a_day(receiver, endpoint):
    secrets = [endpoint.secret]
    secrets += [rotate_secret(endpoint=endpoint, actor="staff", now=NOW).secret for _ in range(2)]
    for now in (NOW + timedelta(hours=23), NOW + DAY):
        make_invoice()
        deliver_due(now=now)
    (_, during, first), (_, after, second) = receiver.requests
    assert [Webhook(secret).verify(first, during)["type"] for secret in secrets] == ["invoice.issued"] * 3
    Webhook(secrets[2]).verify(second, after)
    for secret in secrets[:2]:
        with pytest.raises(WebhookVerificationError):
            Webhook(secret).verify(second, after)


def test_a_webhook_arrives_over_tls(settings, tls):
    settings.WATERLINE = {"WEBHOOKS_ALLOW_PRIVATE": True}
    with Receiver(tls()) as receiver:
        endpoint = create_endpoint(url=receiver.url, **by_staff())
        make_invoice()
        assert deliver_due(now=NOW) == 1
    ((_, headers, body),) = receiver.requests
    assert Webhook(endpoint.secret).verify(body, headers)["type"] == "invoice.issued"


@pytest.mark.parametrize(
    "wrong", [{"name": "hooks.example"}, {"signed_by": trustme.CA()}], ids=["name", "signer"]
)
def test_a_receiver_with_a_wrong_certificate_gets_nothing(settings, tls, wrong):
    settings.WATERLINE = {"WEBHOOKS_ALLOW_PRIVATE": True}
    with Receiver(tls(**wrong)) as receiver:
        create_endpoint(url=receiver.url, **by_staff())
        make_invoice()
        assert (deliver_due(now=NOW), receiver.requests) == (0, [])
    assert Delivery.objects.get().last_error.startswith("The endpoint's certificate is not trusted: ")


def backlog(endpoint, count):
    row = {"destination": "webhook", "endpoint": endpoint, "created_at": NOW, "next_attempt_at": NOW}
    customer = make_customer()
    Delivery.objects.bulk_create(Delivery(customer=customer, **row) for _ in range(count))


def test_a_dead_endpoints_backlog_is_not_rewritten_and_expires_three_days_after_it_began_to_fail(
    receiver, endpoint
):
    backlog(endpoint, 50)
    receiver.statuses = [500] * 50
    for seconds in (0, 30, 60, 3 * 86400 - 60):
        deliver_due(now=NOW + timedelta(seconds=seconds))
    assert Delivery.objects.filter(status="pending", attempts=0, next_attempt_at=NOW).count() == 47
    deliver_due(now=NOW + DAY * 3)
    assert set(Delivery.objects.values_list("status", "last_error")) == {
        ("failed", "Gave up after 3 days. The endpoint answered 500.")
    }


def test_one_success_ends_an_outage(receiver, endpoint):
    backlog(endpoint, 4)
    receiver.statuses = [500, 204, 500, 500]
    for days in (0, 2, 4):
        deliver_due(now=NOW + DAY * days)
    assert not Delivery.objects.filter(status="failed").exists()


def test_410_turns_the_endpoint_off(receiver, endpoint):
    make_invoice()
    make_invoice()
    receiver.statuses = [410]
    deliver_due(now=NOW)
    make_invoice()
    assert (len(receiver.requests), [each.status for each in Delivery.objects.all()]) == (1, ["failed"])


def test_the_receiver_on_loopback_is_refused_without_the_setting(receiver, endpoint, settings):
    settings.WATERLINE = {}
    with pytest.raises(Refused, match="private or loopback"):
        create_endpoint(url=receiver.url, **by_staff())
    make_invoice()
    deliver_due(now=NOW)
    assert (receiver.requests, Delivery.objects.get().status) == ([], "failed")


def test_a_name_is_checked_by_the_address_that_it_resolves_to(receiver, settings, monkeypatch):
    port = receiver.server.server_port
    own = socket.getaddrinfo("127.0.0.1", port, type=socket.SOCK_STREAM)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: own)
    settings.WATERLINE = {}
    create_endpoint(url=f"http://hooks.example:{port}/", **by_staff())
    make_invoice()
    deliver_due(now=NOW)
    assert receiver.requests == []
    assert "hooks.example is a private or loopback address" in Delivery.objects.get().last_error


@pytest.mark.parametrize(
    "address",
    [
        *(
            "127.0.0.1",
            "10.0.0.1",
            "172.16.0.1",
            "192.168.0.1",
            "169.254.0.1",
            "100.64.0.1",
            "0.0.0.0",
            "224.0.0.1",
        ),
        *("::1", "::", "fe80::1", "fd00::1", "fec0::1", "::ffff:127.0.0.1", "64:ff9b::a00:1", "2002:a00:1::"),
    ],
)
def test_these_addresses_are_not_public(address):
    assert not is_public(address)


def test_these_addresses_are_public():
    assert is_public("93.184.215.14")
    assert is_public("2606:2800:21f::1")


@pytest.mark.parametrize(
    "url",
    [
        "ftp://hooks.example",
        "https://",
        "https://a:b@hooks.example",
        "https://hooks.example:x",
        "https://a\r\nb",
    ],
)
def test_a_malformed_url_is_refused(url):
    with pytest.raises(Refused) as refusal:
        create_endpoint(url=url, **by_staff())
    assert refusal.value.field == "url"
