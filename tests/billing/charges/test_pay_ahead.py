"""With `pay_ahead` off. A day of 500 is scheduled at 1,700, and a day of 80 at 20."""

import pytest

from billing.charges.explain import explain
from billing.models import Charge


def amounts():
    return list(Charge.objects.order_by("sequence").values_list("amount", flat=True))


@pytest.mark.parametrize("limit_days", [None, 30])
def test_no_charge_takes_the_balance_below_zero(office, limit_days):
    office.open_scheduled(pay_ahead=False, limit_days=limit_days)
    office.use(500, 80, 500)
    assert (amounts(), office.billed(), office.balance()) == ([500, 20, 560], 1080, 0)
    why = explain(Charge.objects.get(sequence=3))
    assert why.moved_by == "not paying ahead"
    assert "list price plus what is deferred. So it was lowered by $1,140.00, to $560.00." in " ".join(
        why.steps
    )


@pytest.mark.parametrize(
    ("number", "quantity", "adjustment"),
    [
        # The lean day never happened, so its 20 comes back, and the 60 that the next day repaid for it.
        (1, 0, -80),
        (1, 500, 420),
        (2, 1000, 500),
    ],
)
def test_nor_does_a_correction(office, number, quantity, adjustment):
    office.open_scheduled(pay_ahead=False)
    office.use(80, 500)
    office.mend(number, quantity)
    assert (amounts(), office.balance()) == ([20, 560, adjustment], 0)


def test_what_was_paid_ahead_before_is_used_up_and_not_added_to(office):
    office.open_scheduled()
    office.use(110)
    office.api.ok("PATCH", office.contract, {"pay_ahead": False})
    office.agree({"form": "rates", "base": "0", "rates": {"cpu": "4"}})
    office.use(500, 0)
    assert (amounts(), office.balance()) == ([140, 500, 0], -30)
