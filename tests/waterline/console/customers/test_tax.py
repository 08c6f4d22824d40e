from datetime import date
from decimal import Decimal

from django.test import Client
from django.urls import reverse

from billing.parties.details import update_customer, update_seller
from tests.billing.invoices.test_tax import BUYER, SELLER
from tests.factories import make_customer, make_invoice
from tests.waterline.api.world import Api
from tests.waterline.console.site import billed, by, url
from waterline.access.members import add_member

LATER = date(2099, 1, 1)


def periods(customer):
    customer.refresh_from_db()
    return {start: str(terms) for start, terms in customer.tax_periods.items()}


def test_staff_date_a_change_keep_it_through_other_edits_and_withdraw_it(boss):
    customer = make_customer(tax_rate="7.7")
    terms = {"tax_treatment": "taxed", "tax_rate": "5", "tax_name": "GST", "name_2": "QST", "rate_2": "9.975"}
    page = boss.post(url("change_tax", customer.pk), terms | {"tax_rate_from": LATER}, follow=True)
    assert "GST 5% and QST 9.975%" in page.text
    boss.post(url("change_tax", customer.pk), {"tax_treatment": "taxed", "tax_rate": "7.7"})
    form = boss.get(url("edit_customer", customer.pk)).context["form"]
    boss.post(url("edit_customer", customer.pk), form.initial | {"name": "Sample renamed"})
    assert periods(customer) == {date.min: "7.7%", LATER: "GST 5% and QST 9.975%"}
    assert customer.name == "Sample renamed"
    boss.post(url("withdraw_tax", customer.pk), {"starts_on": LATER})
    assert periods(customer) == {date.min: "7.7%"}


def test_reverse_charge_is_offered_once_the_details_allow(boss):
    customer, terms = make_customer(**BUYER), {"tax_treatment": "reverse_charge", "tax_rate": "0"}
    refused = boss.post(url("change_tax", customer.pk), terms)
    assert "seller's country" in refused.context["form"].errors["tax_treatment"][0]
    update_seller(**SELLER, **by())
    assert "Reverse charge is offered" in boss.get(url("customer_tax", customer.pk)).text
    boss.post(url("change_tax", customer.pk), terms)
    assert periods(customer) == {date.min: "Reverse charge"}


def test_a_customers_own_key_cannot_switch_their_tax_off(db):
    update_seller(**SELLER, **by())
    customer = make_customer("sample", country="FR", tax_rate=19)
    own = Api("customer", customer)
    own.ok("PATCH", "customers/sample", {"tax_id": BUYER["tax_id"]})
    tried = {
        "tax_treatment": "reverse_charge",
        "country": "US",
        "tax_rate": "0",
        "other_taxes": [],
        "tax_name": "x",
    }
    for name, value in (tried | {"tax_rate_from": str(LATER)}).items():
        assert own("PATCH", "customers/sample", {name: value}).status_code == 403
    assert own("POST", "customers/sample/tax/withdraw", {"starts_on": str(LATER)}).status_code == 403
    customer.refresh_from_db()
    assert make_invoice("100", customer).tax == Decimal(19)


def test_staff_and_members_download_the_xml_or_learn_what_is_missing(boss):
    assert "country" in boss.get(url("invoice_xml", billed().pk), follow=True).text
    update_seller(**SELLER, **by())
    invoice = make_invoice("100", make_customer("sample", **BUYER))
    update_customer(customer=invoice.customer, tax_rate="8.1", tax_rate_from=LATER, **by())
    xml = boss.get(url("invoice_xml", invoice.pk))
    assert f"{invoice.number}.xml" in xml["Content-Disposition"]
    member = Client()
    member.force_login(
        add_member(customer=invoice.customer, email="a@sample.example", role="viewer", **by()).user
    )
    path = reverse("waterline_portal:invoice_xml", args=["sample", invoice.pk])
    assert path in member.get(reverse("waterline_portal:invoice", args=["sample", invoice.pk])).text
    assert member.get(path).content == xml.content
    assert "8.1% from 1 Jan 2099" in member.get(reverse("waterline_portal:details", args=["sample"])).text
