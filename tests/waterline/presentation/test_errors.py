"""Error pages lead somewhere, and keep what was typed."""

from urllib.parse import urljoin

import pytest
import time_machine
from django.db import OperationalError, connection
from django.test import Client
from django.utils import timezone

from billing.schedules.decide import approve_schedule
from tests.factories import DAY, proposed_coin
from tests.waterline.console.site import PASSWORD, billed, every_path, make_site, make_staff, url
from tests.waterline.portal import accounts as portal
from tests.waterline.portal.routes import arguments_of, routes
from tests.waterline.presentation.test_sent_twice import Forms, form_at, send

pytestmark = pytest.mark.django_db
STALE = {"csrfmiddlewaretoken": "a" * 64}
TYPED, ESCAPED = 'Typed "<b>', "Typed &quot;&lt;b&gt;"


def strict(client):
    client.handler.enforce_csrf_checks = True
    return client


@pytest.fixture
def boss(client):
    client.force_login(make_staff("superuser"))
    return strict(client)


def sent_back(reply):
    """The form of a reply that goes to the address that was asked for."""
    path = reply.request["PATH_INFO"]
    page = Forms(type("Replay", (), {"get": lambda *_: reply})(), path)
    if reply.status_code != 200:
        page.feed(reply.text)
    return next(fields for action, fields in page.found if action == path)


def down(*_):
    raise OperationalError


def styled(reply, status, home):
    return reply.status_code == status and 'rel="stylesheet"' in reply.text and f'href="{home}"' in reply.text


@pytest.mark.parametrize(
    ("home", "action"), [(url("index"), url("logout")), (portal.url("home"), portal.url("sign_out"))]
)
def test_each_error_is_styled_and_leads_home(boss, home, action):
    assert styled(boss.get(f"{home}no/such/page/"), 404, home)
    assert styled(boss.post(action), 403, home)
    assert styled(boss.get(action), 405, home)
    assert boss.get(action)["Allow"] == "POST"
    assert styled(boss.get(home, headers={"Host": "elsewhere.example"}), 400, home)


@pytest.mark.parametrize("home", [url("index"), portal.url("home")])
def test_the_500_page_needs_no_database_and_gives_the_request_id(boss, home):
    boss.raise_request_exception = False
    with connection.execute_wrapper(down):
        reply = boss.get(home)
    assert styled(reply, 500, home)
    assert f"<code>{reply['X-Request-ID']}</code>" in reply.text


def test_the_500_page_gives_back_what_was_typed(boss):
    typed = form_at(boss, url("new_staff"), username=TYPED)
    boss.raise_request_exception = False
    with connection.execute_wrapper(down):
        reply = boss.post(url("new_staff"), typed)
    assert (reply.status_code, ESCAPED in reply.text, PASSWORD in reply.text) == (500, True, False)


def test_the_api_keeps_its_problems(client):
    for reply in (
        client.get("/api/v1/nothing"),
        client.get("/api/v1/", headers={"Host": "elsewhere.example"}),
    ):
        assert reply["Content-Type"] == "application/problem+json"


def expire_each(client, paths):
    forms = {urljoin(path, action): fields for path in paths for action, fields in Forms(client, path).found}
    for action, fields in forms.items():
        typed = {name: TYPED for name, value in fields.items() if value == "Sample" and name != "file"}
        reply, written = send(client, action, fields | typed | STALE)
        assert (reply.status_code, written) == (403, []), action
        assert PASSWORD not in reply.text, action
        assert "so nothing was done" in reply.text, action
        if typed and action != url("second_factor"):
            assert reply.text.count(ESCAPED) >= len(typed), action
            # No text field takes a NUL, so this is an error on every form.
            wrong = client.post(action, fields | dict.fromkeys(typed, f"{TYPED}\0"), follow=True)
            assert wrong.text.count(ESCAPED) >= len(typed), action
    return len(forms)


def test_no_expired_or_wrong_form_of_the_console_acts_or_loses_what_was_typed(boss):
    site = make_site()
    site.invoices = billed()
    assert expire_each(boss, every_path(site).values()) > 40


def test_no_form_of_the_portal_does_either():
    account = portal.make_account()
    paths = [*dict(routes(account, arguments_of(account))).values(), portal.url("sign_in")]
    assert expire_each(strict(portal.client_of(account.owner)), paths) > 8


def test_an_expired_form_comes_back_with_a_token_that_works(boss):
    invoice = billed()
    path = url("pay", invoice.pk)
    typed = form_at(boss, path, amount="12.5", reference="Cheque 7") | STALE
    del boss.cookies["csrftoken"]
    reply = boss.post(path, typed, headers={"Origin": "http://testserver"})
    assert "Send it again?" not in reply.text
    assert not invoice.payments.exists()
    boss.post(path, sent_back(reply))
    assert list(invoice.payments.values_list("amount", "reference")) == [(12.5, "Cheque 7")]


def test_what_its_page_cannot_take_back_is_sent_again_whole(boss):
    path = url("pay", billed().pk)
    typed = form_at(boss, path, amount="3") | {"added_row": TYPED}
    again = sent_back(boss.post(path, typed | STALE))
    assert again | STALE == typed | STALE
    assert boss.post(path, again).status_code == 302


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Referer": "https://elsewhere.example/"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_sites_form_is_not_filled_in(boss, headers):
    reply = boss.post(url("new_key"), {"name": TYPED} | STALE, headers=headers)
    assert styled(reply, 403, url("index"))
    assert "Typed" not in reply.text + boss.get(url("new_key")).text


@pytest.mark.parametrize(("wait", "kept"), [(DAY * 0, True), (DAY, False)])
def test_a_form_outlasts_the_end_of_its_session(boss, wait, kept):
    path = url("new_key")
    typed = form_at(boss, path, name=TYPED)
    del boss.cookies["sessionid"]
    login = boss.post(path, typed).url
    with time_machine.travel(timezone.now() + wait):
        reply = boss.post(login, form_at(boss, login, username="superuser"), follow=True)
        assert (reply.request["PATH_INFO"], ESCAPED in reply.text) == (path, kept)
        assert ESCAPED not in boss.get(path).text


def test_so_it_does_in_the_portal():
    account = portal.make_account()
    client = Client()
    login = client.post(account.url("details"), {"address": TYPED}).url
    signed_in = {"username": account.owner.user.email, "password": portal.PASSWORD}
    assert ESCAPED in client.post(login, signed_in, follow=True).text


def test_no_password_or_code_is_kept(client):
    client.post(url("new_staff"), {"username": "Sample", "password": PASSWORD})
    client.post(url("second_factor"), {"code": "123456"})
    kept = str(dict(client.session))
    assert ("Sample" in kept, PASSWORD in kept, "123456" in kept) == (True, False, False)


def test_a_refusal_that_redirects_keeps_what_was_typed():
    schedule = approve_schedule(schedule=proposed_coin().schedules.get(), **portal.by())
    path = portal.url("decline", schedule.customer.external_id, schedule.pk)
    reason = TYPED + "x" * 2000
    reply = portal.client_of(portal.join(schedule.customer)).post(path, {"reason": reason}, follow=True)
    assert ESCAPED + "x" * 2000 in reply.text
