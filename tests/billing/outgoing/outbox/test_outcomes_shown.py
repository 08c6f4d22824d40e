"""What the API, the console and the portal show of a platform's invoice."""

import pytest

from billing.models import Seller
from billing.outgoing.outbox.read_back import read_back_due
from tests.billing.outgoing.outbox.test_read_back import HOUR, NOW, forward
from tests.factories import make_invoice
from tests.waterline.api.world import Api
from tests.waterline.console.site import make_staff, url
from tests.waterline.portal.accounts import join, text
from tests.waterline.portal.accounts import url as portal_url

PAGE = "https://pay.example/in_0"


@pytest.fixture
def statement(platforms):
    return forward("stripe", 5).invoices.get()


@pytest.fixture
def become(platforms, statement):
    stripe, hours = platforms["stripe"], iter(range(99))

    def change(status):
        invoice = stripe.invoices.get("in_0") or stripe.close_period()
        stripe.become(invoice, status)
        read_back_due(now=NOW + HOUR * next(hours))

    return change


def test_the_api(statement, become):
    api, own = Api(), make_invoice()
    assert [each["platform_status"] for each in api.ok("GET", "invoices")["results"]] == ["", ""]
    become("failed")
    shown = api.ok("GET", f"invoices/{statement.pk}")
    assert shown["status"] == "forwarded"
    assert (shown["platform_status"], shown["platform_number"], shown["payment_url"]) == (
        "failed",
        "SAMPLE-0",
        PAGE,
    )
    assert api.ok("GET", f"invoices/{own.pk}")["payment_url"] == ""
    assert api.ok("GET", "deliveries?platform_status=paid")["results"] == []
    (delivery,) = api.ok("GET", "deliveries?platform_status=failed")["results"]
    assert (delivery["invoice"], delivery["platform_invoice"]) == (statement.pk, "in_0")


def test_the_console(platforms, statement, become, client):
    client.force_login(make_staff("superuser"))

    def listed(show):
        return "$5.00" in text(client.get(f"{url('forwarded')}?show={show}"))

    assert (listed("waiting"), listed("uncollectible")) == (True, False)
    become("uncollectible")
    assert (listed("waiting"), listed("uncollectible"), listed("errors")) == (False, True, False)
    page = text(client.get(url("invoice", statement.pk)))
    assert all(words in page for words in ("Written off on stripe", "SAMPLE-0", "The amount is forgiven."))
    assert "Take back" not in page
    assert "Written off on stripe" in text(client.get(url("invoices")))
    platforms["stripe"].api_key = "sk_test_another"
    become("paid")
    assert listed("errors")
    assert "Forwarded amounts with an error" in text(client.get(url("index")))


def test_the_portal_leads_to_the_platforms_page_while_there_is_something_to_pay(statement, become, client):
    Seller.objects.update_or_create(
        pk=Seller.current().pk, defaults={"payment_link": "https://own.example/{number}"}
    )
    customer = statement.customer
    client.force_login(join(customer).user)
    pages = [
        portal_url("invoices", customer.external_id),
        portal_url("invoice", customer.external_id, statement.pk),
    ]
    for status, label, payable in [
        (None, "Invoiced separately", False),
        ("open", "Invoiced", True),
        ("failed", "Payment failed", True),
        ("uncollectible", "Written off", False),
        ("paid", "Paid", False),
    ]:
        if status:
            become(status)
        for html in (client.get(page).content.decode() for page in pages):
            assert (f">{label}</span>" in html, f'href="{PAGE}"' in html, "own.example" in html) == (
                True,
                payable,
                False,
            )
    assert "part of invoice SAMPLE-0" in text(client.get(pages[1]))


def test_the_portals_filter_goes_by_the_word_that_is_shown(statement, become, client):
    client.force_login(join(statement.customer).user)
    page = portal_url("invoices", statement.customer.external_id)

    def found_under():
        statuses = ("forwarded", "failed", "written_off", "paid", "unpaid")
        return [one for one in statuses if client.get(page, {"status": one}).context["rows"]]

    assert found_under() == ["forwarded"]
    for status, word in (("failed", "failed"), ("uncollectible", "written_off"), ("paid", "paid")):
        become(status)
        assert found_under() == [word]
