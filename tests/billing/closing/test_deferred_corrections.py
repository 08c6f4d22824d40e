"""Voids and credits where a closing line has deferred an earlier period's correction.

March lists at 1,000 and is invoiced. It is then mended to 4,500. April lists at 300 and earns nothing. So 3,800 is
owed, of which 3,000 is deferred and 800 invoiced.
"""

import pytest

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
    return shop.billed_tomorrow()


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


@pytest.mark.parametrize(("units", "billed"), [(700, 1000), (500, 800), (0, 300)])
def test_a_later_fall_is_set_against_all_that_the_days_share(shop, april, units, billed):
    """As for the days of any one invoice: the 1,000 left standing is owed until March and April together cost less."""
    shop.do(f"{april}/void")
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
