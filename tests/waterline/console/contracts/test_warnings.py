"""Renewing within a month, and usage that no contract covers."""

from billing.contracts.end import end_contract
from billing.prices.publish import create_price_list
from tests.factories import DAY, START, by_staff, make_contract, make_customer, make_resource, noon, use
from tests.pricing.price_lists import monthly, per_unit
from tests.waterline.console.contracts.test_corrections import confirm
from tests.waterline.console.site import url


def test_renewing_within_a_month_needs_confirming(boss, time_machine):
    time_machine.move_to(noon(START + DAY * 10))
    make_resource()
    prices = monthly(cpu=per_unit("10", measure="peak"))
    price_list = create_price_list(code="seats", currency="USD", prices=prices, **by_staff())
    contract = make_contract(price_list=price_list)
    end_contract(contract=contract, ends_on=START + DAY * 5, **by_staff())
    page = url("new_contract", contract.customer_id)
    sent = {
        field.name: field.value() for field in boss.get(page).context["form"] if field.value() is not None
    }
    confirm(boss, page, "can pay twice for the peak of cpu", **sent | {"price_list": price_list.pk})
    assert contract.customer.contracts.count() == 2


def test_uncovered_usage_is_dismissed_and_brought_back(boss, time_machine):
    time_machine.move_to(noon(START + DAY * 2))
    customer = make_customer()
    use(customer, START, 1, 1)
    page, dismiss, undo = (
        url(name, customer.pk) for name in ("customer", "dismiss_usage", "undo_dismissals")
    )
    assert dismiss in boss.get(page).text
    usage = boss.post(dismiss, {"reason": "A <b>trial"}, follow=True).text
    assert ("It was dismissed: A &lt;b&gt;trial" in usage, undo in usage) == (True, True)
    assert "No contract covers" not in boss.get(page).text
    assert "No contract covers the usage of 2 days" in boss.post(undo, follow=True).text
    assert "usage is dismissed" in boss.post(undo, follow=True).text
