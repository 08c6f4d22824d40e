"""A monthly list corrects the month as a whole, so sums stay on days that were mended to nothing. No tax may."""

from decimal import Decimal

import pytest

from tests.billing.invoices.test_tax import change
from tests.billing.invoices.test_tax_bounds import standing
from tests.billing.office import day

# A month of more than 600 units costs 0.5 a unit.
TIERS = [{"up_to": "600", "rate": "1"}, {"up_to": None, "rate": "0.5"}]
VOLUME = {"period": "month", "rates": {"cpu": {"model": "volume", "tiers": TIERS}}}


@pytest.mark.parametrize("ends_first", [True, False])
def test_what_a_schedule_charged_them_goes_to_the_day_in_use(office, ends_first):
    change(office, tax_rate="20")
    office.open_scheduled(prices=VOLUME, day_cap=3)
    office.use(500, 500)
    change(office, tax_rate="7.7")
    office.use(80)
    if ends_first:
        office.end()
    office.set(1, 0)
    office.mend(2, 0)
    if not ends_first:
        office.wait()
        assert "20" not in standing()
        office.end()
    assert standing() == {"7.7": (80, Decimal("6.16"))}


def test_a_day_that_crossed_the_tier_and_was_not_charged_again(office):
    office.open_scheduled(prices=VOLUME, day_cap=3, invoice_period="weekly")
    office.use(80)
    office.wait(3)
    office.set(3, 500)
    change(office, tax_rate="20")
    office.use(30)
    office.end()
    office.set(3, 0)
    office.mend(5, 0)
    assert standing() == {"0": (80, 0)}


def test_a_whole_month_that_is_mended_to_nothing_takes_no_room_from_the_next(office):
    """30 March still lists at 500 with 20% tax, and 31 March at -500 with none. 1 April costs 600."""
    change(office, tax_rate="20")
    change(office, tax_rate="0", tax_rate_from=day(31))
    office.wait(29, sweep=False)
    office.open(VOLUME, starts_on=office.today)
    office.use(500, 500, 600)
    office.set(30, 0)
    office.mend(31, 0)
    office.wait()
    assert standing() == {"0": (600, 0)}
    office.mend(30, 500)
    office.wait()
    assert standing() == {"0": (600, 0), "20": (500, 100)}
