"""Staff are told first what else a void or a credit forgives, and where it leaves the balance."""

import pytest
from django.test import Client

from billing.models import Invoice
from tests.billing.closing.shop import APRIL
from tests.waterline.console import site
from tests.waterline.console.contracts.test_corrections import seen
from tests.waterline.console.reading import words

TOO = "This also forgives $3,000.00 that the invoice's days deferred."
PAST = "In all, $6,000.00 will be deferred, which is past the limit of $3,000.00."


def warned(office, path, **body):
    """Previews it, and then does it."""
    before = office.books()
    warnings = office.do(path, preview=True, **body)["warnings"]
    assert office.books() == before
    office.do(path, **body)
    return warnings


def only_an_extra(shop):
    shop.start().do(f"{shop.contract}/extras", description="Training", amount="200")
    assert shop.month(0, pay=False) == 200
    return shop.invoice()


def test_crediting_all_of_an_invoice_for_an_extra_forgives_its_month(shop):
    invoice = only_an_extra(shop)
    assert warned(shop, f"{invoice}/credit", amount="50") == []
    advice = " To cancel only an extra or a fee, withdraw it instead."
    assert (warned(shop, f"{invoice}/credit"), shop.balance()) == ([TOO + advice], 0)


def test_voiding_a_repayment_leaves_the_balance_past_its_limit_but_defers_no_more(shop):
    shop.start()
    assert [shop.month(0), shop.month(14000, pay=False), shop.month(0, pay=False)] == [0, 6000, 0]
    assert warned(shop, f"{shop.invoice(1)}/void") == [PAST]
    assert (shop.month(0), shop.balance()) == (3000, 6000)


@pytest.mark.parametrize(
    ("revenue", "deferred", "then"), [(0, "6,000", (3200, 6000)), (7500, "5,000", (6200, 3000))]
)
def test_taking_a_void_back_can_pass_the_limit_too(shop, revenue, deferred, then):
    """What is billed again joins the next invoice's list price. A month that was all deferred only waits again."""
    shop.start().do(f"{shop.contract}/extras", description="Training", amount="200")
    shop.month(revenue, pay=False)
    shop.do(f"{(first := shop.invoice())}/void")
    shop.month(0)
    assert warned(shop, f"{first}/reinstate") == [PAST.replace("6,000", deferred)]
    assert (shop.month(0), shop.balance()) == then


def test_voiding_a_month_that_was_repaid_lowers_the_next_invoice(shop):
    shop.start()
    assert [shop.month(7500, pay=False), shop.month(14000, pay=False)] == [1000, 5000]
    forgiven, ahead = warned(shop, f"{shop.invoice(0)}/void")
    assert ("forgives $2,000.00" in forgiven, "paid $2,000.00 ahead" in ahead) == (True, True)
    assert (shop.month(14000), shop.balance()) == (1000, 0)


def test_without_paying_ahead_a_void_of_a_repaid_day_is_told(office):
    office.open_scheduled(pay_ahead=False)
    lean, _ = office.use(80), office.use(500)
    assert "paid $60.00 ahead" in warned(office, f"{lean}/void")[1]
    office.use(500)
    office.end()
    assert office.billed() == 1000


def test_a_void_that_only_waives_its_sum_has_no_warning(office):
    office.open_scheduled()
    assert warned(office, f"{office.use(80)}/void", reissue=True) == []
    assert warned(office, f"{office.use(500)}/void") == []


def test_the_console_asks_again(shop):
    only_an_extra(shop)
    clerk, invoice = Client(), Invoice.objects.get(period_end=APRIL)
    clerk.force_login(staff := site.make_staff("clerk"))
    page, fields = site.url("credit", invoice.pk), {"amount": "200", "reason": "Not held"}
    shown = clerk.post(page, fields)
    assert ("also forgives $3,000.00" in shown.text, shop.balance()) == (True, 3000)
    assert clerk.post(page, fields | {"seen": seen(shown)}).status_code == 302
    shop.month(0)
    clerk.force_login(staff)
    note = invoice.credit_notes.get()
    said = words(clerk.post(site.url("reinstate", note.pk), {"reason": "It was held"}).text)
    assert f"$3,000.00 more is deferred. {PAST} You may still go ahead." in said
