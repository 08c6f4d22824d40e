"""Short stories in which the simulation once found the books wrong. List price is 1 a unit."""

import pytest

from billing.accounts.promotions import grant_promotion
from billing.audit.run import audit
from billing.contracts.end import end_contract
from billing.corrections.documents import credit_invoice, reinstate, void_invoice
from billing.run import run_billing
from tests.billing.office import day
from tests.factories import (
    DAY,
    START,
    agree,
    bill_through,
    by_staff,
    make_contract,
    noon,
    per_unit,
    report,
    use,
)

pytestmark = pytest.mark.django_db


def on_a_schedule(**terms):
    """A day of q units costs max(0, 3q - 500): 300 units cost 400, and 100 are free."""
    plain = {"carry": False, "window_days": 56, "day_cap": None, "limit_days": None, "recompute_days": 30}
    contract = make_contract(**plain | terms)
    use(contract.customer, START - DAY * 56, *[100, 300] * 28)
    report(contract.customer)
    run_billing(now=noon(START))
    assert agree(contract, START).pricing.level == pytest.approx(500)
    return contract


def charge(contract, number, quantity):
    """Bill that day of the contract, and return its invoice."""
    use(contract.customer, START + DAY * number, quantity)
    bill_through(START + DAY * number)
    return contract.invoices.latest("id")


def billed_once_settled(contract, days):
    end_contract(contract=contract, ends_on=START + DAY * days, **by_staff(START + DAY * days))
    bill_through(START + DAY * (days - 1))
    return sum(invoice.subtotal for invoice in contract.invoices.exclude(stage="void"))


def void(invoice):
    return void_invoice(invoice=invoice, reason="Mistake", **by_staff(invoice.period_end))


def test_an_offset_on_a_void_invoice_is_not_forgiven_as_if_it_were_deferred():
    contract = on_a_schedule()
    # 50 of this credit is above list price, and the next invoice shows that as an offset.
    note = credit_invoice(
        invoice=charge(contract, 0, 300), amount=350, reason="Outage", **by_staff(START + DAY)
    )
    void(charge(contract, 1, 300))
    reinstate(invoice=note, reason="Wrong customer", **by_staff(START + DAY * 2))
    assert billed_once_settled(contract, 2) == 300


def test_a_void_does_not_forgive_a_free_day_of_which_it_only_shows_a_correction():
    contract = on_a_schedule()
    charge(contract, 0, 100)
    use(contract.customer, START, 99)
    void(charge(contract, 1, 300))
    assert billed_once_settled(contract, 2) == 99


def test_a_void_of_days_and_their_settlement_forgives_what_they_deferred_once():
    contract = on_a_schedule()
    end_contract(contract=contract, ends_on=START + DAY, **by_staff(START))
    assert void(charge(contract, 0, 100)).subtotal == 100
    charge(contract, 0, 150)
    assert sum(invoice.subtotal for invoice in contract.invoices.exclude(stage="void")) == 50


def test_a_whole_credit_leaves_a_promotion_on_another_day_alone():
    contract = make_contract(scheme="list", invoice_period="weekly")
    grant_promotion(
        customer=contract.customer, amount=10, reason="Welcome", expires_on=START + DAY, **by_staff()
    )
    use(contract.customer, START, 10)
    invoice = charge(contract, 1, 100)
    charge(contract, 1, 50)
    credit_invoice(invoice=invoice, reason="Goodwill", **by_staff(START + DAY * 2))
    assert audit().differences == []


MONTHLY = per_unit(cpu="1") | {"period": "month"}


def test_leaving_on_the_first_day_settles_no_later_day_of_a_credited_month(office):
    office.use(100, 0)
    office.open_scheduled(prices=MONTHLY, starts_on=office.today)
    office.do(f"{office.contract}/leave")
    office.do(f"{office.use(10)}/credit")
    office.api.ok("PATCH", office.contract, {"scheme": "steady"})
    office.agree({"form": "rates", "base": "0", "rates": {"cpu": "4"}})
    # Too lean to be charged anything.
    office.use(30)
    assert (office.billed(), office.balance()) == (0, 30)


def test_a_cent_that_rounding_moved_within_a_month_does_not_stop_a_void(office):
    """Days of 10.004 are billed 10.00 and 10.01. The first void forgives its 0.004 too, as a line of -0.01."""
    office.open(MONTHLY)
    for invoice in [office.use("10.004"), office.use("10.004")]:
        office.do(f"{invoice}/void")
    assert office.billed_tomorrow() == 0
    assert audit().differences == []


def test_a_settlement_does_not_lower_the_floor_of_its_month(office):
    """50 units are deferred and settled. At 110 the month lists at 11, but its days were charged nothing."""
    tiers = [{"up_to": "100", "rate": "1"}, {"up_to": None, "rate": "0.1"}]
    office.open_scheduled()
    prices = MONTHLY | {"rates": {"cpu": {"model": "volume", "tiers": tiers}}}
    office.do(office.versions, prices=prices, starts_on=day(1), backdate=True)
    office.use(50)
    office.do(f"{office.contract}/leave")
    office.use(60)
    assert (office.billed(), office.balance()) == (50, -39)
    office.end()
    assert office.billed() == 11
