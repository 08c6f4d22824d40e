import io
import json
import logging
from smtplib import SMTPDataError, SMTPRecipientsRefused
from unittest.mock import Mock

import pytest
from celery import Celery
from django.core.mail.backends.locmem import EmailBackend
from django.db import connection, transaction
from django.urls import path
from django.utils import timezone

from billing.outgoing.mail.send import send_due_mail
from tests.factories import START, by_staff, make_customer, make_invoice, noon
from waterline.access.keys import create_key
from waterline.jobs import handlers
from waterline.jobs.run import run_job
from waterline.jobs.start import start_billing_run
from waterline.site.logs import JsonFormatter


def breaks(request, token):
    raise ValueError(f"the revenue is {request.GET['revenue']}")


urlpatterns = [path("sign-in/<token>/", breaks)]


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "waterline.requests")
    handler = logging.StreamHandler(io.StringIO())
    handler.setFormatter(JsonFormatter())
    logging.getLogger().addHandler(handler)
    yield handler.stream
    logging.getLogger().removeHandler(handler)


@pytest.mark.urls(__name__)
def test_a_failed_request_is_logged_without_its_secrets_or_figures(client, log):
    client.raise_request_exception = False
    client.get("/sign-in/s3cret/?revenue=98765.43", headers={"Authorization": "Bearer s3cret"})
    client.get("/mistyped/s3cret/")
    error, request, missing = map(json.loads, log.getvalue().splitlines())
    assert (error["error"], error["stack"][-1].split()[-1]) == ("builtins.ValueError", "breaks")
    assert (request["route"], request["status"], missing["status"]) == ("/sign-in/<token>/", 500, 404)
    assert "s3cret" not in log.getvalue()
    assert "98765.43" not in log.getvalue()


def test_a_failed_task_is_logged_without_its_figures(log):
    @Celery(set_as_current=False, fixups=[]).task(name="breaks", shared=False)
    def task(revenue):
        raise ValueError(f"the revenue is {revenue}")

    task.apply(["98765.43"])
    assert json.loads(log.getvalue())["error"] == "builtins.ValueError"
    assert "98765.43" not in log.getvalue()


def test_a_password_in_an_address_is_hidden(log):
    logging.getLogger("kombu").error("Cannot connect to %s", "redis://:s3cret@redis:6379/0")
    assert json.loads(log.getvalue())["message"] == "Cannot connect to redis://:***@redis:6379/0"


def lines_of(log):
    return [json.loads(line) for line in log.getvalue().splitlines()]


@pytest.mark.urls(__name__)
@pytest.mark.parametrize(("given", "kept"), [("proxy-12345", True), ("", False), ('x" 98765.43', False)])
def test_a_requests_lines_and_its_reply_share_an_id(client, log, given, kept):
    client.raise_request_exception = False
    reply = client.get("/sign-in/a/?revenue=1", headers={"X-Request-ID": given})
    assert [line["request_id"] for line in lines_of(log)] == [reply["X-Request-ID"]] * 2
    assert (reply["X-Request-ID"] == given) is kept
    logging.getLogger("waterline").warning("after the request")
    assert "request_id" not in lines_of(log)[-1]


def test_a_request_names_its_key_and_customer(client, log, db):
    invoice = make_invoice(customer=make_customer("acme"))
    full, full_secret = create_key(name="a", scope="full", **by_staff())
    own, own_secret = create_key(name="b", scope="customer", customer=invoice.customer, **by_staff())
    asked = [
        ("customers/acme", full_secret),
        ("invoices", own_secret),
        (f"invoices/{invoice.pk}", full_secret),
    ]
    for route, secret in [*asked, ("customers/98765.43", full_secret), ("invoices", "wl_0123456789ab_short")]:
        client.get(f"/api/v1/{route}", headers={"Authorization": f"Bearer {secret}"})
    assert [(line.get("key"), line.get("customer"), line.get("customer_pk")) for line in lines_of(log)] == [
        (full.prefix, "acme", invoice.customer_id),
        (own.prefix, "acme", invoice.customer_id),
        (full.prefix, None, invoice.customer_id),
        (full.prefix, None, None),
        (None, None, None),
    ]
    assert not any(secret[-20:] in log.getvalue() for secret in (full_secret, own_secret, "98765.43"))


def test_a_page_names_its_customer(admin_client, log):
    customer = make_customer("acme")
    admin_client.get(f"/console/customers/{customer.pk}/")
    assert lines_of(log)[-1]["customer"] == "acme"


def test_a_database_error_is_logged_by_its_sqlstate(log, db, monkeypatch):
    def fails(**_):
        with transaction.atomic():
            connection.cursor().execute("SELECT '98765.43'::integer")

    monkeypatch.setattr(handlers, "run_billing", fails)
    job = start_billing_run(**by_staff())
    run_job(job.pk, now=noon(START))
    assert [(line["sqlstate"], line["job"]) for line in lines_of(log)] == [("22P02", str(job.pk))]
    assert "98765.43" not in log.getvalue()


@pytest.mark.parametrize(
    "refusal",
    [
        SMTPDataError(452, b"ann@example.com is full"),
        SMTPRecipientsRefused({"ann@example.com": (452, b"Full")}),
    ],
)
def test_refused_mail_is_logged_by_its_reply_code(log, db, monkeypatch, refusal):
    make_invoice(customer=make_customer(email="ann@example.com"))
    monkeypatch.setattr(EmailBackend, "send_messages", Mock(side_effect=refusal))
    send_due_mail(now=timezone.now())
    assert {line["smtp_code"] for line in lines_of(log)} == {452}
    assert "ann@" not in log.getvalue()
