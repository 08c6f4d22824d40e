"""Faults in the code that bills leave books that add up. The audit's own rules find them."""

import pytest

from billing.accounts.promotions import grant_promotion
from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.invoices.moved_tax import Billed
from billing.parties.details import update_customer
from tests.billing.audit.nights import damage
from tests.factories import DAY, START, bill_through, by_staff, coin, make_contract, make_customer, use
from tests.rollback import undone

pytestmark = pytest.mark.django_db


def found_only_with(fault, story, monkeypatch):
    with undone():
        story()
        assert audit().differences == []
    monkeypatch.setattr(*fault)
    story()
    (found,) = audit().differences
    return found


def test_a_settlement_that_refunds_tax_at_a_rate_that_was_never_charged(monkeypatch):
    def story():
        # Two days cost 2 each at 10%, against a list price of 1. The settlement refunds 1, and stands at 20%.
        contract = coin(make_customer(tax_rate=10))
        use(contract.customer, START, 1, 1, 0)
        bill_through(START + DAY)
        update_customer(customer=contract.customer, tax_rate=20, **by_staff(START + DAY * 2))
        end_contract(contract=contract, ends_on=START + DAY * 3, **by_staff(START + DAY * 2))
        bill_through(START + DAY * 2)

    found = found_only_with((Billed, "moves_for", lambda *_: {}), story, monkeypatch)
    assert "1.00 is billed at Tax (20%), which gives back more than was charged" in found


def test_a_correction_that_is_taxed_at_the_new_rate(monkeypatch):
    def story():
        customer = make_contract(make_customer(tax_rate=10)).customer
        use(customer, START, 100, 100)
        bill_through(START)
        update_customer(customer=customer, tax_rate=20, **by_staff(START + DAY))
        use(customer, START, 60)
        bill_through(START + DAY)

    found = found_only_with(
        ("billing.invoices.rates._terms_of_corrected_days", lambda _: {}), story, monkeypatch
    )
    assert "corrects 2025-03-01 with other taxes" in found


def covered_day():
    customer = make_contract().customer
    grant_promotion(customer=customer, amount="100", reason="Welcome", **by_staff())
    use(customer, START, 30)
    bill_through(START)
    return customer


@pytest.mark.parametrize("change", ["expires_on = '2025-03-01'", "customer_id = {other}"])
def test_a_promotion_that_covers_what_is_not_its_own(change):
    covered_day()
    damage("UPDATE {promotion} SET " + change, other=make_customer().pk)
    (found,) = audit().differences
    assert "it covers an extra, a day after its end, or another customer" in found
