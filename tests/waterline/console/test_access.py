import pytest
from django.contrib.auth.models import Group, User
from django.test import Client

from customers.models import AuditEntry
from tests.waterline.console.routes import ROUTES
from tests.waterline.console.site import MARKUP, PASSWORD, every_path, make_staff, url
from waterline.access import throttle
from waterline.console.roles import GROUPS, create_groups
from waterline.models.jobs import Job


def needing(*words):
    return {name for name, needs in ROUTES.items() if set(words) & set(needs.split())}


ALLOWED = {
    "no-role": set(),
    "viewer": needing("view"),
    "clerk": needing("view", "accounts", "billing"),
    "approver": needing("view", "accounts", "pricing"),
    "superuser": needing("view", "accounts", "billing", "pricing", "setup"),
}
POST_ONLY = needing("post")
# The sample invoice has no countries, so its page says why there is no e-invoice.
SENT_BACK = {"invoice_xml": 302}


def guarded_paths(site):
    paths = {name: path for name, path in every_path(site).items() if name not in ("login", "logout")}
    assert set(paths) == ALLOWED["superuser"], "Say in routes.py who may open each route."
    return paths


def written():
    return AuditEntry.objects.count(), Job.objects.count()


@pytest.mark.parametrize("role", ALLOWED)
def test_each_role_opens_its_pages_and_no_other(client, site, role):
    client.force_login(make_staff(role))
    before = written()
    for name, path in guarded_paths(site).items():
        if name in ALLOWED[role]:
            reply = client.get(path)
            assert reply.status_code == (405 if name in POST_ONLY else SENT_BACK.get(name, 200)), name
            if reply["Content-Type"].startswith("text/html"):
                assert MARKUP not in reply.text, name
        else:
            replies = client.get(path), client.post(path)
            assert {reply.status_code for reply in replies} in ({403}, {403, 405}), name
            assert "Acme" not in replies[0].text + replies[1].text, name
    assert written() == before


@pytest.mark.parametrize("who", ["stranger", "member", "former staff"])
def test_others_are_sent_to_sign_in(client, site, who):
    if who == "member":
        client.force_login(site.members.user)
    if who == "former staff":
        client.force_login(make_staff("approver"))
        User.objects.filter(username="approver").update(is_staff=False)
    before = written()
    for name, path in guarded_paths(site).items():
        replies = [reply for reply in (client.get(path), client.post(path)) if reply.status_code != 405]
        assert replies, name
        assert all(reply.url.startswith(url("login")) for reply in replies), name
    assert written() == before


def test_a_post_needs_its_token(site):
    client = Client(enforce_csrf_checks=True)
    client.force_login(make_staff("superuser"))
    assert client.post(url("approve", site.schedules.pk)).status_code == 403


def test_an_empty_form_never_fails_with_a_server_error(boss, site):
    for name, path in guarded_paths(site).items():
        assert boss.post(path).status_code in (200, 302, 405), name


def test_sign_in_stays_on_this_site_and_is_throttled(db, client):
    make_staff("viewer")
    right = {"username": "viewer", "password": PASSWORD}
    assert client.post(url("login") + "?next=//example.com/", right).url == url("index")
    client.post(url("logout"))
    for _ in range(throttle.PER_ACCOUNT):
        assert client.post(url("login"), {**right, "password": "wrong"}).status_code == 200
    assert client.post(url("login"), right).status_code == 429
    assert client.get(url("index")).status_code == 302


def test_a_customer_cannot_sign_in(db, client):
    User.objects.create_user("customer", password=PASSWORD)
    client.post(url("login"), {"username": "customer", "password": PASSWORD})
    assert "_auth_user_id" not in client.session


def test_a_superuser_adds_a_colleague_and_changes_their_role(boss):
    create_groups()
    assert set(Group.objects.values_list("name", flat=True)) == set(GROUPS.values())
    given = {"email": "clerk@example.com", "password": PASSWORD, "roles": ["clerk"]}
    boss.post(url("new_staff"), given)
    assert "has this address already" in boss.post(url("new_staff"), given).text
    user, theirs = User.objects.get(email="clerk@example.com"), Client()
    theirs.force_login(user)
    assert theirs.get(url("retry_all")).status_code == 200
    boss.post(url("roles", user.pk), {"roles": ["viewer"]})
    assert theirs.get(url("retry_all")).status_code == 403


def test_a_clerk_cannot_invite_an_owner(client, site):
    client.force_login(make_staff("clerk"))
    for role in ("owner", "viewer"):
        client.post(url("invite", site.customers.pk), {"email": f"{role}@example.com", "role": role})
    invited = set(site.customers.invitations.values_list("email", flat=True))
    assert invited == {"new@example.com", "viewer@example.com"}
