"""Extras, offsets and cancelled days in the portal, at 1 a unit."""

from billing.contracts.end import end_contract
from billing.contracts.extras import add_extra
from billing.corrections.documents import void_invoice
from tests.factories import DAY, START, bill_through, by_staff, make_contract, make_price_list, use
from tests.waterline.portal.accounts import client_of, join, url
from waterline.portal.recent_days import recent_days

LATER = START + DAY * 4


def four_days(**terms):
    contract = make_contract(**terms)
    use(contract.customer, START, 1000, 2, 3, 4)
    bill_through(START + DAY * 3)
    return contract


def costs(contract):
    return [((row.day - START).days, row.usage, row.billed) for row in recent_days(contract.customer, LATER)]


def test_a_day_costs_what_its_usage_does(db):
    contract = four_days()
    void_invoice(invoice=contract.invoices.earliest("pk"), reason="Sample", **by_staff(LATER))
    use(contract.customer, START, 10)
    add_extra(contract=contract, description="Set-up", amount=49, **by_staff(LATER))
    end_contract(contract=contract, ends_on=START + DAY * 2, backdate=True, **by_staff(LATER))
    assert costs(contract) == [(0, {"cpu": "10"}, 10), (1, {"cpu": "2"}, 2)]
    page = client_of(join(contract.customer)).get(url("charges", contract.customer.external_id)).text
    for words in ("Set-up", "Day cancelled", "Set against a void or credit"):
        assert words in page


def test_a_cancelled_day_counts_once_when_the_next_contract_has_it(db):
    contract = four_days()
    end_contract(contract=contract, ends_on=START + DAY * 3, backdate=True, **by_staff(LATER))
    make_contract(contract.customer, make_price_list(cpu="2"), START + DAY * 3)
    bill_through(START + DAY * 3)
    assert costs(contract)[2:] == [(2, {"cpu": "3"}, 3), (3, {"cpu": "4"}, 8)]


def test_plain_list_price_is_not_asked_for_revenue_or_shown_a_balance(db):
    customer = four_days(scheme="list").customer
    page = client_of(join(customer)).get(url("overview", customer.external_id)).text
    assert [words in page for words in ("Today so far", "Report revenue", "Deferred")] == [True, False, False]
