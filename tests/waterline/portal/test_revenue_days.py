import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.factories import DAY, START, bill_through, make_customer, noon, use
from tests.on_revenue import earn, on_revenue
from tests.waterline.portal.accounts import client_of, join, text, url

pytestmark = pytest.mark.django_db
DAYS, OVERVIEW = (lambda: url("revenue_days", "sample")), (lambda: url("overview", "sample"))


@pytest.fixture
def customer():
    """Two days of 200 units, charged at list for want of revenue."""
    customer = on_revenue(make_customer("sample", mail="none"), dormant_days=3).customer
    use(customer, START, 200, 200)
    bill_through(START + DAY)
    return customer


def test_a_typed_day_replaces_its_estimate(customer):
    client = client_of(join(customer))
    assert "Revenue is missing for 2 days. Send that of 1 Mar 2025 by 5 Apr 2025." in text(
        client.get(OVERVIEW())
    )
    assert "1 Mar 2025 Estimated 5 Apr 2025 — $100.00" in text(client.get(DAYS()))
    client.post(DAYS(), {"day": "2025-03-01", "revenue": "330"})
    bill_through(START + DAY)
    assert "1 Mar 2025 Reported 5 Apr 2025 $330.00 $30.00" in text(client.get(DAYS()))


def test_a_file_fills_the_missing_days(customer):
    client = client_of(join(customer))
    file = SimpleUploadedFile("sales.csv", b"date,revenue\n2025-03-01,330\n2025-03-02,-4\n")
    client.post(client.post(url("upload", "sample"), {"file": file}).url + "confirm/")
    bill_through(START + DAY)
    assert "-$4.00 $0.00 1 Mar 2025 Reported 5 Apr 2025 $330.00 $30.00" in text(client.get(DAYS()))
    assert "Revenue is missing" not in text(client.get(OVERVIEW()))


@pytest.mark.parametrize(
    ("day", "revenue", "words", "stored"),
    [
        ("2025-03-04", "1", "is in the future", 0),
        ("2025-03-01", "1e30", "must be a finite number", 0),
        ("2025-03-01", "lots", "Enter a number", 0),
        ("2024-03-01", "1", "its charge stays as it is", 1),
    ],
)
def test_a_figure_that_changes_no_charge_says_why(customer, day, revenue, words, stored):
    reply = client_of(join(customer)).post(DAYS(), {"day": day, "revenue": revenue}, follow=True)
    assert words in text(reply)
    assert customer.daily_revenue.filter(day=day).count() == stored


def test_a_viewer_sees_the_days_but_sends_none(customer):
    client = client_of(join(customer, "viewer"))
    assert "Ask an owner" in text(client.get(DAYS()))
    assert client.post(DAYS(), {"day": "2025-03-01", "revenue": "1"}).status_code == 403


def test_the_settlement_is_shown_even_with_no_mail_and_after_usage_returns(customer, clock):
    earn(customer, START, 330, 400, 0, 0, 0)
    bill_through(START + DAY * 4)
    clock.move_to(noon(START + DAY * 9))
    client = client_of(join(customer))
    page = text(client.get(OVERVIEW()))
    assert "Your account is dormant." in page
    assert "$70.00 less than list price, and that sum is added to your bill" in page
    assert "Revenue is missing" not in page
    use(customer, START + DAY * 8, 200)
    bill_through(START + DAY * 8)
    assert "Your account was dormant." in text(client.get(OVERVIEW()))
