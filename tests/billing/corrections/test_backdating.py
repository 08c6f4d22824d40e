"""Every mistake has a way back. Every figure is worked out by hand from the rules."""

from decimal import Decimal
from unittest.mock import patch

import pytest
from django.db import OperationalError

from billing.closing import days as closing_days
from billing.models import Charge, Contract, Invoice, Schedule
from customers.models import AuditEntry
from tests.billing.office import day
from tests.factories import DAY, START, make_resource, per_unit
from tests.waterline.api.world import Api, problem

AT_LEAST_310 = {"period": "month", "minimum": "310", "rates": {"cpu": {"model": "per_unit", "rate": "1"}}}


def previewed(office, method, path, **body):
    before = office.books()
    (change,) = office.api.ok(method, path, body | {"preview": True})["changes"]
    assert office.books() == before
    return change


def test_a_mistyped_rate(office):
    office.open(per_unit(cpu="10"))
    office.use(60, 40)
    right = {"prices": per_unit(cpu="1"), "starts_on": day(1)}
    assert "Back-date" in office.refusal("POST", office.versions, **right)
    assert previewed(office, "POST", office.versions, **right, backdate=True)["change"] == "-900.00"
    version = office.do(office.versions, **right, backdate=True)
    office.do(office.versions, **right, backdate=True)
    assert (version["version"], office.billed_tomorrow()) == (2, 100)


def test_a_back_dated_version_can_be_withdrawn(office):
    office.open()
    office.use(60, 40)
    version = office.do(office.versions, prices=per_unit(cpu="10"), starts_on=day(2), backdate=True)
    assert office.billed_tomorrow() == 460
    path = f"{office.versions}/{version['id']}"
    assert "Back-date" in office.refusal("DELETE", path)
    office.api.ok("DELETE", path, {"backdate": True})
    assert "withdrawn already" in office.refusal("DELETE", path, backdate=True)
    assert office.billed_tomorrow() == 100


def test_a_back_dated_change_that_is_interrupted_is_finished_once_on_one_invoice(office):
    office.open(per_unit("10", cpu="0"), starts_on=START - DAY * 70, one_invoice=True)
    office.sweep()
    office.do(office.versions, prices=per_unit("1", cpu="0"), starts_on=day(-69), backdate=True)
    passes = [closing_days.save_postings, OperationalError("cut")]

    def cut_after_one(*arguments):
        if isinstance(step := passes.pop(0), Exception):
            raise step
        return step(*arguments)

    with patch.object(closing_days, "save_postings", cut_after_one), pytest.raises(OperationalError):
        office.wait()
    assert 0 < Charge.objects.filter(kind="adjustment").count() < 70
    office.sweep()
    assert Charge.objects.filter(kind="adjustment").count() == 70
    assert list(Invoice.objects.order_by("id").values_list("subtotal", flat=True)) == [700, 1 - 630]


@pytest.mark.parametrize(("first", "billed"), [(1, 300), (2, 210)])
@pytest.mark.parametrize("ended", [False, True])
def test_the_wrong_list(office, first, billed, ended):
    office.open()
    office.use(45, 55)
    if ended:
        office.end()
    change = {"price_list": office.price_list("right", per_unit(cpu="3")), "price_list_from": day(first)}
    assert "ack-date" in office.refusal("PATCH", office.contract, **change)
    assert (
        Decimal(previewed(office, "PATCH", office.contract, **change, backdate=True)["change"])
        == billed - 100
    )
    for _ in range(2):
        office.api.ok("PATCH", office.contract, change | {"backdate": True})
    assert office.billed_tomorrow() == billed


def test_a_list_that_lacks_a_rate_cannot_be_back_dated_onto_a_contract(office):
    office.open()
    office.use(10)
    change = {
        "price_list": office.price_list("empty", per_unit("1")),
        "price_list_from": day(1),
        "backdate": True,
    }
    assert "no rate for the resource 'cpu'" in office.refusal("PATCH", office.contract, **change)


def test_a_forgotten_discount(office):
    office.open()
    office.use(100)
    office.api.ok("PATCH", office.contract, {"discount_percent": "10"})
    office.mend(1, 200)
    office.use(100)
    assert office.billed() == 290
    office.api.ok(
        "PATCH", office.contract, {"discount_percent": "10", "price_list_from": day(1), "backdate": True}
    )
    assert office.billed_tomorrow() == 270


def test_a_held_account_borrows_the_rate_that_is_in_force(office):
    office.open()
    make_resource("gpu")
    office.set(1, 100, "gpu")
    office.wait()
    for rate in ("10", "0.10"):
        office.do(office.versions, prices=per_unit(cpu="1", gpu=rate), starts_on=day(2))
    office.do(f"{office.contract}/release")
    office.sweep()
    assert office.billed() == 10
    # The day keeps the rate that it borrowed.
    office.do(office.versions, prices=per_unit(cpu="1", gpu="7"), starts_on=day(2))
    office.set(1, 200, "gpu")
    assert office.billed_tomorrow() == 20


def test_each_version_applies_from_its_day_and_a_future_one_can_be_withdrawn(office):
    office.open()
    office.do(office.versions, prices=per_unit(cpu="100"), starts_on=day(4))
    office.do(office.versions, prices=per_unit(cpu="10"), starts_on=day(2))
    mistake = office.do(office.versions, prices=per_unit(cpu="5000"), starts_on=day(3))
    assert office.api.ok("DELETE", f"{office.versions}/{mistake['id']}")["withdrawn_at"]
    office.use(1, 1, 1, 1)
    assert office.billed() == 121


def test_a_cancellation_that_staff_learn_of_late(office):
    office.open(per_unit("5", cpu="0"))
    office.wait(10)
    end = f"{office.contract}/end"
    assert "Back-date" in office.refusal("POST", end, ends_on=day(5))
    assert previewed(office, "POST", end, ends_on=day(5), backdate=True)["change"] == "-30.00"
    assert office.do(end, ends_on=day(5), backdate=True)["ended"]
    assert office.billed() == 20

    office.open(per_unit("7", cpu="1"), starts_on=START + DAY * 4)
    office.sweep()
    assert office.billed() == 20 + 6 * 7
    office.mend(6, 100)
    assert office.billed_tomorrow() == 20 + 7 * 7 + 100
    assert "next contract starts" in office.refusal("DELETE", end)


@pytest.mark.parametrize(("ends_on", "backdate"), [(12, False), (11, False), (5, True), (1, True)])
def test_the_customer_changes_their_mind(office, ends_on, backdate):
    office.open(per_unit("5", cpu="0"))
    office.wait(10)
    office.do(f"{office.contract}/end", ends_on=day(ends_on), backdate=backdate)
    office.wait(3)
    assert office.api.ok("DELETE", f"{office.contract}/end")["ends_on"] is None
    assert "no end" in office.refusal("DELETE", f"{office.contract}/end")
    assert office.billed_tomorrow() == 14 * 5


def test_a_withdrawn_end_reverses_its_settlement_and_needs_no_new_acceptance(office):
    office.open_scheduled()
    office.use(500)
    office.end()
    office.api.ok("DELETE", f"{office.contract}/end")
    assert office.balance() == -1200
    office.sweep()
    assert not Schedule.objects.get(status="active").needs_acceptance
    assert office.billed_tomorrow() == 1700


def test_the_minimum_follows_the_end_wherever_it_moves(office):
    office.open(AT_LEAST_310)
    office.use(*[1] * 10)
    office.end()
    assert office.billed() == 100
    for ends_on, billed in [(5, 40), (8, 70), (1, 0)]:
        office.do(f"{office.contract}/end", ends_on=day(ends_on), backdate=True)
        assert office.billed() == billed
    office.api.ok("DELETE", f"{office.contract}/end")
    assert office.billed_tomorrow() == 10


def test_a_contract_typed_to_start_in_2036(office):
    office.open_scheduled(starts_on="2036-03-01")
    assert office.api("DELETE", office.contract).status_code == 204
    assert AuditEntry.objects.get(action="contract.deleted").details["starts_on"] == "2036-03-01"
    office.price_list("list-0-again", per_unit(cpu="1"))
    office.contract = "contracts/" + str(
        office.do("contracts", customer="sample", price_list="list-0-again")["id"]
    )
    office.use(1)
    assert "has charges" in office.refusal("DELETE", office.contract)


@pytest.mark.parametrize(("mended", "status", "total"), [(10, "draft", "10.00"), (0, "nothing_due", "0.00")])
def test_a_waiting_draft_takes_its_correction(office, mended, status, total):
    office.open(review_invoices=True)
    draft = office.use(1000)
    office.mend(1, mended)
    assert [office.api.ok("GET", draft)[name] for name in ("status", "total")] == [status, total]


def test_a_draft_that_is_issued_before_the_sweep_takes_it_too(office):
    office.open(review_invoices=True)
    draft = office.use(1000)
    office.set(1, 10)
    assert office.do(f"{draft}/issue")["total"] == "10.00"


def test_a_day_mended_to_nothing_costs_nothing_whatever_the_limit_says_by_then(office):
    office.open_scheduled(limit_amount="1200")
    # The balance goes to -1,200, and then up to its other limit, 75 a day.
    office.use(500, *[75] * 32)
    assert office.balance() == 1200
    office.mend(1, 0)
    assert (sum(charge.amount for charge in Charge.objects.filter(day=START)), office.balance()) == (0, 2400)


def test_a_preview_of_usage_is_not_for_an_ingest_key(office):
    office.open_scheduled()
    office.use(500)
    days = [{"day": day(1), "usage": {"cpu": "80"}}]
    change = previewed(office, "POST", "customers/sample/usage", days=days)
    assert (change["change"], Decimal(change["balance_change"])) == ("-1680.00", 1260)
    assert problem(Api("ingest")("POST", "customers/sample/usage", {"days": days, "preview": True}))[0] == 403
    assert office.billed_tomorrow() == 1700


def test_a_contract_opened_a_year_back(office):
    body = {
        "customer": "sample",
        "price_list": office.price_list("fee", per_unit("2", cpu="0")),
        "starts_on": day(-364),
    }
    change = previewed(office, "POST", "contracts", **body)
    assert (change["invoices"], change["change"]) == (365, "730.00")
    office.do("contracts", **body, one_invoice=True)
    office.sweep()
    office.wait()
    assert list(Invoice.objects.order_by("id").values_list("total", flat=True)) == [730, 2]


def test_the_currency_can_be_mended_until_the_first_charge(office):
    office.open()
    office.api.ok("PATCH", "customers/sample", {"currency": "EUR"})
    office.use(10)
    assert "price list in the new one" in Contract.objects.get().held_reason
    office.do("price-lists", code="euros", currency="EUR", prices=per_unit(cpu="2"))
    office.api.ok("PATCH", office.contract, {"price_list": "euros"})
    office.sweep()
    assert Invoice.objects.values_list("currency", "total").get() == ("EUR", 20)
    assert "has been charged" in office.refusal("PATCH", "customers/sample", currency="USD")
