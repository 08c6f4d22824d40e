from decimal import Decimal

import pytest

from billing.contracts.end import end_contract
from billing.corrections.documents import credit_invoice, void_invoice
from billing.invoices.items import items_of
from billing.prices.publish import publish_prices
from customers.register import update_resource
from customers.usage import UsageRow, set_usage
from tests.billing.charges.test_monthly import LAST, contract_on
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    coin,
    make_contract,
    make_invoice,
    make_price_list,
    make_resource,
    noon,
    use,
)
from tests.pricing.price_lists import NOVEMBER, monthly, per_unit

pytestmark = pytest.mark.django_db


def shown(invoice):
    items = items_of(invoice)
    assert sum(item.amount for item in items) == invoice.subtotal
    return [(item.description, *map(float, (item.quantity, item.unit_price, item.amount))) for item in items]


def latest(contract):
    return contract.invoices.latest("id")


def test_list_prices_come_first_then_the_schedule_and_its_settlement():
    contract = coin(invoice_period="monthly")
    use(contract.customer, START, 1, 1, 1, 0)
    end_contract(contract=contract, ends_on=START + DAY * 4, **by_staff())
    bill_through(START + DAY * 3)
    assert shown(latest(contract)) == [
        ("Daily fee", 4, 1, 4),
        ("cpu", 3, 0, 0),
        ("Difference made by the schedule", 1, 2, 2),
        ("Settlement against list price", 1, -2, -2),
    ]
    assert items_of(latest(contract))[2].detail == "Before: $0.00 deferred. After: $2.00 paid ahead."


def test_each_measure_has_its_own_quantity():
    rates = {"gb": per_unit("0.023", measure="mean"), "seats": per_unit("15", measure="peak")}
    contract = contract_on(monthly(minimum="500", **rates), scheme="list", invoice_period="monthly")
    use(contract.customer, NOVEMBER, *[1000] * 30, code="gb")
    use(contract.customer, NOVEMBER, *range(1, 31), code="seats")
    bill_through(LAST)
    assert shown(latest(contract)) == [
        ("gb", 1000, 0.023, 23),
        ("seats", 30, 15, 450),
        ("Top-up to the month's minimum", 1, 27, 27),
    ]


def test_a_correction_shows_the_quantity_that_changed_and_new_prices_show_both_rates():
    contract = make_invoice("100").contract
    use(contract.customer, START, 90, 5)
    bill_through(START + DAY)
    assert shown(latest(contract)) == [("cpu", 5, 1, 5), ("Correction: cpu", -10, 1, -10)]
    backdated = {"starts_on": START, "backdate": True, **by_staff(START + DAY * 2)}
    publish_prices(price_list=contract.price_list, prices={"rates": {"cpu": per_unit("3")}}, **backdated)
    bill_through(START + DAY * 2)
    assert sorted(shown(latest(contract))) == [
        ("Correction: cpu", -95, 1, -95),
        ("Correction: cpu", 95, 3, 285),
    ]


def test_a_carried_remainder_is_shown_as_rounding():
    contract = make_contract(price_list=make_price_list(cpu="0.004"))
    use(contract.customer, START, 251, 251)
    bill_through(START + DAY)
    assert shown(latest(contract)) == [("cpu", 251, 0.004, 1), ("Rounding", 1, 0.01, 0.01)]


def test_a_credit_note_a_reissue_and_a_forgiven_sum():
    invoice = make_invoice("100")
    void_invoice(invoice=invoice, reason="Address", reissue=True, **by_staff(START + DAY))
    again = latest(invoice.contract)
    assert shown(again) == shown(invoice) == [("cpu", 100, 1, 100)]
    note = credit_invoice(invoice=again, amount="70", reason="Outage", **by_staff(START + DAY))
    assert shown(note) == [(f"Credit against {again.number}", 1, -70, -70)]
    use(invoice.customer, START, 50)
    bill_through(START + DAY)
    assert [row[1:] for row in shown(latest(invoice.contract))] == [(-50, 1, -50), (1, 50, 50)]


def test_a_cost_export_is_itemised_at_its_own_cost():
    contract, gpu = make_contract(), make_resource("gpu")
    set_usage(rows=[UsageRow(contract.customer_id, START, gpu.pk, Decimal(4), Decimal(10))], now=noon(START))
    bill_through(START)
    assert shown(latest(contract)) == [("gpu", 4, 2.5, 10)]


def test_an_issued_invoice_keeps_the_name_that_a_resource_had():
    invoice = make_invoice("1")
    for day, name in ((START + DAY * 2, "Compute"), (START + DAY * 4, "Machines")):
        update_resource(resource=make_resource(), name=name, **by_staff(day))
        use(invoice.customer, day, 1)
        bill_through(day)
    billed = invoice.contract.invoices.filter(subtotal=1).order_by("id")
    assert [shown(each)[0][0] for each in billed] == ["cpu", "Compute", "Machines"]
