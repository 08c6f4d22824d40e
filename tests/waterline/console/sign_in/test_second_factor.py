import base64
import re
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pyotp
import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.utils import timezone

from customers.common.errors import Refused
from customers.models import AuditEntry
from tests.waterline.console.site import PASSWORD, by, every_path, make_staff, url
from tests.waterline.portal.accounts import mailed_path, text
from tests.waterline.portal.test_sign_in import NEW, together
from waterline.access import second_factor
from waterline.models.sign_in import SecondFactor
from waterline.site.environment import options_from_environment

pytestmark = pytest.mark.django_db
PAGE = "/console/second-factor/"


@pytest.fixture
def wait(time_machine):
    time_machine.move_to(timezone.now(), tick=False)
    return lambda seconds: time_machine.shift(timedelta(seconds=seconds))


def signed_in(user):
    """As a host's own login does it."""
    client = Client()
    client.force_login(user)
    return client


def opens(client):
    return client.get(url("customers")).status_code == 200


def recovery_codes(reply):
    return re.findall(r"(?:[0-9a-f]{4}-){4}[0-9a-f]{4}", reply.text)


def set_up(user):
    client = signed_in(user)
    app = pyotp.TOTP(re.search(r'wl-secret">([^<]+)', client.get(PAGE).text)[1].replace(" ", ""))
    codes = recovery_codes(client.post(PAGE, {"code": app.now()}))
    return SimpleNamespace(user=user, client=client, app=app, codes=codes)


def lets_in(user, code):
    client = signed_in(user)
    client.post(PAGE, {"code": code})
    return opens(client)


def actions():
    return list(
        AuditEntry.objects.filter(action__startswith="staff.").order_by("pk").values_list("action", "actor")
    )


@pytest.fixture
def clerk(wait):
    clerk = set_up(make_staff("clerk"))
    wait(30)
    return clerk


def test_the_codes_are_those_of_rfc_6238():
    """Its appendix B, cut to six digits."""
    user, secret = make_staff("clerk"), base64.b32encode(b"12345678901234567890").decode()
    second_factor.turn_on(
        user=user, secret=secret, code="287082", actor="", now=datetime.fromtimestamp(59, UTC)
    )
    later = datetime.fromtimestamp(1111111109, UTC)
    second_factor.use_code(factor=SecondFactor.objects.get(), code="081 804", actor="", now=later)
    assert SecondFactor.objects.get().last_step == 0x23523EC


def test_it_is_off_until_a_right_code_turns_it_on():
    user = make_staff("viewer")
    elsewhere = signed_in(user)
    assert "That code is wrong" in text(elsewhere.post(PAGE, {"code": "é12345"}))
    assert opens(elsewhere)
    assert opens(set_up(user).client)
    assert not opens(elsewhere)


def test_the_password_leads_to_the_code_and_the_code_to_the_page(clerk, client):
    given = {"username": "clerk", "password": PASSWORD}
    asked = client.post(f"{url('login')}?next={url('invoices')}", given, follow=True)
    assert "Enter your code" in text(asked)
    key = client.session.session_key
    assert client.post(asked.redirect_chain[-1][0], {"code": clerk.app.now()}).url == url("invoices")
    assert opens(client)
    assert client.session.session_key != key
    client.post(url("logout"))
    client.post(url("login"), given)
    assert not opens(client)
    assert client.post(f"{PAGE}?next=//example.com/", {"code": clerk.codes[0]}).url == url("index")


@pytest.mark.parametrize("why", ["turned on", "required"])
def test_no_page_opens_without_it(site, settings, why):
    user = make_staff("superuser")
    if why == "required":
        settings.WATERLINE = {"REQUIRE_SECOND_FACTOR": True}
    else:
        set_up(user)
    client, before = signed_in(user), AuditEntry.objects.count()
    for name, path in every_path(site).items():
        if name not in ("login", "logout", "second_factor"):
            replies = [reply for reply in (client.get(path), client.post(path)) if reply.status_code != 405]
            assert {reply.get("Location", "").partition("?")[0] for reply in replies} == {PAGE}, name
    assert AuditEntry.objects.count() == before


def test_the_environment_can_require_it(monkeypatch, settings, wait):
    monkeypatch.setenv("WATERLINE_REQUIRE_SECOND_FACTOR", "true")
    settings.WATERLINE = options_from_environment()
    user = make_staff("viewer")
    assert "This site requires one" in text(signed_in(user).get(url("index"), follow=True))
    viewer = set_up(user)
    assert opens(viewer.client)
    viewer.client.post(PAGE, {"change": "off", "code": viewer.codes[0]})
    assert not opens(viewer.client)


def test_an_apps_code_works_once_and_only_near_its_time(wait):
    clerk = set_up(make_staff("clerk"))
    assert not lets_in(clerk.user, clerk.app.now())
    wait(300)
    tried = [
        lets_in(clerk.user, clerk.app.at(timezone.now(), counter_offset=step))
        for step in (-2, 2, -1, 1, 1, 0)
    ]
    assert tried == [False, False, True, True, False, False]


def test_a_recovery_code_works_once_and_is_not_stored(clerk):
    assert len(set(clerk.codes)) == 10
    stored = str(SecondFactor.objects.values().get()) + str(dict(clerk.client.session))
    assert not [code for code in clerk.codes if code in stored or code.replace("-", "") in stored]
    assert lets_in(clerk.user, clerk.codes[0].upper())
    assert not lets_in(clerk.user, clerk.codes[0])
    assert not lets_in(clerk.user, set_up(make_staff("viewer")).codes[0])
    reply = signed_in(clerk.user).post(
        f"{PAGE}?next={url('customers')}", {"code": clerk.codes[1]}, follow=True
    )
    assert "Recovery codes left: 8" in text(reply)
    assert ("staff.recovery_code_used", "staff:clerk") in actions()


def test_guesses_are_throttled_across_sessions_and_right_codes_are_free(clerk, wait):
    assert all(lets_in(clerk.user, code) for code in clerk.codes[:6])
    for _ in range(4):
        guesses = [signed_in(clerk.user).post(PAGE, {"code": "wrong"}).status_code for _ in range(5)]
        assert guesses == [200] * 5
        assert signed_in(clerk.user).post(PAGE, {"code": clerk.app.now()}).status_code == 429
        wait(15 * 60)
    assert not lets_in(clerk.user, clerk.app.now())
    wait(24 * 3600)
    assert lets_in(clerk.user, clerk.app.now())


def test_a_change_needs_a_code(clerk):
    clerk.client.post(PAGE, {"change": "off", "code": "wrong"})
    new = recovery_codes(clerk.client.post(PAGE, {"change": "renew", "code": clerk.app.now()}))
    assert not lets_in(clerk.user, clerk.codes[0])
    clerk.client.post(PAGE, {"change": "off", "code": new[0]})
    assert opens(signed_in(clerk.user))
    done = ["staff.second_factor_on", "staff.recovery_codes_renewed", "staff.recovery_code_used"]
    assert [action for action, _ in actions()] == [*done, "staff.second_factor_off"]


def test_a_password_reset_is_no_way_round_it(clerk, client):
    clerk.user.email = "clerk@example.com"
    clerk.user.save()
    client.post("/console/reset/", {"email": clerk.user.email})
    client.post(mailed_path(), NEW)
    reply = client.post(url("login"), {"username": "clerk", "password": NEW["password"]}, follow=True)
    assert "Enter your code" in text(reply)
    assert not opens(client)


def test_a_superuser_resets_a_colleagues_but_not_their_own(clerk):
    boss, path = set_up(make_staff("superuser")), url("reset_second_factor", clerk.user.pk)
    assert path in boss.client.get(url("staff")).text
    boss.client.post(url("reset_second_factor", boss.user.pk))
    boss.client.post(path)
    assert SecondFactor.objects.get().user == boss.user
    assert actions()[-1] == ("staff.second_factor_reset", "staff:superuser")
    set_up(clerk.user)
    assert not opens(clerk.client)


def test_the_command_resets_it(clerk):
    call_command("waterline_reset_second_factor", "clerk")
    assert opens(signed_in(clerk.user))
    assert actions()[-1] == ("staff.second_factor_reset", "cli")
    for name, why in (("clerk", "has no second factor"), ("nobody", "No user")):
        with pytest.raises(CommandError, match=why):
            call_command("waterline_reset_second_factor", name)


@pytest.mark.django_db(transaction=True)
def test_of_several_uses_at_once_one_gets_in(clerk):
    factor = SecondFactor.objects.get()
    for code in (clerk.app.now(), clerk.codes[0]):
        results = together(*[lambda code=code: second_factor.use_code(factor=factor, code=code, **by())] * 3)
        assert [isinstance(result, Refused) for result in results].count(False) == 1


def test_a_reset_signs_out_whoever_gave_the_lost_factor(clerk):
    assert opens(clerk.client)
    call_command("waterline_reset_second_factor", "clerk")
    assert clerk.client.get(url("second_factor")).url.startswith(url("login"))
    assert not opens(clerk.client)
