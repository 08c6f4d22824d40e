import pytest

from billing.models import Schedule
from billing.schedules import what_if
from tests.factories import proposed_coin
from tests.waterline.console.site import make_staff
from waterline.console.navigation import url


@pytest.mark.django_db
def test_a_customers_costly_report_cannot_hold_up_the_review_page(client, monkeypatch):
    proposed_coin()
    monkeypatch.setattr(what_if, "backtest_effort", lambda *_, schemes: 70 * schemes)
    client.force_login(make_staff("superuser"))
    page = client.get(url("schedule", Schedule.objects.get().pk))
    assert "about 70 seconds of work, and the limit here is 3." in page.text
