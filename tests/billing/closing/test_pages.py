"""Staff enter a period's revenue, and a customer's pages say only what applies to them."""

import pytest
from django.test import Client

from billing.models import Contract, RevenueTotal
from tests.billing.closing.shop import APRIL
from tests.factories import DAY, START, bill_through, coin, use
from tests.waterline.console import site
from tests.waterline.portal.accounts import client_of, join, text, url


def test_staff_enter_the_revenue_that_an_invoice_waits_for(shop):
    shop.start().month(None)
    clerk, pk = Client(), Contract.objects.get().customer_id
    clerk.force_login(site.make_staff("clerk"))
    page, march = site.url("revenue_total", pk), f"{START}/{APRIL}"
    assert all(page in clerk.get(x).text for x in (site.url("costs_watch"), site.url("customer", pk)))
    assert "1 to 31 Mar 2025: the invoice waits" in text(clerk.get(page))
    assert "must be a finite number" in text(clerk.post(page, {"period": march, "amount": "1e40"}))
    assert "valid choice" in text(clerk.post(page, {"period": "soon", "amount": "1"}))
    done = clerk.post(page, {"period": march, "amount": "7500"}, follow=True)
    assert "Revenue for 1 to 31 Mar 2025 is $7,500.00" in text(done)
    shop.sweep()
    assert (shop.subtotals(), RevenueTotal.objects.get().created_by) == ([1000], "staff:clerk")
    assert "1 to 31 Mar 2025: closed with $7,500.00" in text(clerk.get(page))


def pages_of(customer):
    owner = client_of(join(customer))
    return " ".join(owner.get(url(x, customer.external_id)).text for x in ("overview", "usage", "leave"))


def test_costs_first_has_no_talk_of_paying_ahead_and_no_second_line(shop):
    shop.start().month(7500)
    said = pages_of(Contract.objects.get().customer)
    assert "What each day cost" in said
    assert not [x for x in ("ahead", "either way", "beside its list price", "Daily profit") if x in said]


@pytest.mark.parametrize("pay_ahead", [True, False])
def test_only_those_who_may_pay_ahead_read_of_it(office, pay_ahead):
    customer = coin(pay_ahead=pay_ahead).customer
    use(customer, START, 0, 0)
    bill_through(START + DAY)
    office.wait(2)
    said = pages_of(customer)
    assert "beside its list price" in said
    assert [x in said for x in ("ahead", "either way")] == [pay_ahead] * 2
