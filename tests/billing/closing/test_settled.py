"""What a period deferred is billed by a later invoice. If that one is never paid, no correction refunds it."""

from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.closing.closed import Closed
from tests.rollback import undone


def settle(shop, how="end"):
    """March is invoiced 1,000, and its settlement 2,000. Returns the settlement's invoice."""
    shop.start().month(7500)
    if how == "end":
        shop.end()
    else:
        shop.do(f"{shop.contract}/leave")
    assert shop.subtotals() == [1000, 2000]
    return shop.invoice()


@pytest.mark.parametrize(("units", "billed"), [(500, 500), (2500, 1000), (4000, 2000)])
def test_a_correction_first_counts_against_a_voided_settlement(shop, units, billed):
    shop.do(f"{settle(shop)}/void")
    shop.mend(1, units)
    assert shop.billed_tomorrow() == billed
    shop.mend(1, 800)
    assert shop.billed_tomorrow() == 800
    shop.mend(1, 3000)
    assert shop.billed_tomorrow() == 1000


def test_so_does_one_that_was_waiting_when_the_contract_ended(shop):
    shop.start().month(7500)
    shop.use_on(shop.today, 3000)
    shop.wait()
    shop.mend(1, 0)
    shop.end()
    shop.do(f"{shop.invoice()}/void")
    assert shop.billed_tomorrow() == 0


@pytest.mark.parametrize("again", [False, True])
def test_so_it_does_after_leaving(shop, again):
    shop.do(f"{settle(shop, 'leave')}/credit", amount="1500")
    if again:
        shop.change(scheme="costs_first")
        shop.decide()
    shop.mend(1, 500)
    shop.month(14000)
    assert shop.billed() == 500 + 3000


def test_a_settlement_that_a_correction_has_refunded_cannot_be_voided(shop):
    invoice = settle(shop)
    shop.mend(1, 500)
    assert "At most $0.00" in shop.refusal("POST", f"{invoice}/void")
    assert shop.billed_tomorrow() == 500


def test_a_correction_that_a_later_period_deferred_is_not_refunded_either(shop):
    shop.start().month(10000)
    shop.mend(1, 6000)
    shop.month(0, listed=0)
    shop.end()
    shop.do(f"{shop.invoice()}/void")
    shop.mend(1, 0)
    assert shop.billed_tomorrow() == 0


def test_a_refund_line_takes_back_the_write_off_of_its_repayment(shop):
    shop.start().month(7500)
    assert shop.month(14000, pay=False) == 5000
    shop.do(f"{shop.invoice()}/write-offs")
    shop.mend(1, 1000)
    assert shop.month(14000, pay=False) == 1000
    # March's 1,000 is paid and April's 3,000 is written off. All of May's 3,000 is due.
    assert Decimal(shop.api.ok("GET", "customers/sample/account")["due"]) == 3000


@pytest.mark.parametrize("april", [14000, 10500], ids=["all", "half"])
def test_the_audit_finds_a_written_off_repayment_that_is_not_taken_back(shop, monkeypatch, april):
    shop.start().month(7500)
    shop.month(april, pay=False)
    shop.do(f"{shop.invoice()}/write-offs")
    monkeypatch.setattr("billing.invoices.bad_debt.bears_on", lambda *_: False)
    with undone():
        shop.mend(1, 1000)
        shop.month(14000, pay=False)
        assert audit().differences == [
            "sample: INV-000003: it refunds days of INV-000002, and takes no write-off back."
        ]


def test_the_audit_finds_a_settled_contract_that_is_billed_below_nothing(shop, monkeypatch):
    monkeypatch.setattr(Closed, "set_off_refunds", lambda *_, **__: None)
    with undone():
        shop.do(f"{settle(shop)}/void")
        shop.mend(1, 500)
        assert "it is billed -$1,500.00, which is below nothing" in "".join(audit().differences)


def test_a_settled_period_takes_no_room_from_a_later_one(shop):
    shop.start(settle=False).month(7500)
    shop.month(14000)
    shop.do(f"{shop.contract}/leave")
    shop.change(scheme="costs_first")
    shop.decide()
    shop.month(7500)
    shop.end()
    for number in (1, 32, 62):
        shop.set(number, 0)
    assert shop.billed_tomorrow() == 0


def test_a_voided_correction_counts_as_no_payment(shop):
    shop.start(settle=False).month(7500)
    shop.end()
    shop.mend(1, 6000)
    shop.do(f"{shop.invoice()}/void")
    shop.mend(1, 0)
    assert shop.billed_tomorrow() == 0
