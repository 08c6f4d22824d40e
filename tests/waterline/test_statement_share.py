"""A statement's PDF takes a turn of the customer's share of the processor, by either way in."""

from django.urls import reverse
from django.utils import timezone

from tests.factories import make_customer, make_invoice
from tests.waterline.api.world import Api
from tests.waterline.portal.accounts import client_of, join
from waterline.access import shares, throttle


def test_it_is_refused_once_the_minutes_share_is_used(db):
    customer = make_invoice(customer=make_customer("acme")).customer
    client = client_of(join(customer))
    api, page = Api("customer", customer), reverse("waterline_portal:statement_pdf", args=["acme"])

    def statuses():
        return api("GET", "customers/acme/statement/pdf").status_code, client.get(page).status_code

    assert statuses() == (200, 200)
    throttle.add(f"work for {customer.pk}", amount=15_000, window=shares.MINUTE, now=timezone.now())
    assert statuses() == (429, 429)
