"""Closing lines after staff, or the customer, got something wrong."""

from decimal import Decimal

import pytest

from billing.models import Invoice
from tests.billing.closing.shop import APRIL, MAY
from tests.factories import DAY, START


@pytest.mark.parametrize(
    ("mended", "draft", "balance"), [(2000, 1000, 1000), (400, 400, 0), (9000, 6000, 3000)]
)
def test_a_draft_is_worked_out_again(shop, mended, draft, balance):
    shop.start(review_invoices=True).month(7500)
    shop.mend(1, mended)
    shop.do(f"{shop.invoice()}/issue")
    assert (shop.subtotals(), shop.balance()) == ([draft], balance)
    assert [item[1] for item in shop.items() if item[0] == "closing"] == [draft - mended]


def test_a_draft_takes_the_correction_of_an_issued_month(shop):
    shop.start().month(7500)
    shop.change(review_invoices=True)
    assert shop.month(14000) == 5000
    shop.mend(1, 2000)
    assert (shop.subtotals(), shop.balance()) == ([1000, 4000], 0)


def test_a_second_draft_follows_the_first_with_its_fee(shop):
    shop.start(review_invoices=True, deferral_fee_percent="36.5")
    assert [shop.month(7500), shop.month(14000)] == [1000, 5060]
    shop.total(START, APRIL, 8500)
    assert (shop.subtotals(), shop.balance()) == ([2000, 4030], 0)


def test_a_draft_is_final_once_a_later_period_is(shop):
    shop.start(review_invoices=True)
    assert [shop.month(10000), shop.month(0), shop.balance()] == [3000, 0, 3000]
    shop.total(START, APRIL, 0)
    assert (shop.subtotals(), shop.balance()) == ([3000, 0], 3000)


def test_a_discarded_draft_rides_on_the_next_invoice(shop):
    shop.start(review_invoices=True).month(7500)
    shop.mend(1, 2500)
    shop.api("DELETE", shop.invoice())
    assert (shop.month(8500), shop.balance()) == (1000 + 2000, 2500)


@pytest.mark.parametrize(("settle", "billed"), [(True, 3000 + 20), (False, 1000 + 20)])
def test_a_back_dated_end_takes_closing_lines_back_until_it_is_withdrawn(shop, settle, billed):
    shop.start(settle=settle, deferral_fee_percent="36.5").month(7500)
    shop.use_on(APRIL, 0)
    shop.go_to(MAY - DAY)
    shop.use_on(MAY - DAY, 3000)
    assert shop.month(4000, listed=0) == 2060
    shop.do(f"{shop.contract}/end", ends_on=str(APRIL + DAY * 10), backdate=True)
    assert shop.billed() == billed
    shop.api.ok("DELETE", f"{shop.contract}/end")
    assert shop.balance() == 3000
    shop.month(14000)
    assert (shop.billed(), shop.balance()) == (9000 + 60 + 93, 0)


def test_an_end_at_the_start_leaves_nothing(shop):
    shop.start(settle=False).month(7500)
    shop.do(f"{shop.contract}/end", ends_on=str(START), backdate=True)
    assert (shop.billed(), shop.balance()) == (0, 0)


def test_what_was_never_paid_is_not_refunded_after_an_unsettled_end(shop):
    shop.start(settle=False).month(7500)
    shop.end()
    shop.mend(1, 600)
    assert (shop.billed_tomorrow(), shop.balance()) == (600, 0)
    shop.mend(1, 3000)
    assert (shop.billed_tomorrow(), shop.balance()) == (1000, 2000)


def test_a_voided_month_that_is_mended_down_refunds_nothing(shop):
    shop.start().month(7500, pay=False)
    shop.do(f"{shop.invoice()}/void")
    shop.mend(1, 500)
    assert (shop.month(14000), shop.balance()) == (3000, 0)


def test_a_voided_repayment_is_owed_still(shop):
    shop.start().month(7500)
    shop.month(14000, pay=False)
    shop.do(f"{shop.invoice()}/void")
    assert shop.balance() == 2000


def test_tax_follows_what_is_invoiced(shop):
    shop.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    shop.start().month(7500)
    shop.month(14000)
    assert [one.tax for one in Invoice.objects.order_by("id")] == [Decimal(200), Decimal(1000)]
