"""The smaller forms, each filled in and sent."""

from decimal import Decimal

import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from billing.contracts.recompute import recompute
from billing.contracts.terms import change_terms
from billing.models import WebhookEndpoint
from customers.revenue import set_daily_revenue
from tests.factories import coin, make_customer, make_resource, use
from tests.waterline.console.site import PASSWORD, by, days_ago, url


def test_staff_change_their_password_and_stay_signed_in(boss):
    new = {"new_password1": "another long phrase", "new_password2": "another long phrase"}
    assert "entered incorrectly" in boss.post(url("password"), {"old_password": "wrong", **new}).text
    assert "is changed" in boss.post(url("password"), {"old_password": PASSWORD, **new}, follow=True).text
    assert User.objects.get().check_password("another long phrase")


def test_a_webhook_is_added_changed_rotated_and_deleted(boss):
    shown = boss.post(url("new_webhook"), {"url": "https://hooks.example/a", "events": ["invoice.paid"]}).text
    first = WebhookEndpoint.objects.get()
    assert (first.secret in shown, first.events) == (True, ["invoice.paid"])
    boss.post(url("edit_webhook", first.pk), {"url": "https://hooks.example/b"})
    boss.post(url("rotate_webhook", first.pk))
    later = WebhookEndpoint.objects.get()
    assert (later.url, later.events, later.enabled) == ("https://hooks.example/b", [], False)
    assert later.secret != first.secret
    boss.post(url("delete_webhook", first.pk))
    assert not WebhookEndpoint.objects.exists()


def test_a_resource_and_a_customer_are_edited(boss):
    resource, customer = make_resource(), make_customer()
    given = {"name": "Compute", "unit": "second", "aggregation": "max", "event_property": "n"}
    boss.post(url("edit_resource", resource.pk), given)
    details = {
        "name": "Renamed",
        "currency": "EUR",
        "time_zone": "Asia/Tokyo",
        "mail": "weekly",
        "tax_rate": "19",
    }
    boss.post(url("edit_customer", customer.pk), details)
    resource.refresh_from_db()
    customer.refresh_from_db()
    assert {name: getattr(resource, name) for name in given} == given
    assert {name: getattr(customer, name) for name in details} == details | {"tax_rate": 19}


def test_one_schedule_is_rejected_and_access_is_taken_away(boss, site):
    boss.post(url("reject", site.schedules.pk), {"reason": "Too early"})
    boss.post(url("remove_member", site.members.pk))
    boss.post(url("withdraw", site.invitations.pk))
    site.schedules.refresh_from_db()
    assert site.schedules.rejection_reason == "Too early"
    assert "Nobody can sign in yet" in boss.get(url("members", site.customers.pk)).text


@pytest.mark.parametrize("way", ["curve", "table", "file", "fit"])
def test_revenue_is_entered_in_each_way(boss, way):
    customer = make_customer()
    use(customer, days_ago(30), *range(30))
    set_daily_revenue(customer=customer, days=[(days_ago(30 - n), 3 * n) for n in range(30)], now=by()["now"])
    given = {
        "curve": {"curve_cpu": "0 0\n10 30"},
        "table": {"resources": ["cpu"], "rows": "0 0\n10 30"},
        "file": {"file": SimpleUploadedFile("table.csv", b"cpu,revenue\n0,0\n10,30\n")},
        "fit": {},
    }
    assert boss.post(url("new_report", customer.pk, way), given[way]).status_code == 302
    assert float(customer.revenue_reports.get().function.value({"cpu": Decimal(5)})) == pytest.approx(15)


def test_a_linear_proposal_is_reviewed_against_the_schedule_in_force(boss):
    contract = coin(
        starts_on=days_ago(0), grace_hours=0
    )  # so that yesterday is history just after midnight too
    change_terms(contract=contract, scheme="linear", **by())
    page = boss.get(url("schedule", recompute(contract=contract, **by()).pk)).text
    # The coin's best linear schedule is 2 a unit, which is the steady one again.
    assert "A day costs $2.00 per hour of cpu." in page
    assert "Linear (now: Steady profit)" in page
    assert "In force" in page
