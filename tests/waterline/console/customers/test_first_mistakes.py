"""Billing past days twice, over several months, or with usage that has no price."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.contracts.begin import bill_past_days
from billing.contracts.end import delete_contract, end_contract
from billing.contracts.extras import add_extra
from billing.models import Contract, Invoice
from billing.parties.details import update_customer
from billing.prices.publish import create_price_list
from customers.common.errors import Conflict
from customers.models import Customer
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_invoice,
    make_resource,
    noon,
    per_unit,
    use,
)
from tests.waterline.console.customers.test_first_steps import fresh
from tests.waterline.console.site import by, days_ago, url
from waterline.console.owing import with_what_is_owed

pytestmark = pytest.mark.django_db


def test_whoever_comes_second_to_a_replaced_contract_is_told_so():
    contract = fresh()
    bill_past_days(contract=contract, starts_on=days_ago(4), **by())
    for action, arguments in [
        (bill_past_days, {"starts_on": days_ago(4)}),
        (add_extra, {"description": "Training", "amount": 1}),
        (end_contract, {}),
        (delete_contract, {}),
    ]:
        with pytest.raises(Conflict, match="deleted or replaced"):
            action(contract=contract, **arguments, **by())
    assert Invoice.objects.get().total == 10


def test_a_day_that_cannot_be_priced_is_named_and_nothing_changes(boss):
    contract = fresh()
    use(contract.customer, days_ago(3), 2, code="disk")
    assert url("bill_past", contract.pk) in boss.get(url("onboarding", contract.customer_id)).text
    page = boss.post(url("bill_past", contract.pk), {"starts_on": days_ago(4)})
    assert f"{days_ago(3)} cannot be priced" in page.context["form"].non_field_errors()[0]
    assert (Contract.objects.get(held_at=None), Invoice.objects.count()) == (contract, 0)


@pytest.mark.parametrize("period", ["daily", "weekly", "monthly"])
def test_past_months_of_a_monthly_list_each_meet_their_minimum(period):
    make_resource()
    today = date(2025, 4, 16)
    prices = {"period": "month", "fee": "31", "minimum": "100", "rates": per_unit(cpu="1")["rates"]}
    price_list = create_price_list(code="monthly", currency="USD", prices=prices, **by_staff(today))
    customer = make_customer(time_zone="America/Los_Angeles")
    contract = make_contract(customer, price_list, today, scheme="list", invoice_period=period)
    use(customer, date(2025, 2, 1), *[1] * 74)
    contract = bill_past_days(contract=contract, starts_on=date(2025, 2, 15), **by_staff(today))
    # Half of February's minimum, all of March's, and 15 days of April at 31 / 30 + 1.
    assert contract.invoices.get().total == 50 + 100 + Decimal("30.50")
    bill_through(date(2025, 4, 30))
    end_contract(contract=contract, **by_staff(date(2025, 5, 1)), ends_on=date(2025, 5, 1))
    assert sum(invoice.total for invoice in contract.invoices.all()) == 250
    assert audit().differences == []


def test_lists_count_overdue_by_the_zone_that_still_holds():
    moving, there = (make_customer(time_zone=zone) for zone in ("America/Los_Angeles", "Asia/Tokyo"))
    make_invoice("100", moving, payment_days=1)
    make_contract(there, payment_days=1)
    use(there, START, 7)
    bill_through(START)
    update_customer(
        customer=moving, time_zone="Asia/Tokyo", time_zone_from=START + DAY * 20, **by_staff(START + DAY)
    )
    # Both are due on 3 March. It is 10:00 on that day in Los Angeles, and 03:00 on the next in Tokyo.
    owed = with_what_is_owed(Customer.objects.order_by("pk"), noon(START + DAY * 2) + timedelta(hours=6))
    assert [one.overdue for one in owed] == [0, 7]
