"""A form that is sent twice acts once. The routes are read from the URLconfs, so a new form is tested at once."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import pytest
from django.core import mail
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.accounts.pay import record_payment
from tests.factories import DAY, START, noon
from tests.rollback import undone
from tests.waterline.console.site import PASSWORD, billed, days_ago, every_path, make_site, make_staff, url
from tests.waterline.portal import accounts as portal
from tests.waterline.portal.routes import arguments_of, routes
from waterline.console.views.invoices import actions
from waterline.models.forms import SentForm
from waterline.models.keys import ApiKey
from waterline.presentation import once

pytestmark = pytest.mark.django_db
BY_TYPE = {"number": "0.25", "email": "someone@example.com", "password": PASSWORD, "checkbox": "on"}


class Forms(HTMLParser):
    """A page's POST forms, as pairs of an address and the fields, with the required ones filled in."""

    def __init__(self, client, path):
        super().__init__()
        self.path, self.found, self.fields, self.select = path, [], {}, None
        reply = client.get(path)
        if reply.status_code == 200 and reply["Content-Type"].startswith("text/html"):
            self.feed(reply.text)

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        name, kind = given.get("name"), given.get("type")
        if tag == "form":
            self.fields = {}
            if given.get("method") == "post":
                self.found.append((given.get("action", self.path), self.fields))
        elif tag == "select":
            self.select = name
        elif tag == "option" and ("selected" in given or not self.fields.get(self.select)):
            self.fields[self.select] = given["value"]
        elif tag in ("input", "textarea") and name:
            if kind == "checkbox" and not {"checked", "required"} & set(given):
                return
            sample = str(days_ago(-2)) if kind == "date" else BY_TYPE.get(kind, "Sample")
            self.fields[name] = given.get("value") or (sample if {"checked", "required"} & set(given) else "")


def form_at(client, path, **fields):
    return next(found for action, found in Forms(client, path).found if action == path) | fields


def send(client, action, fields):
    """The reply, and what it wrote or mailed."""
    if "file" in fields:
        fields = fields | {"file": SimpleUploadedFile("days.csv", b"date,revenue\n2025-03-01,3\n")}
    mailed = len(mail.outbox)
    with CaptureQueriesContext(connection) as queries:
        reply = client.post(action, fields)
    written = [sql for sql in kept(queries) if re.match(r"\s*(INSERT|UPDATE|DELETE)", sql)]
    acts = [sql for sql in written if "waterline_sentform" not in sql]
    if action.endswith(
        "/leave/"
    ):  # its page is a preview, which counts towards the customer's processor time
        acts = [sql for sql in acts if "waterline_attempts" not in sql]
    return reply, acts + mail.outbox[mailed:]


def kept(queries):
    """The statements that were not rolled back, as a preview's are."""
    standing = []
    for sql in (one["sql"] for one in queries):
        if sql.startswith("ROLLBACK TO SAVEPOINT"):
            del standing[standing.index(sql.removeprefix("ROLLBACK TO ")) + 1 :]
        else:
            standing.append(sql)
    return standing


def walk(client, paths, leaving):
    """Send each form of each page twice. Returns the names of the routes at which the first sending acted."""
    forms = {action: fields for path in paths.values() for action, fields in Forms(client, path).found}
    acted = set()
    for action, fields in forms.items():
        if action not in leaving:
            with undone():
                (first, done), (second, again) = send(client, action, fields), send(client, action, fields)
            assert (second.status_code, second.get("Location")) == (
                first.status_code,
                first.get("Location"),
            ), action
            if done and not getattr(first, once.FORM_SHOWN_AGAIN, False):
                assert again == [], action
                acted.add(first.resolver_match.url_name)
    # Also the routes whose forms this data does not show.
    for name, path in paths.items():
        if path not in leaving:
            with undone(), CaptureQueriesContext(connection) as queries:
                status = client.post(path, {"csrfmiddlewaretoken": "sample"}).status_code
            assert status == 405 or any("waterline_sentform" in one["sql"] for one in queries), name
    return acted


@pytest.fixture
def boss(client):
    client.force_login(make_staff("superuser"))
    return client


def test_every_form_of_the_console(boss):
    site = make_site()
    site.invoices = billed()
    acted = walk(boss, every_path(site), leaving={url("login"), url("logout"), url("password")})
    assert acted >= {"pay", "credit", "void", "approve", "recompute", "run_billing", "new_key", "new_import"}


def test_every_form_of_the_portal(time_machine):
    time_machine.move_to(noon(START + DAY * 2))  # or the page for leaving would first bill all the days since
    account = portal.make_account()
    paths = dict(routes(account, arguments_of(account))) | {"reset": portal.url("reset_password")}
    acted = walk(portal.client_of(account.owner), paths, leaving={portal.url("sign_out")})
    assert acted >= {"team", "keys", "revoke_key", "upload_confirm", "withdraw_invitation", "reset_password"}


def test_a_fresh_page_or_other_figures_are_a_new_action(boss):
    invoice = billed()
    path = url("pay", invoice.pk)
    fields = form_at(boss, path, amount="10")
    for sent in (fields, fields, form_at(boss, path, amount="10"), fields | {"amount": "5"}, fields):
        boss.post(path, sent)
    assert sorted(invoice.payments.values_list("amount", flat=True)) == [5, 10, 10]


@pytest.mark.parametrize("first_answer_arrives", [True, False])
def test_the_repeat_shows_the_notice_once(boss, first_answer_arrives):
    path = url("pay", billed().pk)
    fields = form_at(boss, path)
    boss.post(path, fields)
    if not first_answer_arrives:
        del boss.cookies["messages"]
    assert boss.post(path, fields, follow=True).text.count("The payment is recorded.") == 1


def test_a_secret_is_neither_kept_nor_shown_again(boss):
    fields = form_at(boss, url("new_key"))
    first, second = boss.post(url("new_key"), fields), boss.post(url("new_key"), fields)
    prefix = ApiKey.objects.get().prefix
    assert prefix in first.text
    assert prefix not in second.text + str(list(SentForm.objects.values()))
    assert "carried out once" in second.text


def test_a_form_with_errors_shows_them_again(boss):
    path = url("pay", billed().pk)
    fields = form_at(boss, path, amount="ten")
    assert ["Enter a number" in boss.post(path, fields).text for _ in range(2)] == [True, True]


def test_a_repeated_sign_in_signs_in_though_the_first_answer_was_dropped():
    member = portal.make_account().owner
    path = portal.url("sign_in")
    fields = form_at(Client(), path, username=member.user.email, password=portal.PASSWORD)
    for client in (Client(), Client()):
        client.post(path, fields)
        assert client.get(portal.url("home")).status_code == 200


def test_a_request_that_failed_after_acting_is_not_run_again(boss, monkeypatch):
    def pay_and_fail(**arguments):
        record_payment(**arguments)
        raise ConnectionError

    invoice = billed()
    path = url("pay", invoice.pk)
    fields = form_at(boss, path)
    monkeypatch.setattr(actions, "record_payment", pay_and_fail)
    with pytest.raises(ConnectionError):
        boss.post(path, fields)
    assert "Check whether it took effect" in boss.post(path, fields).text
    assert invoice.payments.count() == 1


def test_old_sendings_are_forgotten(boss):
    SentForm.objects.create(digest="old", created_at=timezone.now() - once.KEPT)
    boss.post(url("new_key"), form_at(boss, url("new_key")))
    assert SentForm.objects.get().digest != "old"


@pytest.mark.parametrize(("guard", "payments"), [(True, 1), (False, 2)])
def test_a_repeat_that_comes_while_the_first_is_acting(transactional_db, boss, monkeypatch, guard, payments):
    """The first request is held until the second has come. With no token there is no guard, and both pay."""
    invoice = billed()
    path = url("pay", invoice.pk)
    fields = form_at(boss, path) | {"amount": "1"} | ({} if guard else {"csrfmiddlewaretoken": ""})
    both_here, wait = threading.Barrier(2, timeout=20), once.sleep
    met = threading.Event()

    def meet():
        if not met.is_set():
            both_here.wait()
            met.set()

    def post(_):
        client = Client()
        client.cookies.update(boss.cookies)
        try:
            return client.post(path, fields).url
        finally:
            connection.close()

    monkeypatch.setattr(actions, "record_payment", lambda **given: (meet(), record_payment(**given)))
    monkeypatch.setattr(once, "sleep", lambda seconds: (meet(), wait(seconds)))
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(post, range(2))) == [url("invoice", invoice.pk)] * 2
    assert invoice.payments.count() == payments
