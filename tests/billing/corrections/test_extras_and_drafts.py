"""Withdrawing an extra that is invoiced, and the order in which drafts are issued."""

import pytest

from tests.billing.accounts.test_not_gifts import VOLUME


def an_extra_beside_a_day(office):
    office.open()
    extra = office.do(f"{office.contract}/extras", description="Training", amount="200")
    return f"charges/{extra['id']}/withdraw", office.use(300)


@pytest.mark.parametrize(("before", "billed"), [({}, 100), ({"reissue": True}, 100), ({"amount": "250"}, 50)])
def test_an_issued_extra_is_withdrawn(office, before, billed):
    withdraw, invoice = an_extra_beside_a_day(office)
    if before:
        office.do(f"{invoice}/{'void' if 'reissue' in before else 'credit'}", **before)
    office.do(withdraw)
    office.mend(1, 100)
    assert office.billed_tomorrow() == billed


@pytest.mark.parametrize(("action", "body"), [("void", {}), ("credit", {"amount": "301"})])
def test_an_extra_that_was_forgiven_is_not_withdrawn_too(office, action, body):
    withdraw, invoice = an_extra_beside_a_day(office)
    office.do(f"{office.contract}/extras", description="Set-up", amount="900")
    office.do(f"{invoice}/{action}", **body)
    assert "voided or credited for it" in office.refusal("POST", withdraw)


def test_a_withdrawn_extra_is_not_forgiven_too_and_no_void_loses_its_refund(office):
    withdraw, invoice = an_extra_beside_a_day(office)
    office.do(withdraw)
    office.do(f"{office.contract}/extras", description="Set-up", amount="900")
    later = office.use(0)
    assert "At most $300.00" in office.refusal("POST", f"{invoice}/void")
    office.do(f"{later}/void")
    assert office.billed_tomorrow() == 300


def test_a_draft_that_gives_money_back_waits_for_the_one_that_bills_it(office):
    office.open(VOLUME, review_invoices=True)
    first, second = office.use(1000), office.use(100)
    assert "Draft, 2025-03-01, for $1,000.00" in office.refusal("POST", f"{second}/issue")
    office.do(f"{first}/issue")
    assert office.do(f"{second}/issue")["total"] == "-450.00"


def test_such_a_draft_does_not_go_ahead_of_a_discarded_one(office):
    office.open(VOLUME, review_invoices=True)
    first, second = office.use(1000), office.use(100)
    assert office.api("DELETE", first).status_code == 204
    assert "Discard this one too" in office.refusal("POST", f"{second}/issue")
