"""Every route, as each kind of person. The routes are read from the URLconf, so a new one is tested at once."""

import pytest
from django.conf import settings as django_settings
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from billing.parties.details import update_customer
from billing.run import run_billing
from customers.models import AuditEntry
from tests.factories import DAY, START, make_contract, make_customer, noon, report, use
from tests.waterline.portal.accounts import by, client_of, join, make_account, make_user, url
from tests.waterline.portal.routes import OPEN, OWNERS_ONLY, arguments_of, routes
from waterline.access import members
from waterline.access.keys import create_key
from waterline.portal.urls import customer_pages, urlpatterns

# The sample invoice has no countries, so its page says why there is no e-invoice.
SENT_BACK = {"invoice_xml": 302}


def statuses(client, path):
    return client.get(path).status_code, client.post(path).status_code


def test_only_the_known_routes_are_outside_a_customer():
    assert {getattr(route, "name", None) for route in urlpatterns} == {*OPEN, "home", None}
    assert [route.url_patterns for route in urlpatterns if not hasattr(route, "name")] == [customer_pages]


def test_every_route_as_stranger_outsider_viewer_and_owner(account, owner):
    every = dict(routes(account, arguments_of(account)))
    viewer, outsider, staff = client_of(account.viewer), client_of(join(make_customer())), Client()
    staff.force_login(make_user("staff@example.com", is_staff=True, is_superuser=True))
    entries, readable = AuditEntry.objects.count(), {}
    for name, path in every.items():
        page, action = (status != 405 for status in statuses(Client(), path))
        readable[name] = page

        def expected(get, post, page=page, action=action):
            return (get if page else 405, post if action else 405)

        assert statuses(Client(), path) == expected(302, 302), name
        assert (Client().get if page else Client().post)(path).url.startswith(url("sign_in")), name
        assert statuses(outsider, path) == statuses(staff, path) == expected(404, 404), name
        assert statuses(viewer, path) == expected(
            403 if name in OWNERS_ONLY else SENT_BACK.get(name, 200), 403
        ), name
    assert AuditEntry.objects.count() == entries
    for name, path in every.items():
        response = owner.get(path) if readable[name] else owner.post(path)
        assert response.status_code == (SENT_BACK.get(name, 200) if readable[name] else 302), name
        assert readable[name] or response.url.startswith(account.url("overview")), name
        assert "no-store" in response["Cache-Control"], name


def test_another_customers_object_is_not_found_under_ones_own_address(account, owner):
    other = make_account()
    report(other.customer)
    theirs = {**arguments_of(other), "report": 2, "new_report": "unknown"}
    for name, path in routes(account, theirs):
        if name in theirs:
            assert set(statuses(owner, path)) - {405} == {404}, name


def test_open_routes_show_nothing_of_a_customer_to_anyone(account, owner):
    paths = [url(name) for name in ("sign_in", "reset_password")]
    paths += [url("new_password", "MQ", "wrong"), url("invitation", "wrong"), url("link", "wrong")]
    for client in (Client(), owner, client_of(account.viewer), client_of(join(make_customer()))):
        responses = [client.get(path) for path in paths]
        assert [response.status_code for response in responses] == [200, 200, 410, 410, 410]
        assert not any(account.customer.name.encode() in response.content for response in responses)
        assert statuses(client, url("sign_out")) == (405, 302)
        assert client.get(url("home")).url.startswith(url("sign_in"))


def test_posts_need_a_csrf_token_even_without_the_middleware(account, settings):
    settings.MIDDLEWARE = [name for name in django_settings.MIDDLEWARE if "csrf" not in name]
    client = Client(enforce_csrf_checks=True)
    client.force_login(account.owner.user)
    for path in (account.url("details"), account.url("remove_member", account.viewer.pk), url("sign_in")):
        assert client.post(path).status_code == 403


def test_it_works_under_the_hosts_login_required_middleware(account, settings):
    settings.MIDDLEWARE = [*settings.MIDDLEWARE, "django.contrib.auth.middleware.LoginRequiredMiddleware"]
    assert Client().get(url("home")).url.startswith(url("sign_in"))
    owner = client_of(account.owner)
    for name, path in routes(account, arguments_of(account)):
        assert owner.get(path).status_code in (SENT_BACK.get(name, 200), 405), name


def test_a_user_has_their_own_role_at_each_customer(account, owner):
    other = make_customer()
    join(other, "viewer", account.owner.user)
    assert other.name in owner.get(url("home")).content.decode()
    assert owner.get(url("keys", other.external_id)).status_code == 403
    assert owner.get(account.url("keys")).status_code == 200


def test_users_text_stays_text(account, owner):
    update_customer(customer=account.customer, name="<i>x</i>", address="<i>y</i>", **by())
    for name, path in routes(account, arguments_of(account)):
        response = owner.get(path)
        if response["Content-Type"].startswith("text/html"):
            assert b"<i>" not in response.content, name


@pytest.mark.parametrize("external_id", ["a%2Fb?c#d", "顧客", "sign-in"])
def test_any_external_id_has_working_pages(db, external_id):
    client = client_of(join(make_customer(external_id), user=make_user("a@example.com")))
    assert client.get(url("invoices", external_id)).status_code == 200


def test_pages_of_a_new_customer_say_what_comes_next(db):
    for customer in (make_customer(), make_contract().customer):
        client = client_of(join(customer))
        for page in customer_pages:
            if not page.pattern.converters:
                assert client.get(url(page.name, customer.external_id)).status_code in (200, 405), page.name
        for way in ("rates", "curve", "table", "file", "fit"):
            assert statuses(client, url("new_report", customer.external_id, way)) == (200, 200)


def test_lists_take_the_same_number_of_queries_as_they_grow(account, owner, clock):
    def counts():
        found = {}
        for name in ("overview", "charges", "invoices", "schedules", "revenue", "team", "keys"):
            with CaptureQueriesContext(connection) as queries:
                assert owner.get(account.url(name)).status_code == 200
            found[name] = len(queries)
        return found

    arguments_of(account)
    before = counts()
    for n in range(5):
        join(account.customer, "viewer")
        report(account.customer)
        members.invite(customer=account.customer, email=f"{n}@example.com", role="viewer", **by())
        create_key(name=f"Sample {n}", scope="customer", customer=account.customer, **by())
    use(account.customer, START + DAY * 2, *[1, 0] * 5)
    clock.move_to(noon(START + DAY * 12))
    run_billing(now=timezone.now())
    assert account.customer.invoices.count() == 12
    assert account.customer.schedules.count() > 1
    assert counts() == before
