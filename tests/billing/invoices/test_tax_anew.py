"""A day that is taxed anew, beside refunds and whatever else stands of it. List price is 1 a unit."""

import pytest

from billing.audit.run import audit
from billing.models import Invoice
from tests.billing.invoices.test_tax import change
from tests.billing.invoices.test_tax_bounds import VOLUME, standing, two_rates
from tests.billing.office import day


def test_a_reissue_leaves_no_rate_below_nothing(office):
    """The second day refunds 450, which comes off the first day's 10%. The reissue must hand that back."""
    two_rates(office, "10", "20", VOLUME)
    first = office.use(1000)
    office.use(100)
    assert standing() == {"10": (550, 55)}
    change(office, tax_rate="20")
    office.do(f"{first}/void", reissue=True)
    # 450 at 10% and 550 at 20%.
    assert Invoice.objects.latest("id").tax == 155
    assert standing() == {"20": (550, 110)}
    assert audit().differences == []


def test_a_void_day_that_is_mended_upward_first_undoes_a_move(office):
    """The third day refunds 400 at 20%, where nothing was sold. With 50 more at 20%, only 350 must move."""
    two_rates(office, "10", "10", VOLUME)
    office.use(900)
    office.do(f"{office.use(100)}/void")
    change(office, tax_rate="20", tax_rate_from=day(2))
    office.use(200)
    assert standing() == {"10": (500, 50)}
    office.mend(2, 200)
    office.wait()
    assert standing() == {"10": (550, 55)}


def test_a_correction_that_outlives_a_void_keeps_the_rate_for_the_next(office):
    change(office, tax_rate="20")
    office.open()
    first = office.use(100)
    office.set(1, 160)
    office.use(0)
    office.do(f"{first}/void")
    change(office, tax_rate="10")
    office.set(1, 200)
    office.use(0)
    assert standing() == {"20": (100, 20)}


@pytest.mark.parametrize("gift", ["promotion", "credit"])
def test_a_gift_that_is_taken_back_does_not_tax_a_void_day_anew_once_more(office, gift):
    change(office, tax_rate="20")
    office.open()
    office.do(f"{office.use(100)}/void")
    if gift == "promotion":
        undo = f"credits/{office.do('customers/sample/credits', amount='10')['id']}/reverse"
    office.set(1, 160)
    second = office.use(0)
    if gift == "credit":
        undo = f"invoices/{office.do(f'{second}/credit', amount='12')['id']}/reinstate"
    assert standing() == {"20": (50, 10)}
    change(office, tax_rate="10")
    office.do(undo)
    office.wait()
    assert standing() == {"20": (60, 12)}
