"""A mistake that is undone never turns a promotion into money."""

from decimal import Decimal

import pytest

from tests.billing.accounts.test_not_gifts import CREDITS, RICH, VOLUME, account
from tests.billing.office import day


def standing(office):
    return office.billed_tomorrow(), *account(office, "promotions")


@pytest.mark.parametrize("prices", [None, VOLUME])
@pytest.mark.parametrize(
    ("steps", "left"), [([300], 1000), ([200, 300], 1000), ([450], 850), ([450, 320], 980)]
)
def test_a_paid_day_that_is_mended_down_and_up_is_covered_only_above_what_was_paid(
    office, prices, steps, left
):
    office.open(prices)
    office.do(f"{office.use(300)}/payments")
    office.mend(1, 100)
    office.wait()
    office.do(CREDITS, amount="1000")
    for units in steps:
        office.mend(1, units)
        office.wait()
    assert standing(office) == (300, left)


@pytest.mark.parametrize(("then", "left"), [(300, 0), (250, 50)])
def test_a_day_gets_back_the_cover_that_it_had(office, then, left):
    office.open()
    office.do(CREDITS, amount="100")
    office.use(300)
    office.mend(1, 0)
    assert standing(office) == (0, 100)
    office.mend(1, 300)
    office.mend(1, then)
    assert standing(office) == (200, left)


def test_a_day_that_was_mended_before_its_invoice_was_never_refunded(office):
    office.open(invoice_period="weekly")
    office.use(300)
    office.mend(1, 100)
    office.wait(7)
    office.do(CREDITS, amount="1000")
    office.mend(1, 300)
    office.wait(7)
    assert standing(office) == (100, 800)


def test_an_end_that_is_withdrawn_uses_no_later_promotion(office):
    office.open()
    office.use(100, 300)
    office.do(f"{office.contract}/end", ends_on=day(2), backdate=True)
    assert office.billed_tomorrow() == 100
    office.do(CREDITS, amount="1000")
    office.api.ok("DELETE", f"{office.contract}/end")
    assert standing(office) == (400, 1000)


def test_a_credit_that_is_taken_back_uses_no_later_promotion(office):
    office.open()
    office.do(f"{(invoice := office.use(300))}/payments")
    note = office.do(f"{invoice}/credit")
    office.do(CREDITS, amount="1000")
    office.do(f"invoices/{note['id']}/reinstate")
    assert standing(office) == (300, 1000)


def test_a_discount_on_a_rich_day_that_is_covered_in_part_is_shown_and_settled(office):
    """The promotion has the 50 back, so 400 of 450 pay their share of 1,700: 1,511.11, where it was 1,360."""
    office.open_scheduled()
    office.do(CREDITS, amount="100")
    office.use(RICH)
    terms = {"discount_percent": 10, "price_list_from": day(1), "backdate": True}
    (shown,) = office.api.ok("PATCH", office.contract, terms | {"preview": True})["changes"]
    assert Decimal(shown["change"]) == Decimal("151.11")
    office.api.ok("PATCH", office.contract, terms)
    office.end()
    assert standing(office) == (400, 50)


@pytest.mark.parametrize(("discount", "ends_with"), [(0, (215, 0)), (100, (250, 100))])
def test_on_a_volume_list_a_free_day_leaves_the_promotion_unspent(office, discount, ends_with):
    """630 units cost 315, of which it pays the second day's 100. With that day free, 500 invoiced units cost 250."""
    tiers = [{"up_to": "600", "rate": "1"}, {"up_to": None, "rate": "0.5"}]
    office.open({"period": "month", "rates": {"cpu": {"model": "volume", "tiers": tiers}}})
    office.use(500)
    office.api.ok("PATCH", office.contract, {"discount_percent": discount})
    office.do(CREDITS, amount="100")
    office.use(100, 30)
    assert standing(office) == ends_with


@pytest.mark.parametrize(
    ("taken_back", "units", "ends_with"),
    [(False, 300, (200, 1000)), (False, 400, (200, 900)), (True, 300, (300, 1000))],
)
def test_a_credited_day_that_is_mended_down_and_up_is_covered_only_above_its_first_price(
    office, taken_back, units, ends_with
):
    office.open()
    office.do(f"{(invoice := office.use(300))}/payments")
    note = office.do(f"{invoice}/credit", amount="100")
    office.mend(1, 0)
    office.wait()
    office.do(CREDITS, amount="1000")
    if taken_back:
        office.do(f"invoices/{note['id']}/reinstate")
    office.mend(1, units)
    assert standing(office) == ends_with


@pytest.mark.parametrize("prices", [None, VOLUME])
@pytest.mark.parametrize(
    ("units", "meanwhile", "left"),
    [(300, 300, 1000), (450, 450, 850), (450, 400, 900), (450, 300, 1000), (450, 500, 800)],
)
def test_a_void_that_is_taken_back_leaves_a_refund_with_the_customer_to_pay(
    office, prices, units, meanwhile, left
):
    office.open(prices)
    office.do(f"{office.use(300)}/payments")
    office.mend(1, 100)
    office.wait()
    office.do(CREDITS, amount="1000")
    office.mend(1, units)
    office.do(f"{(invoice := office.use(0))}/void")
    office.mend(1, meanwhile)
    office.wait()
    office.do(f"{invoice}/reinstate")
    assert standing(office) == (300, left)


@pytest.mark.parametrize("first", [0, 100])
def test_a_void_that_is_taken_back_twice_has_only_the_cover_that_it_had(office, first):
    office.open()
    if first:
        office.do(CREDITS, amount=str(first))
    invoice = office.use(300)
    office.do(CREDITS, amount="1000")
    for _ in range(2):
        office.do(f"{invoice}/void")
        office.do(f"{invoice}/reinstate")
        invoice = office.use(0)
        assert standing(office) == (300 - first, 1000)
