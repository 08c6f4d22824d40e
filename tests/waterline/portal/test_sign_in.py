from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier

import pytest
from django.contrib.auth import SESSION_KEY, get_user_model
from django.core import mail
from django.db import connection
from django.test import Client, RequestFactory
from django.utils import timezone

from customers.common.errors import Conflict, Refused
from tests.factories import make_customer
from tests.waterline.portal.accounts import PASSWORD, by, client_of, join, mailed_path, make_user, text, url
from waterline.access import members, throttle
from waterline.models.sign_in import Invitation, SignInLink

pytestmark = pytest.mark.django_db
NEW = {"password": "another long phrase", "again": "another long phrase"}


@pytest.fixture
def member():
    return join(make_customer())


def sign_in(name, password=PASSWORD, client=None, query="", **extra):
    return (client or Client()).post(
        url("sign_in") + query, {"username": name, "password": password}, **extra
    )


def opens(client, customer):
    return client.get(url("overview", customer.external_id)).status_code == 200


def together(*calls):
    barrier = Barrier(len(calls))

    def run(call):
        barrier.wait()
        try:
            return call()
        except Refused as error:
            return error
        finally:
            connection.close()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


def test_sign_in_by_address_or_username_opens_only_the_portal(member):
    for name in (member.user.email.upper(), member.user.username):
        client = Client()
        sign_in(name, client=client)
        assert opens(client, member.customer)
        assert SESSION_KEY not in client.session


def test_a_wrong_password_and_an_unknown_account_read_the_same(member):
    assert text(sign_in(member.user.email, "wrong")) == text(sign_in("nobody@example.com"))


@pytest.mark.parametrize("target", ["//example.com", "https://example.com", "/\\example.com", "javascript:1"])
def test_sign_in_never_leads_off_the_site(member, target):
    assert sign_in(member.user.email, query=f"?next={target}").url == url("home")


@pytest.mark.parametrize("change", [{"is_active": False}, {"password": "changed"}])
def test_a_session_ends_with_the_password_or_the_account(member, change):
    client = client_of(member)
    get_user_model().objects.update(**change)
    assert not opens(client, member.customer)


def test_the_hosts_own_sign_in_is_honoured(member, client):
    client.force_login(member.user)
    assert opens(client, member.customer)
    client.post(url("sign_out"))
    assert not opens(client, member.customer)


def test_guesses_at_one_account_are_throttled_from_any_address(member, clock):
    for n in range(throttle.PER_ACCOUNT):
        assert sign_in(member.user.email.title(), "wrong", REMOTE_ADDR=f"192.0.2.{n}").status_code == 200
    refused = sign_in(member.user.email)
    assert refused.status_code == 429
    assert 0 < int(refused["Retry-After"]) <= 900
    clock.shift(throttle.WINDOW)
    assert sign_in(member.user.email).status_code == 302


def test_guesses_from_one_address_are_throttled_and_successes_are_free(member, monkeypatch):
    monkeypatch.setattr(throttle, "PER_ADDRESS", 3)
    assert {sign_in(member.user.email).status_code for _ in range(12)} == {302}
    assert [sign_in(f"user{n}").status_code for n in range(4)] == [200, 200, 200, 429]
    assert sign_in(member.user.email, REMOTE_ADDR="192.0.2.1").status_code == 302


@pytest.mark.parametrize(
    ("peer", "forwarded", "address"),
    [
        ("10.0.0.2", "192.0.2.9, 192.0.2.1", "192.0.2.1"),
        ("", "192.0.2.1", "192.0.2.1"),
        ("10.0.0.2", "nonsense", "10.0.0.2"),
        ("100.64.0.1", "192.0.2.1", "100.64.0.1"),
        ("2001:db8::1:2", "", "2001:db8::/64"),
    ],
)
def test_the_client_address(peer, forwarded, address):
    request = RequestFactory().get("/", REMOTE_ADDR=peer, HTTP_X_FORWARDED_FOR=forwarded)
    assert throttle.client_address(request) == address


def test_a_new_person_accepts_an_invitation_once(member, client, settings):
    settings.WATERLINE = {"SITE_URL": "https://billing.example.com"}
    client_of(member).post(
        url("team", member.customer.external_id), {"email": "New@example.com", "role": "viewer"}
    )
    path = mailed_path()
    assert f"https://billing.example.com{path}" in mail.outbox[0].body
    assert path.split("/")[-2] not in str(Invitation.objects.values().get())
    assert "too common" in text(client.post(path, {"password": "password", "again": "password"}))
    assert "differ" in text(client.post(path, {**NEW, "again": "x"}))
    client.post(path, NEW)
    assert opens(client, member.customer)
    assert member.customer.members.get(user__email="new@example.com").role == "viewer"
    assert Client().post(path, NEW).status_code == 410
    assert sign_in("new@example.com", NEW["password"]).status_code == 302


def test_an_invitation_neither_reveals_nor_takes_over_an_account(member):
    staff, owner, pages = make_user("aaa@example.com", is_staff=True), client_of(member), []
    for email in ("bbb@example.com", staff.email):
        Invitation.objects.all().delete()
        response = owner.post(
            url("team", member.customer.external_id), {"email": email, "role": "owner"}, follow=True
        )
        pages.append(text(response).replace(email, ""))
    assert pages[0] == pages[1]

    path, client = mailed_path(), Client()
    for holder in (client, owner):
        assert "Sign in to accept" in text(holder.post(path, NEW))
    staff.refresh_from_db()
    assert staff.check_password(PASSWORD)
    assert member.customer.members.count() == 1

    assert sign_in(staff.email, client=client, query=f"?next={path}").url == path
    client.post(path)
    assert opens(client, member.customer)


def test_an_invitation_ends_by_age_replacement_or_the_senders_removal(member, client, clock):
    def invite(actor="staff"):
        members.invite(customer=member.customer, email="a@example.com", role="owner", **by(actor))
        return mailed_path()

    first, second = invite(), invite()
    assert (client.get(first).status_code, client.get(second).status_code) == (410, 200)
    clock.shift(timedelta(days=7))
    assert client.get(second).status_code == 410
    third = invite(members.actor_of(member.user))
    join(member.customer)
    members.remove_member(member=member, **by())
    assert client.get(third).status_code == 410


def test_an_invitation_that_cannot_be_mailed_is_not_kept(member, monkeypatch):
    def fail(*args):
        raise ConnectionRefusedError

    monkeypatch.setattr("django.core.mail.EmailMessage.send", fail)
    with pytest.raises(Conflict, match="could not be mailed"):
        members.invite(customer=member.customer, email="a@example.com", role="owner", **by())
    assert not Invitation.objects.exists()


def test_a_reset_link_works_once_and_ends_other_sessions(member, client):
    elsewhere = client_of(member)
    client.post(url("reset_password"), {"email": member.user.email})
    path = mailed_path()
    client.post(path, NEW)
    assert opens(client, member.customer)
    assert not opens(elsewhere, member.customer)
    assert client.post(path, NEW).status_code == 410


def test_only_a_members_portal_password_can_be_reset(member, client):
    staff = join(member.customer, user=make_user("staff@example.com", is_staff=True)).user
    single_sign_on = join(member.customer).user
    single_sign_on.set_unusable_password()
    single_sign_on.save()
    emails = [staff.email, single_sign_on.email, make_user("host@example.com").email, "no@example.com"]
    pages = {
        text(client.post(url("reset_password"), {"email": email})) for email in [*emails, member.user.email]
    }
    assert len(pages) == 1
    assert [message.to for message in mail.outbox] == [[member.user.email]]


def test_reset_mail_is_throttled(member, client):
    answers = [client.post(url("reset_password"), {"email": member.user.email}) for _ in range(4)]
    assert (answers[-1].status_code, len(mail.outbox)) == (429, 3)


@pytest.mark.parametrize("user_id", ["AA", "_", "eA", "OTk5OTk5OTk5OTk5OTk5OTk5OTk5OTk5"])
def test_a_mangled_reset_link_has_expired(client, user_id):
    assert client.get(url("new_password", user_id, "x")).status_code == 410


def test_a_link_opens_one_customer_once_and_survives_a_scanner(client):
    staff = make_user("staff@example.com", is_staff=True, is_superuser=True)
    member, other = join(make_customer(), user=staff), join(make_customer(), user=staff)
    path, _ = members.sign_in_link(member=member, **by())
    assert path.split("/")[-2] not in str(SignInLink.objects.values().get())
    assert (client.get(path).status_code, client.head(path).status_code) == (200, 200)
    assert not opens(client, member.customer)
    client.post(path)
    assert opens(client, member.customer)
    assert not opens(client, other.customer)
    assert SESSION_KEY not in client.session
    assert Client().post(path).status_code == 410

    members.invite(customer=make_customer(), email=staff.email, role="owner", **by())
    assert "Sign in to accept" in text(client.post(mailed_path()))


def test_a_link_and_its_session_expire(member, client, clock):
    used, unused = (members.sign_in_link(member=member, **by())[0] for _ in range(2))
    client.post(used)
    clock.shift(timedelta(minutes=5))
    assert Client().post(unused).status_code == 410
    assert opens(client, member.customer)
    clock.shift(timedelta(hours=12))
    assert not opens(client, member.customer)


def test_the_provider_adds_a_member_with_or_without_an_account():
    customer, known = make_customer(), make_user("known@example.com")
    get_user_model().objects.create_user("new@example.com", "someone-else@example.com")
    assert (
        members.add_member(customer=customer, email="Known@example.com", role="viewer", **by()).user == known
    )
    new = members.add_member(customer=customer, email="new@example.com", role="owner", **by())
    assert new.user.email == "new@example.com"
    assert members.add_member(customer=customer, email="new@example.com", role="viewer", **by()) == new


@pytest.mark.django_db(transaction=True)
def test_races_leave_one_use_of_a_link_one_owner_and_no_extra_guess(member):
    now, second = timezone.now(), join(member.customer)
    token = members.sign_in_link(member=member, **by())[0].split("/")[-2]
    assert together(*[lambda: members.use_link(token=token, now=now)] * 6).count(member) == 1
    assert together(*[lambda: throttle.spend("key", limit=2, now=now)] * 6).count(None) == 2
    together(
        lambda: members.remove_member(member=member, **by()),
        lambda: members.change_role(member=second, role="viewer", **by()),
    )
    assert member.customer.members.filter(role="owner").count() == 1


@pytest.mark.parametrize("by_link", [False, True])
def test_a_session_ends_when_someone_else_signs_in_to_the_host(member, client, by_link):
    other = join(make_customer())
    if by_link:
        client.post(members.sign_in_link(member=member, **by())[0])
    else:
        sign_in(member.user.email, client=client)
    assert opens(client, member.customer)
    client.force_login(other.user)
    assert not opens(client, member.customer)
    assert opens(client, other.customer)


def test_someone_signed_in_to_the_host_can_use_another_portal_account(member, client):
    client.force_login(make_user("host@example.com"))
    sign_in(member.user.email, client=client)
    assert opens(client, member.customer)


def test_a_member_who_is_invited_again_can_reset_their_password(member, client, clock):
    def mails_a_reset():
        mail.outbox.clear()
        client.post(url("reset_password"), {"email": member.user.email})
        return bool(mail.outbox)

    def invite():
        members.invite(customer=member.customer, email=member.user.email, role="viewer", **by())
        return mailed_path()

    join(member.customer)
    members.remove_member(member=member, **by())
    assert not mails_a_reset()
    invite()
    clock.shift(members.INVITATION_LIFE)
    assert not mails_a_reset()
    invitation = invite()
    assert mails_a_reset()
    assert "invitation" in text(client.post(mailed_path(), NEW, follow=True))
    assert not opens(client, member.customer)
    client.post(invitation)
    assert opens(client, member.customer)
