from decimal import Decimal

from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from billing.models import ExchangeRate, Seller
from billing.parties.details import update_customer, update_seller
from billing.run import run_billing
from tests.factories import make_contract, make_customer, use
from tests.waterline.console.site import billed, by, days_ago, url
from waterline.console.digest import SECTIONS


def test_staff_are_told_of_a_missing_rate_and_give_it(boss):
    form = boss.get(url("seller")).context["form"]
    boss.post(url("seller"), form.initial | {"tax_currency": "euro", "close_after_days": "5"})
    assert (Seller.current().tax_currency, Seller.current().close_after_days) == ("EUR", 5)
    contract = make_contract(make_customer(tax_rate=19), starts_on=days_ago(2))
    use(contract.customer, days_ago(2), 100)
    run_billing(now=timezone.now())
    draft = contract.invoices.get(stage="draft")
    assert "Invoices with no exchange rate" in boss.get(url("index")).text
    assert "waits for an exchange rate" in boss.get(url("invoice", draft.pk)).text
    assert "1 in USD" in boss.get(url("exchange_rates")).text
    assert list(SECTIONS["rates"].waiting()) == [draft]

    page = boss.post(
        url("new_exchange_rate"), {"currency": "USD", "day": days_ago(1), "rate": "0.9"}, follow=True
    )
    assert "1 USD = 0.9 EUR" in page.text
    run_billing(now=timezone.now())
    assert "EUR 17.10" in boss.get(url("invoice", draft.pk)).text
    assert "€17.10" in boss.get(url("month_end")).text
    boss.post(url("remove_exchange_rate", ExchangeRate.objects.get().pk))
    assert not ExchangeRate.objects.exists()


def test_staff_import_the_banks_file(boss):
    def send(content):
        return boss.post(
            url("import_exchange_rates"), {"file": SimpleUploadedFile("rates.csv", content)}, follow=True
        )

    update_seller(tax_currency="EUR", **by())
    assert "cannot be what one euro buys" in send(b"Date,USD,\n2025-03-03,0,\n").text
    assert "Added 1 rate, up to 3" in send(b"Date,USD,\n2025-03-03,1.25,\n").text
    assert ExchangeRate.objects.get().rate == Decimal("0.8")


def test_the_page_says_why_there_is_no_xml_before_the_click(boss):
    update_seller(name="Sample Cloud", country="US", **by())
    invoice = billed()
    page = boss.get(url("invoice", invoice.pk)).text
    assert "the seller&#x27;s tax ID, the buyer&#x27;s country" in page
    assert url("invoice_xml", invoice.pk) not in page
    assert "tax_id" not in boss.get(url("invoice_xml", invoice.pk), follow=True).text
    update_seller(tax_id="Sample 1", **by())
    update_customer(customer=invoice.customer, country="US", **by())
    boss.post(url("void", invoice.pk), {"reason": "A sample.", "reissue": "on"})
    new = invoice.replacements.get()
    assert url("invoice_xml", new.pk) in boss.get(url("invoice", new.pk)).text
