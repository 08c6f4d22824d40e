"""Webhooks that Stripe and Lago send to us."""

import json
from base64 import b64encode, urlsafe_b64encode

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from django.core.exceptions import ImproperlyConfigured
from django.test import Client
from django.utils import timezone

from billing.connectors.load import load_connector
from billing.models import Forgiveness
from billing.models.outbox import PlatformAccount
from billing.outgoing.outbox.read_back import read_back_due
from tests.billing.outgoing.outbox.test_read_back import NOW, both, forward, statuses
from tests.factories import DAY


def post(name, body, headers):
    client, path = Client(enforce_csrf_checks=True), f"/api/v1/connectors/{name}/webhook"
    return client.post(path, body, "application/json", headers=headers).status_code


def sweep():
    return read_back_due(now=timezone.now())


@pytest.fixture
def invoice(platforms, name):
    """It was issued since the last poll, and the next poll is an hour away."""
    forward(name, 1, 2)
    sweep()
    return platforms[name].close_period()


@both
def test_webhooks_that_come_twice_and_out_of_order_end_on_the_truth(platforms, name, invoice):
    platform = platforms[name]
    told = [platform.webhook(invoice)]
    assert (sweep(), post(name, *told[0]), sweep(), statuses()) == (0, 200, 2, ["invoiced"] * 2)
    for status in ("failed", "uncollectible" if name == "stripe" else "failed", "paid"):
        platform.become(invoice, status)
        told.append(platform.webhook(invoice))
    for webhook in told[::-1] * 2:
        assert post(name, *webhook) == 200
        sweep()
        assert statuses() == ["paid"] * 2
    assert not Forgiveness.objects.exists()


@both
def test_a_bad_signature_is_refused(platforms, name, invoice, settings):
    body, headers = platforms[name].webhook(invoice)
    (header,) = headers
    bad = [
        (body, {}),
        (body + " ", headers),
        (b"\xff", headers),
        *((body, {header: value}) for value in ("é", "t=1,v1=é", "t=x", "a.b.c")),
        platforms[name].webhook(invoice, secret="another"),
    ]
    assert {post(name, *webhook) for webhook in bad} == {400}
    del settings.WATERLINE["CONNECTORS"][name]["webhook_secret"]
    settings.WATERLINE = dict(settings.WATERLINE)
    assert post(name, *platforms[name].webhook(invoice, secret="")) == 400
    assert (post("paddle", body, headers), sweep()) == (404, 0)


@both
def test_a_body_of_countless_values_is_refused_unread(platforms, name, invoice):
    _, headers = platforms[name].webhook(invoice)
    assert post(name, b"[" + b"0," * 1_100_000 + b"0]", headers) == 413


@pytest.mark.parametrize("name", ["stripe"])
def test_a_stale_signature_is_refused(platforms, name, invoice):
    replies = [(post(name, *platforms[name].webhook(invoice, age=age)), sweep()) for age in (301, 240)]
    assert replies == [(400, 0), (200, 2)]


@pytest.mark.parametrize("name", ["stripe"])
def test_a_webhook_about_something_else_is_taken_and_changes_nothing(platforms, name, invoice):
    for about in (invoice | {"customer": "cus_another"}, {"object": "charge"}, None):
        assert (post(name, *platforms[name].webhook(about)), sweep()) == (200, 0)
    assert PlatformAccount.objects.count() == 1


def test_lago_voids_an_invoice_long_after_it_was_paid(platforms):
    lago = platforms["lago"]
    forward("lago", 5)
    invoice = lago.close_period()
    lago.become(invoice, "paid")
    assert [read_back_due(now=NOW + DAY * days) for days in (0, 40)] == [1, 0]
    lago.become(invoice, "void")
    assert (post("lago", *lago.webhook(invoice)), sweep(), statuses()) == (200, 1, ["void"])


def test_lago_issues_an_invoice_anew_long_after_it_was_voided(platforms):
    lago = platforms["lago"]
    forward("lago", 5)
    lago.become(lago.close_period(), "void")
    assert [read_back_due(now=NOW + DAY * days) for days in (0, 40)] == [1, 0]
    anew = lago.issue(lago.fees[0])
    assert (post("lago", *lago.webhook(anew)), sweep(), statuses()) == (200, 1, ["invoiced"])


@pytest.mark.parametrize("name", ["lago"])
@pytest.mark.parametrize("encode", [bytes, b64encode], ids=["pem", "base64"])
def test_lagos_token_must_be_signed_by_its_key_and_for_this_body(platforms, name, invoice, settings, encode):
    own, another = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    pem = own.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    settings.WATERLINE = {
        "CONNECTORS": {name: platforms[name].settings | {"webhook_public_key": encode(pem).decode()}}
    }
    body, _ = platforms[name].webhook(invoice)

    def token(key, data, algorithm="RS256"):
        parts = [
            urlsafe_b64encode(json.dumps(part).encode()) for part in ({"alg": algorithm}, {"data": data})
        ]
        signed = b".".join(part.rstrip(b"=") for part in parts)
        signature = key.sign(signed, padding.PKCS1v15(), hashes.SHA256()) if key else b""
        return {"X-Lago-Signature": (signed + b"." + urlsafe_b64encode(signature).rstrip(b"=")).decode()}

    bad = [
        token(another, body),
        token(own, "{}"),
        token(None, body, "none"),
        {"X-Lago-Signature": "é.é.é"},
        {},
    ]
    assert ({post(name, body, headers) for headers in bad}, sweep()) == ({400}, 0)
    assert (post(name, body, token(own, body)), sweep()) == (200, 2)


def test_a_wrong_public_key_is_explained(platforms, settings):
    settings.WATERLINE = {"CONNECTORS": {"lago": platforms["lago"].settings | {"webhook_public_key": "abc"}}}
    with pytest.raises(ImproperlyConfigured, match="not an RSA public key"):
        load_connector("lago")


@both
def test_bad_signatures_are_limited_by_address_and_a_good_one_still_passes(
    platforms, name, invoice, settings
):
    settings.WATERLINE = settings.WATERLINE | {"API_KEYLESS_RATE_LIMIT": 2}
    body, headers = platforms[name].webhook(invoice)
    assert [post(to, body, {}) for to in (name, "paddle", name, "paddle")] == [400, 404, 429, 429]
    assert post(name, body, headers) == 200
