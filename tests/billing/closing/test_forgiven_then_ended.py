"""A deferred correction that is forgiven around a repayment or an end, and then taken back.

March lists at 1,000, is invoiced, and is mended to 4,500. April lists at 300, bills 800 and defers 3,000.
"""

import pytest
from django.utils import timezone

from tests.billing.journal.checks import check_journal

RICH = 14000

pytestmark = pytest.mark.parametrize("action", ["void", "credit"])


@pytest.fixture
def april(shop):
    shop.start().month(RICH, listed=1000)
    shop.mend(1, 4500)
    assert shop.month(0, listed=300, pay=False) == 800
    yield shop.invoice()
    check_journal(timezone.now(), hledger=False)


def forgive(shop, invoice, action):
    """Returns the path that takes it back."""
    return f"invoices/{shop.do(f'{invoice}/{action}')['id']}/reinstate"


def test_after_the_settlement(shop, april, action):
    shop.end()
    undo = forgive(shop, april, action)
    assert shop.billed_tomorrow() == 1000
    shop.do(undo)
    assert shop.billed_tomorrow() == 4800


def test_after_the_next_period_has_repaid_it(shop, april, action):
    assert shop.month(RICH, listed=100, pay=False) == 3100
    undo = forgive(shop, april, action)
    shop.end()
    assert shop.billed_tomorrow() == 1100
    shop.do(undo)
    assert shop.billed_tomorrow() == 4900


def test_before_an_end_that_takes_its_closing_line_back(shop, april, action):
    undo = forgive(shop, april, action)
    shop.do(f"{shop.contract}/end", ends_on="2025-04-15", backdate=True)
    assert shop.billed_tomorrow() == 1000
    shop.do(undo)
    assert shop.billed_tomorrow() == 4800


def test_after_an_end_that_takes_its_closing_line_back(shop, april, action):
    """The correction is forgiven. April's own 300 are on the end's invoice, and are credited there."""
    shop.do(f"{shop.contract}/end", ends_on="2025-04-15", backdate=True)
    shop.sweep()
    last = shop.invoice()
    undo = forgive(shop, april, action)
    assert shop.billed_tomorrow() == 1300
    forgive(shop, last, "credit")
    assert shop.billed_tomorrow() == 1000
    shop.do(undo)
    assert shop.billed_tomorrow() == 4500
