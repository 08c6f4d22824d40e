"""A contract that never pays ahead is not told of it, on any of its pages."""

import re

import pytest
from django.utils import timezone

from billing.contracts.terms import change_terms
from billing.run import run_billing
from tests.factories import coin, use
from tests.waterline.console.site import by, days_ago, make_staff
from tests.waterline.console.site import url as staff_url
from tests.waterline.portal.accounts import client_of, join, text, url

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("pay_ahead", [True, False])
def test_pages_speak_of_paying_ahead_only_where_the_terms_allow_it(client, pay_ahead):
    contract = coin(None, days_ago(3), pay_ahead=pay_ahead)
    customer = contract.customer
    use(customer, days_ago(3), 0, 0, 1)
    run_billing(now=timezone.now())
    owner, invoice = client_of(join(customer)), customer.invoices.latest("pk")
    client.force_login(make_staff("superuser"))
    pages = [
        owner.get(url("charges", customer.external_id)),
        owner.get(url("calculator", customer.external_id)),
        owner.get(url("invoice", customer.external_id, invoice.pk)),
        owner.post(url("new_report", customer.external_id, "rates"), {"rate_cpu": "5"}),
        client.get(staff_url("charges", customer.pk)),
        client.get(staff_url("invoice", invoice.pk)),
    ]
    assert all("deferred" in text(page).lower() for page in pages)
    assert ["paid ahead" in text(page) for page in pages] == [pay_ahead] * len(pages)


def test_a_list_still_explains_what_earlier_terms_paid_ahead():
    contract = coin(None, days_ago(2))
    use(contract.customer, days_ago(2), 1, 0)
    run_billing(now=timezone.now())
    contract.refresh_from_db()
    change_terms(contract=contract, scheme="list", **by())
    said = text(client_of(join(contract.customer)).get(url("charges", contract.customer.external_id)))
    assert contract.balance == 0
    assert "$1.00 paid ahead" in said
    assert "paid ahead is how much more" in said


def test_the_help_for_settling_fits_every_scheme(client):
    client.force_login(make_staff("superuser"))
    said = text(client.get(staff_url("terms", coin(None, days_ago(1)).pk)))
    assert "ahead" not in re.search(r"When the contract ends[^.]*", said)[0]
