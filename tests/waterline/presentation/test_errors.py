"""Error pages lead somewhere, and keep what was typed."""

import re
from urllib.parse import urljoin

import pytest
from django.contrib.sessions.models import Session
from django.db import OperationalError, connection
from django.http import HttpResponse
from django.test import Client
from django.test.utils import CaptureQueriesContext

from billing.schedules.decide import approve_schedule
from tests.factories import DAY, START, noon, proposed_coin
from tests.waterline.console.site import PASSWORD, billed, every_path, make_site, make_staff, url
from tests.waterline.portal import accounts as portal
from tests.waterline.portal.routes import arguments_of, routes
from tests.waterline.presentation.test_sent_twice import Forms, form_at, send
from waterline.models.forms import SentForm
from waterline.models.keys import ApiKey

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


def test_no_form_of_the_portal_does_either(time_machine):
    time_machine.move_to(noon(START + DAY * 2))  # or the page for leaving would first bill all the days since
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


def test_a_form_outlasts_the_end_of_its_session(boss):
    path = url("new_key")
    typed = form_at(boss, path, name=TYPED)
    del boss.cookies["sessionid"]
    reply = boss.post(path, typed)
    assert (reply.status_code, f'href="{url("login")}" target="_blank"' in reply.text) == (403, True)
    boss.post(url("login"), form_at(boss, url("login"), username="superuser"))
    # Signing in has replaced the token, so the form comes back once more, to be checked.
    boss.post(path, sent_back(boss.post(path, sent_back(reply))))
    assert ApiKey.objects.get().name == TYPED


@pytest.mark.parametrize("good_token", [False, True])
def test_a_stranger_stores_nothing_and_sees_what_was_typed_but_no_password(good_token):
    account = portal.make_account()
    pages = [url("new_staff"), url("new_key"), account.url("details"), account.url("team")]
    others = [url("second_factor"), url("logout"), portal.url("sign_out"), portal.url("sign_in")]
    sessions = Session.objects.count()
    for path in (pages + others) * 5:
        client = strict(Client())
        token = form_at(client, url("login"))["csrfmiddlewaretoken"] if good_token else "a" * 64
        fields = {"csrfmiddlewaretoken": token, "name": TYPED + "x " * 40_000, "password": PASSWORD}
        with CaptureQueriesContext(connection) as queries:
            reply = client.post(path, fields)
        # A form with a good token that is shown again gives up its claim.
        written = [one["sql"] for one in queries if re.match(r"\s*(INSERT|UPDATE)", one["sql"])]
        assert [sql for sql in written if not (good_token and "waterline_sentform" in sql)] == [], path
        assert set(reply.cookies) <= {"csrftoken"}, path
        assert PASSWORD not in reply.text, path
        if path in pages:
            assert (reply.status_code, ESCAPED in reply.text, "signed out" in reply.text) == (403, True, True)
    assert (Session.objects.count(), SentForm.objects.count()) == (sessions, 0)


def test_a_second_factors_code_is_not_shown(client):
    assert "123456" not in strict(client).post(url("second_factor"), {"code": "123456"} | STALE).text


def hosts_failure_view(request, reason=""):
    return HttpResponse(f"The host says: {reason}", status=403)


@pytest.mark.parametrize("path", [url("new_key"), url("login"), portal.url("sign_in")])
def test_a_hosts_own_failure_view_answers(boss, settings, path):
    settings.CSRF_FAILURE_VIEW = f"{__name__}.hosts_failure_view"
    reply = boss.post(path, {"name": "Sample"} | STALE)
    assert (reply.status_code, reply.text) == (403, "The host says: CSRF cookie not set.")
    assert not ApiKey.objects.exists()


def test_a_refusal_that_redirects_keeps_what_was_typed():
    schedule = approve_schedule(schedule=proposed_coin().schedules.get(), **portal.by())
    path = portal.url("decline", schedule.customer.external_id, schedule.pk)
    reason = TYPED + "x" * 2000
    reply = portal.client_of(portal.join(schedule.customer)).post(path, {"reason": reason}, follow=True)
    assert ESCAPED + "x" * 2000 in reply.text
