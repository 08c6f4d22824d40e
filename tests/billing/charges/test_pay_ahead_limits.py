"""Where `pay_ahead` off falls short for a while, the books still come right. A day of 80 is charged 20."""

from billing.audit.run import audit
from tests.billing.audit.nights import differences_in_what_is_new


def test_what_a_void_of_another_day_leaves_paid_ahead_is_settled(office):
    """The first day is mended to nothing and the third is void, so only the second day's 500 is owed."""
    office.open_scheduled(pay_ahead=False)
    office.do(f"{office.use(80, 500, 80)}/void")
    assert not differences_in_what_is_new()
    office.mend(1, 0)
    assert not differences_in_what_is_new()
    office.end()
    assert (office.billed_tomorrow(), office.balance()) == (500, 0)


def test_a_repayment_that_came_back_twice_is_reported_until_it_is_settled(office):
    """The third day's 100 hides that the void gives back the second day's 60 once more."""
    office.open_scheduled(pay_ahead=False)
    second = office.use(80, 500)
    office.use(100)
    office.mend(1, 0)
    office.do(f"{second}/void")
    office.mend(3, 0)
    (difference,) = audit().differences
    assert "-$60.00, which is below nothing" in difference
    office.end()
    assert (office.billed_tomorrow(), office.balance()) == (0, 0)
