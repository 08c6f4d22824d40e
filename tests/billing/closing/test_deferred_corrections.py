"""Voids and credits where a closing line has deferred an earlier period's correction.

March lists at 1,000 and is invoiced. It is then mended to 4,500. April lists at 300 and earns nothing. So 3,800 is
owed, of which 3,000 is deferred and 800 invoiced.
"""

from decimal import Decimal

import pytest

from billing.audit.run import audit
from tests.billing.closing.shop import APRIL
from tests.factories import START

RICH = 10**6


@pytest.fixture
def april(shop):
    shop.start()
    shop.month(RICH, listed=1000, pay=False)
    shop.use_on(START, 4500)
    assert (shop.month(0, listed=300, pay=False), shop.balance()) == (800, 3000)
    return shop.invoice()


def in_the_end(shop):
    shop.end()
    billed, found = shop.billed_tomorrow(), audit()
    assert not found.differences + found.warnings
    return billed


@pytest.mark.parametrize("action", ["void", "credit"])
@pytest.mark.parametrize(
    ("day", "units", "billed"),
    [(START, 4500, 1000), (APRIL, 400, 1100), (START, 4600, 1100), (START, 1000, 1000)],
)
def test_it_forgives_the_period_and_the_correction_and_no_more(shop, april, action, day, units, billed):
    assert "forgives $3,000.00" in shop.do(f"{april}/{action}", preview=True)["warnings"][0]
    shop.do(f"{april}/{action}")
    assert (shop.billed(), shop.balance()) == (1000, 0)
    shop.use_on(day, units)
    assert in_the_end(shop) == billed


def test_a_part_that_is_credited_leaves_the_deferral(shop, april):
    shop.do(f"{april}/credit", amount="100")
    assert (shop.balance(), in_the_end(shop)) == (3000, 4700)


def test_a_void_that_is_taken_back_bills_everything(shop, april):
    shop.do(f"{april}/void")
    shop.do(f"{april}/reinstate")
    assert in_the_end(shop) == 4800


@pytest.mark.parametrize(
    ("voided", "billed"),
    [([0], 4100), ([1], 1300), ([2], 4800), ([2, 1], 1000), ([0, 1], 300), ([1, 0], 300)],
)
def test_each_invoice_can_be_voided_after_a_further_correction(shop, april, voided, billed):
    """April is mended up by 100, and May lists at 200. May's invoice bills both, and repays the 3,000."""
    shop.use_on(APRIL, 400)
    assert shop.month(RICH, listed=200, pay=False) == 3300
    for index in voided:
        shop.do(f"{shop.invoice(index)}/void")
    assert in_the_end(shop) == billed


@pytest.mark.parametrize("action", ["void", "credit"])
def test_a_small_correction_does_not_take_its_periods_deferral_into_a_later_void(shop, action):
    """All of March is deferred, and April's invoice would have repaid it."""
    shop.start()
    assert shop.month(0) == 0
    shop.use_on(START, 3010)
    assert shop.month(RICH, listed=300, pay=False) == 3310
    shop.do(f"{shop.invoice()}/{action}")
    assert in_the_end(shop) == 3000


@pytest.mark.parametrize("action", ["void", "credit"])
@pytest.mark.parametrize(("units", "billed"), [(700, 700), (500, 500), (0, 0)])
def test_a_later_fall_is_refunded_below_what_its_own_days_left_standing(shop, april, action, units, billed):
    """April stays forgiven, and March is billed no more than it lists at."""
    shop.do(f"{april}/{action}")
    shop.use_on(START, units)
    assert in_the_end(shop) == billed


@pytest.mark.parametrize("revenue", [0, RICH])
@pytest.mark.parametrize("action", ["void", "credit"])
def test_a_deferred_period_that_is_mended_down_and_up_before_the_next_close(shop, action, revenue):
    shop.start().month(0)
    shop.mend(1, 2000)
    shop.mend(1, 3500)
    shop.month(revenue, listed=300, pay=False)
    shop.do(f"{shop.invoice()}/{action}")
    assert in_the_end(shop) == 3000


@pytest.mark.parametrize("action", ["void", "credit"])
@pytest.mark.parametrize(
    ("in_april", "in_may", "invoiced", "deferred"),
    [(0, RICH, 3600, 2300), (0, 0, 600, 2300), (RICH, RICH, 1300, 0)],
)
@pytest.mark.parametrize("period", ["day", "month"])
def test_a_deferred_period_that_is_mended_down_and_up_after_the_next_close(
    shop, period, action, in_april, in_may, invoiced, deferred
):
    """March defers 3,000 and falls to 2,000. April lists at 300. May's 300 and the rise of 1,000 are forgiven."""
    shop.start({"period": period, "rates": {"cpu": {"model": "per_unit", "rate": "1"}}}).month(0)
    shop.mend(1, 2000)
    shop.month(in_april, listed=300)
    shop.mend(1, 3000)
    assert shop.month(in_may, listed=300, pay=False) == invoiced
    shop.do(f"{shop.invoice()}/{action}")
    assert (shop.billed(), shop.balance()) == (2300 - deferred, deferred)
    assert in_the_end(shop) == 2300


@pytest.mark.parametrize("action", ["void", "credit"])
def test_a_voided_period_that_is_mended_down_and_up_moves_no_money(shop, action):
    """March bills 1,000 and defers 2,000. Only April's 300 is not forgiven."""
    assert shop.start().month(7500, pay=False) == 1000
    shop.do(f"{shop.invoice()}/void")
    shop.mend(1, 500)
    assert (shop.billed(), shop.balance()) == (0, 0)
    assert shop.month(RICH, listed=300) == 300
    shop.mend(1, 3000)
    assert shop.month(RICH, listed=200, pay=False) == 200
    shop.do(f"{shop.invoice()}/{action}")
    assert in_the_end(shop) == 300


@pytest.mark.parametrize(("day", "units", "left", "billed"), [(START, 3000, 300, 0), (APRIL, 200, 700, 1000)])
def test_a_fall_before_the_void_leaves_less_to_credit(shop, april, day, units, left, billed):
    """The credit forgives April, and up to 3,500 of March."""
    shop.use_on(day, units)
    assert Decimal(shop.do(f"{april}/credit")["subtotal"]) == -left
    assert in_the_end(shop) == billed


def test_a_part_and_then_the_rest_come_to_a_void(shop, april):
    shop.do(f"{april}/credit", amount="100")
    shop.do(f"{april}/credit")
    assert (shop.balance(), in_the_end(shop)) == (0, 1000)
