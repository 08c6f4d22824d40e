"""A promotion is worth its whole amount where days cost parts of a cent."""

from decimal import Decimal

import pytest

from billing.accounts.promotions import grant_promotion
from billing.accounts.summary import account_of
from billing.audit.run import audit
from tests.factories import DAY, START, bill_through, by_staff, make_contract, noon, use

pytestmark = pytest.mark.django_db
LAST = START + DAY * 30


def march(cost, promotion, period):
    """31 days at `cost` each."""
    contract = make_contract(scheme="list", invoice_period=period)
    grant_promotion(customer=contract.customer, amount=promotion, reason="Welcome", **by_staff())
    use(contract.customer, START, *[cost] * 31)
    bill_through(LAST)
    return contract


def billed_and_left(contract):
    assert audit().differences == []
    left = account_of(customer=contract.customer, now=noon(LAST + DAY)).promotions
    return str(round(sum(invoice.total for invoice in contract.invoices.all()), 2)), left


@pytest.mark.parametrize("period", ["daily", "monthly"])
@pytest.mark.parametrize(
    ("cost", "promotion", "billed", "left"),
    [
        ("1.004", 100, "0.00", "68.88"),  # 31 days cost 31.124
        ("0.004", 100, "0.00", "99.88"),  # and here 0.124
        ("1.004", 20, "11.12", "0"),
    ],
)
def test_the_bill_falls_by_what_the_promotion_loses(period, cost, promotion, billed, left):
    assert billed_and_left(march(cost, promotion, period)) == (billed, Decimal(left))


def test_days_that_are_corrected_to_nothing_give_all_of_it_back():
    contract = march("1.004", 100, "monthly")
    use(contract.customer, START, *[0] * 31)
    bill_through(LAST + DAY * 30)
    assert billed_and_left(contract) == ("0.00", 100)
