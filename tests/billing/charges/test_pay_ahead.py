"""With `pay_ahead` off. A day of 500 is scheduled at 1,700, and a day of 80 at 20."""

import pytest

from billing.accounts.promotions import grant_promotion
from billing.charges.explain import explain
from billing.models import Charge, Contract
from tests.billing.office import day
from tests.factories import by_staff, per_unit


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


def books(office):
    return office.billed_tomorrow(), office.balance()


def test_what_a_settlement_collected_comes_back_once(office):
    """The 60 that the day deferred was settled and credited, so only its own 20 is left to give back."""
    office.open_scheduled(pay_ahead=False)
    office.use(80)
    office.end()
    office.do(f"{office.use()}/credit")
    office.mend(1, 0)
    assert books(office) == (0, 0)


def test_nor_is_a_settled_minimum_refunded_twice_when_the_end_moves(office):
    """March's minimum is 100 a day. The idle day defers that, and has it only as long as it is the last."""
    office.open_scheduled(pay_ahead=False)
    prices = per_unit(cpu="1") | {"period": "month", "minimum": "3100"}
    office.do(office.versions, prices=prices, starts_on=day(1), backdate=True)
    office.use(0)
    office.end()
    assert office.billed() == 100
    office.do(f"{office.contract}/end", ends_on=day(9), backdate=True)
    office.sweep()
    assert books(office) == (0, 0)


@pytest.mark.parametrize("promotion", [40, 80])
def test_what_a_promotion_covered_goes_back_to_it_alone(office, promotion):
    """The next day repays 30 or nothing, and is left at its list price."""
    office.open_scheduled(pay_ahead=False)
    grant_promotion(
        customer=Contract.objects.get().customer, amount=promotion, reason="Welcome", **by_staff()
    )
    office.use(80, 500)
    office.mend(1, 0)
    assert books(office) == (500, 0)


def test_a_promotion_on_another_day_keeps_nothing_paid_ahead(office):
    office.open_scheduled(pay_ahead=False)
    grant_promotion(customer=Contract.objects.get().customer, amount=80, reason="Welcome", **by_staff())
    office.use(80, 80, 500)
    office.mend(2, 0)
    assert books(office) == (500, 0)


def test_what_a_void_forgave_is_not_refunded(office):
    office.open_scheduled(pay_ahead=False)
    office.do(f"{office.use(80)}/void")
    office.mend(1, 0)
    assert books(office) == (0, 0)


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_a_repayment_comes_back_once_when_both_days_are_mended(office, order):
    office.open_scheduled(pay_ahead=False)
    office.use(80, 500)
    for number in order:
        office.mend(number, 0)
    assert books(office) == (0, 0)


@pytest.mark.parametrize("action", ["void", "credit"])
def test_a_repayment_that_came_back_cannot_be_forgiven_too(office, action):
    """The second day bills 560. Mending the first gave 60 of that back, so 500 is left to forgive."""
    office.open_scheduled(pay_ahead=False)
    second = office.use(80, 500)
    office.mend(1, 0)
    assert "$60.00 more" in office.refusal("POST", f"{second}/{action}")
    office.do(f"{second}/credit", amount="500")
    assert "$1.00 more" in office.refusal("POST", f"{second}/credit", amount="1")
    office.end()
    assert books(office) == (0, 0)
