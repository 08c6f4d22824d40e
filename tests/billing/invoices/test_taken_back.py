"""Taking a credit back leaves each tax rate as it was before the credit."""

import pytest

from tests.billing.invoices.test_tax import change
from tests.billing.invoices.test_tax_bounds import VOLUME, standing, two_rates
from tests.billing.office import day


def take_back(office, *notes):
    for note in notes:
        office.do(f"invoices/{note['id']}/reinstate")
    office.wait(7)


@pytest.fixture
def mixed(office):
    """One invoice has 100 for a day at 20%, and 300 for a correction of a day at 0%."""
    two_rates(office)
    office.use(100)
    office.set(1, 400)
    path = office.use(100)
    assert standing() == {"0": (400, 0), "20": (100, 20)}
    return path


@pytest.mark.parametrize("amounts", [["42"], ["0.01"], ["333.33"], ["420"], ["42", "100"], ["42", "378"]])
@pytest.mark.parametrize("order", [1, -1])
def test_each_rate_is_as_it_was(office, mixed, amounts, order):
    notes = [office.do(f"{mixed}/credit", amount=amount) for amount in amounts]
    take_back(office, *notes[::order])
    assert {rate: base for rate, (base, _) in standing().items()} == {"0": 400, "20": 100}


def test_another_credit_stands(office, mixed):
    first, _ = (office.do(f"{mixed}/credit", amount=amount) for amount in ("42", "21"))
    take_back(office, first)
    assert standing() == {"0": (385, 0), "20": (95, 19)}


@pytest.mark.parametrize(("mended", "left"), [([90], 90), ([50], 50), ([50, 100], 100)])
def test_after_a_correction_that_was_set_against_the_credit(office, mixed, mended, left):
    note = office.do(f"{mixed}/credit", amount="42")
    for units in mended:
        office.mend(2, units)
        office.wait()
    take_back(office, note)
    assert standing() == {"0": (400, 0), "20": (left, left // 5)}


@pytest.mark.parametrize("first", [True, False])
def test_a_reissue_at_another_rate(office, mixed, first):
    note = office.do(f"{mixed}/credit", amount="42")
    take_back(office, *[note] * first)
    change(office, tax_rate=10, tax_rate_from=day(2))
    office.do(f"{mixed}/void", reissue=True)
    take_back(office, *[note] * (not first))
    assert standing() == {"0": (400, 0), "10": (100, 10)}


def test_a_void_of_what_bills_it_again_leaves_the_credit(office, mixed):
    note = office.do(f"{mixed}/credit", amount="42")
    office.do(f"invoices/{note['id']}/reinstate")
    again = office.use(0)
    office.do(f"{again}/void")
    assert standing() == {"0": (370, 0), "20": (90, 18)}
    office.do(f"{again}/reinstate")
    office.wait()
    assert standing() == {"0": (400, 0), "20": (100, 20)}


@pytest.mark.parametrize("mended", [100, 60])
def test_taxed_days_do_not_lose_their_tax_to_untaxed_ones(office, mended):
    """The credit is 30 at 20% and 10 at 0%, and forgives 40 of the untaxed day."""
    two_rates(office, "20", "0")
    office.use(100)
    office.set(1, 400)
    note = office.do(f"{office.use(100)}/credit", amount="46")
    office.mend(2, mended)
    office.wait()
    take_back(office, note)
    assert standing() == {"20": (400, 80), "0": (mended, 0)}


def test_an_extra_keeps_its_tax(office):
    """The credit is 20 at each rate, and forgives 40 of the untaxed day."""
    two_rates(office, invoice_period="monthly")
    office.use(100)
    office.do(f"{office.contract}/extras", description="Training", amount="100")
    office.end()
    assert standing() == {"0": (100, 0), "20": (100, 20)}
    take_back(office, office.do(f"{office.use()}/credit", amount="44"))
    assert standing() == {"0": (100, 0), "20": (100, 20)}


def test_a_credit_that_is_forgiven_anew_takes_nothing_from_a_later_one(office, mixed):
    """The first credit is 30 at 0% and 10 at 20%. The second is 20 at 20%, on a correction of the same day."""
    first = office.do(f"{mixed}/credit", amount="42")
    office.do(f"invoices/{first['id']}/reinstate")
    office.do(f"{(again := office.use(0))}/void")
    office.mend(2, 200)
    take_back(office, office.do(f"{office.use(0)}/credit", amount="24"))
    assert standing() == {"0": (370, 0), "20": (190, 38)}
    office.do(f"{again}/reinstate")
    office.wait()
    assert standing() == {"0": (400, 0), "20": (200, 40)}


@pytest.mark.parametrize("mended", [90, 50])
@pytest.mark.parametrize("void_stands", [True, False])
def test_the_correction_that_was_set_against_it_is_on_a_void_invoice(office, mended, void_stands):
    """The credit is 30 at 20% and 10 at 0%. The void forgives the third day alone."""
    two_rates(office, "20", "0")
    office.use(100)
    office.set(1, 400)
    note = office.do(f"{office.use(100)}/credit", amount="46")
    office.set(2, mended)
    voided = office.do(f"{office.use(70)}/void")
    take_back(office, note, *[voided] * (not void_stands))
    assert standing() == {"20": (400, 80), "0": (mended + 70 * (not void_stands), 0)}


@pytest.mark.parametrize("prices", [None, VOLUME])
def test_a_credit_of_two_invoices_days_of_which_one_is_mended_down(office, prices):
    two_rates(office, "20", "0", prices)
    office.use(100)
    office.set(1, 400)
    note = office.do(f"{office.use(200)}/credit")
    office.mend(2, 90)
    office.wait()
    take_back(office, note)
    assert standing() == {"20": (400, 80), "0": (90, 0)}


def test_a_void_of_a_correction_that_is_taken_back_first(office, mixed):
    note = office.do(f"{mixed}/credit")
    office.mend(2, 250)
    take_back(office, office.do(f"{office.use(0)}/void"), note)
    assert standing() == {"0": (400, 0), "20": (250, 50)}
