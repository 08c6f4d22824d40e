"""Tests that run with the shop's settings. test_host.py starts them."""

import pyotp
import pytest
from django.apps import apps
from django.contrib import admin
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

import waterline
from billing.models import Invoice
from customers.models import Member
from tests.commands import wait_for
from tests.factories import DAY, START, agree, make_customer, make_invoice, proposed_coin
from tests.host.celery import app
from tests.host.shop.models import Person, Product
from waterline.access.keys import create_key
from waterline.site.servers.application import Worker

pytestmark = pytest.mark.django_db
PREFIX, PASSWORD = "/money/billing", "a long password"


def person(email, **flags):
    made = Person(email=email, **flags)
    made.set_password(PASSWORD)
    made.save()
    return made


@pytest.fixture
def boss():
    return person("boss@example.com", is_staff=True, is_superuser=True)


def test_checks_and_migrations_are_clean():
    call_command("check", "--fail-level=WARNING", "--database=default")
    call_command("makemigrations", "--check", "--dry-run")
    assert apps.is_installed("rest_framework")


def test_the_hosts_admin_keeps_its_models_and_its_look(client, boss):
    assert {model._meta.app_label for model in admin.site._registry} == {"auth", "shop"}
    assert "unfold" not in client.get("/admin/login/").text
    client.force_login(boss)
    for route in ("", "shop/product/", "shop/product/add/", "auth/group/add/", "password_change/"):
        page = client.get(f"/admin/{route}")
        assert "/assets/admin/css/base.css" in page.text
        assert not [template.origin.name for template in page.templates if "unfold" in template.origin.name]
    assert client.post("/admin/shop/product/add/", {"name": "Tea", "price": "2"}).status_code == 302


def test_the_hosts_api_keeps_its_defaults(client):
    Product.objects.bulk_create([Product(name="Tea", price="2.50"), Product(name="Toast")])
    answer = client.get("/api/products/?version=shop").json()["shop"]
    assert (answer["count"], answer["results"]) == (2, [{"name": "Tea", "price": 2.5}])


def test_waterlines_api_takes_none_of_them(client, boss):
    for _ in range(2):
        make_invoice("1234.50")
    route = f"{PREFIX}/api/v1/invoices"
    assert client.get(route).status_code == 401
    client.force_login(person("shopper@example.com"))
    assert client.get(route).status_code == 401

    key = {
        "Authorization": "Bearer "
        + create_key(name="shop", scope="full", actor="test", now=timezone.now())[1]
    }
    for _ in range(5):  # past the shop's throttle
        answer = client.get(route, headers=key)
    invoices = answer.json()["results"]
    assert [(invoice["total"], invoice["period_start"]) for invoice in invoices] == [
        ("1234.50", str(START))
    ] * 2
    added = client.post(f"{PREFIX}/api/v1/customers", {"external_id": "new"}, "application/json", headers=key)
    assert added.status_code == 201, added.text
    assert f"{PREFIX}/api/v1" in client.get(f"{PREFIX}/api/v1/schema").text


def test_the_health_routes_need_no_login(client):
    assert [client.get(f"{PREFIX}/{route}").status_code for route in ("healthz", "readyz")] == [200, 200]


def test_a_member_signs_in_to_the_portal_and_no_further(client):
    invoice = make_invoice("1234.50", make_customer("acme"))
    Member.objects.create(customer=invoice.customer, user=person("owner@example.com"), role="owner")
    sign_in = client.get(f"{PREFIX}/portal/", follow=True).request["PATH_INFO"]
    assert sign_in.startswith(f"{PREFIX}/portal/")
    assert (
        client.post(sign_in, {"username": "owner@example.com", "password": PASSWORD}, follow=True).status_code
        == 200
    )
    assert "$1,234.50" in client.get(f"{PREFIX}/portal/for/acme/invoices/{invoice.pk}/").text
    assert client.get(f"{PREFIX}/portal/for/acme/invoices/{invoice.pk}.pdf").status_code == 200
    assert client.get(f"{PREFIX}/console/").status_code in (302, 403)


def test_staff_sign_in_to_the_console(client, boss):
    proposed_coin(make_customer("acme", name="Sample Acme"))
    sign_in = client.get(f"{PREFIX}/console/", follow=True).request["PATH_INFO"]
    assert sign_in.startswith(f"{PREFIX}/console/")
    client.post(sign_in, {"username": "boss@example.com", "password": PASSWORD})
    assert "Sample Acme" in client.get(f"{PREFIX}/console/").text


def test_our_pages_answer_their_own_errors_and_leave_the_rest_to_the_host(boss):
    client = Client(enforce_csrf_checks=True)
    client.force_login(boss)
    typed = {"csrfmiddlewaretoken": "stale", "name": "Sample key"}
    expired = client.post(f"{PREFIX}/console/keys/new/", typed)
    assert (expired.status_code, 'value="Sample key"' in expired.text) == (403, True)
    for path, status in (("console/logout/", 405), ("console/invoices/0/", 404), ("portal/sign-out/", 405)):
        reply = client.get(f"{PREFIX}/{path}")
        assert (reply.status_code, "/assets/waterline/" in reply.text) == (status, True), path
    assert "waterline" not in client.get("/nowhere/").text
    assert "waterline" not in client.post("/admin/login/", typed).text


def test_the_main_job_runs_in_the_hosts_own_worker(site_env, tmp_path, monkeypatch):
    start = timezone.now().date() - 4 * DAY
    agree(proposed_coin(make_customer("acme"), start), start)
    waterline.set_usage(customer="acme", day=start, usage={"cpu": 1})

    monkeypatch.setenv("CELERY_BROKER_URL", site_env["REDIS_URL"])
    env = site_env | {"DJANGO_SETTINGS_MODULE": "tests.host.settings"}
    with Worker(tmp_path / "worker", env, concurrency=1, app="tests.host.celery") as worker:
        for entry in app.conf.beat_schedule.values():
            app.send_task(entry["task"])
        # One from the shop's own task, and one from its receiver of invoice_issued.
        wait_for(lambda: Product.objects.count() == 2)
    assert "ERROR" not in worker.output()

    assert [charge.amount for charge in waterline.charges(customer="acme", end=start + 2 * DAY)] == [2, 0]
    assert Product.objects.get(name=Invoice.objects.get(stage="issued").number).price == 2
    call_command("waterline_audit")


def test_the_second_factor_holds_after_the_hosts_own_login(client, boss, settings):
    settings.WATERLINE = {"REQUIRE_SECOND_FACTOR": True}
    customers, page = f"{PREFIX}/console/customers/", f"{PREFIX}/console/second-factor/"
    given = {"username": boss.email, "password": PASSWORD}
    client.post("/admin/login/", given)
    phone = pyotp.TOTP(client.get(customers, follow=True).context["secret"].replace(" ", ""))
    codes = client.post(page, {"code": phone.now()}).context["codes"]
    client.logout()
    client.post("/admin/login/", given)
    assert client.get(customers).url.startswith(page)
    client.post(page, {"code": codes[0]})
    assert client.get(customers).status_code == 200
