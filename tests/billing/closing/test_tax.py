"""What is deferred keeps the taxes of its days. Each month lists at 3,000."""

from decimal import Decimal

import pytest

from billing.audit.run import audit
from billing.invoices import moved_tax
from billing.invoices.moved_tax import Billed
from tests.billing.closing.shop import APRIL, JUNE
from tests.billing.invoices.test_tax import change
from tests.billing.invoices.test_tax_bounds import standing
from tests.rollback import undone


def two_rates(shop, march, april):
    change(shop, tax_rate=march)
    change(shop, tax_rate=april, tax_rate_from=str(APRIL))
    return shop.start()


@pytest.mark.parametrize("revenue", [7500, 0])
@pytest.mark.parametrize(("march", "april"), [(0, 20), (20, 0), (10, 20)])
def test_a_repayment_is_taxed_as_the_days_that_deferred_it(shop, march, april, revenue):
    """March defers 2,000, or all of its 3,000."""
    two_rates(shop, march, april).month(revenue)
    shop.month(14000)
    of_march = {str(march): (3000, 30 * march)}
    assert standing() == of_march | {str(april): (3000, 30 * april)}
    shop.mend(32, 0)
    shop.month(0, listed=0)
    assert standing() == of_march


def test_a_settlement_leaves_a_rate_whose_days_are_mended_to_nothing(shop):
    two_rates(shop, 0, 20).month(7500)
    shop.month(9500)
    shop.end()
    assert standing() == {"0": (1000, 0), "20": (5000, 1000)}
    shop.mend(32, 0)
    assert standing() == {"0": (3000, 0)}


@pytest.mark.parametrize(("march", "april"), [(0, 20), (20, 0)])
def test_the_tax_of_a_repayment_takes_no_write_off_back(shop, march, april):
    """March's 1,000 is written off, and 100 of it is refunded. April's 3,000 and the 2,000 that it repays are due."""
    two_rates(shop, march, april).month(7500, pay=False)
    shop.do(f"{shop.invoice()}/write-offs")
    shop.mend(1, 2900)
    shop.month(14000, pay=False)
    assert Decimal(shop.api.ok("GET", "customers/sample/account")["due"]) == 5000 + 20 * march + 30 * april


@pytest.mark.parametrize("revenue", [14000, 9500], ids=["repaid", "settled"])
def test_the_audit_finds_tax_that_stays_on_what_was_deferred(shop, monkeypatch, revenue):
    two_rates(shop, 0, 20).month(7500)
    with undone(), monkeypatch.context() as fault:
        fault.setattr(Billed, "moves_for", lambda *_: {})
        shop.month(revenue)
        shop.end()
        shop.mend(32, 0)
        (found,) = audit().differences
        assert "$2,000.00 is billed at Tax (20%), though the days at that rate now cost nothing" in found


@pytest.mark.parametrize(
    ("how", "body", "left"),
    [
        ("credit", {"amount": "2800"}, {"0": (2000, 0), "20": (1500, 300)}),
        ("credit", {}, {"0": (1000, 0)}),
        ("void", {}, {"0": (1000, 0)}),
    ],
)
def test_a_credit_of_a_repayment_gives_back_the_tax_that_it_bore(shop, how, body, left):
    two_rates(shop, 0, 20).month(7500)
    shop.month(14000, pay=False)
    shop.do(f"{shop.invoice()}/{how}", **body)
    assert standing() == left
    if not body:
        shop.month(14000)
        assert standing() == {"0": (3000, 0), "20": (3000, 600)}


def test_a_forgiven_period_leaves_a_repayment_as_it_is(shop):
    """April defers 1,000 more, and is void. May repays March."""
    two_rates(shop, 0, 20).month(7500)
    shop.month(8500, pay=False)
    shop.do(f"{shop.invoice()}/void")
    shop.month(14000)
    assert standing() == {"0": (3000, 0), "20": (3000, 600)}


def test_a_rate_that_ends_within_the_period_that_defers(shop):
    """March's usage is all at 20%, though its closing line stands on a day with no tax."""
    change(shop, tax_rate=20)
    change(shop, tax_rate=0, tax_rate_from="2025-03-15")
    shop.start().month(7500)
    assert standing() == {"20": (1000, 200)}
    shop.month(14000)
    assert standing() == {"20": (3000, 600), "0": (3000, 0)}


def test_a_reissue_of_the_invoice_that_deferred_moves_no_tax(shop):
    """May defers 2,000 at its own rate, after March was repaid and reissued."""
    two_rates(shop, 10, 20).month(7500, pay=False)
    march = shop.invoice()
    shop.month(14000, pay=False)
    shop.do(f"{march}/void", reissue=True)
    shop.month(7500)
    assert standing() == {"10": (3000, 300), "20": (4000, 800)}


def test_a_repayment_follows_the_rate_that_a_reissue_mends(shop):
    two_rates(shop, 10, 20).month(7500, pay=False)
    march = shop.invoice()
    shop.month(14000, pay=False)
    change(shop, tax_rate=20)
    shop.do(f"{march}/void", reissue=True)
    assert standing() == {"20": (6000, 1200)}


@pytest.mark.parametrize("how", ["void", "credit"])
@pytest.mark.parametrize(
    ("month", "revenues"),
    [(0, [7500]), (0, [7500, 14000]), (1, [7500, 14000])],
    ids=["deferral", "repaid deferral", "repayment"],
)
def test_a_void_or_credit_that_is_taken_back_changes_no_tax(shop, how, month, revenues):
    two_rates(shop, 10, 20)
    for revenue in revenues:
        shop.month(revenue, pay=False)
    document = shop.do(f"{shop.invoice(month)}/{how}")
    shop.do(f"invoices/{document['id']}/reinstate")
    shop.month(20000)
    assert standing() == {"10": (3000, 300), "20": (3000 * len(revenues), 600 * len(revenues))}


def test_a_close_at_one_rate_reads_no_earlier_document(shop, monkeypatch):
    change(shop, tax_rate=20, tax_name="VAT")
    monkeypatch.setattr(moved_tax, "read_lines", lambda _: pytest.fail("It read the history."))
    shop.start()
    assert [shop.month(revenue) for revenue in (0, 7500, 14000)] == [0, 3000, 6000]


def test_a_repayment_takes_no_rate_beyond_what_its_days_cost(shop):
    """March defers all of its 3,000, and is mended to 2,000. May's invoice refunds that, and has no closing line."""
    two_rates(shop, 20, 10).month(0)
    shop.month(0)
    shop.mend(1, 2000)
    assert shop.month(0) == 2000
    shop.month(20000)
    assert standing() == {"20": (2000, 400), "10": (9000, 900)}


def test_an_end_that_is_withdrawn_changes_no_tax(shop):
    """At 10%, April repays March's 2,000, and May defers as much. June, at 20%, repays that."""
    change(shop, tax_rate=10)
    change(shop, tax_rate=20, tax_rate_from=str(JUNE))
    shop.start().month(7500)
    shop.month(14000)
    shop.do(f"{shop.contract}/end", ends_on="2025-04-15", backdate=True)
    shop.sweep()
    shop.api.ok("DELETE", f"{shop.contract}/end")
    shop.month(7500)
    shop.month(14000)
    assert standing() == {"10": (9000, 900), "20": (3000, 600)}


def test_what_is_moved_stands_together_after_the_other_items(shop):
    two_rates(shop, 10, 20).month(7500)
    shop.month(14000)
    assert [item[:2] for item in shop.items()] == [
        ("resource", 3000),
        ("closing", 2000),
        ("correction", 2000),
        ("correction", -2000),
    ]


@pytest.mark.parametrize("revenues", [[], [0]], ids=["billed at once", "deferred again"])
@pytest.mark.parametrize("body", [{"amount": "1092"}, {}], ids=["part", "all"])
@pytest.mark.parametrize(("march", "april"), [(0, 20), (20, 0)])
def test_a_credit_of_a_repayment_that_is_taken_back_leaves_each_rate(shop, march, april, body, revenues):
    two_rates(shop, march, april).month(7500)
    shop.month(14000, pay=False)
    note = shop.do(f"{shop.invoice()}/credit", **body)
    shop.do(f"invoices/{note['id']}/reinstate")
    for revenue in (*revenues, 30000):
        shop.month(revenue)
    months = 2 + len(revenues)
    assert standing() == {str(march): (3000, 30 * march), str(april): (3000 * months, 30 * april * months)}


def test_a_credit_that_is_taken_back_while_the_period_still_defers(shop):
    """The credit is 390 at 0%, for a correction of March, and 130 at 20%. April has deferred 2,000 at 20%."""
    two_rates(shop, 0, 20).month(14000)
    shop.mend(1, 6000)
    assert shop.month(10500, pay=False) == 4000
    note = shop.do(f"{shop.invoice()}/credit", amount="546")
    shop.do(f"invoices/{note['id']}/reinstate")
    shop.month(10020)
    assert standing() == {"0": (6000, 0), "20": (4000, 800)}


def test_a_rate_whose_days_are_all_deferred_beside_another(shop):
    """March has 1,000 at 0% and 2,000 at 20%, and defers the 2,000. No other day bears tax."""
    change(shop, tax_rate=20, tax_rate_from="2025-03-15")
    change(shop, tax_rate=0, tax_rate_from=str(APRIL))
    shop.start().wait(20)
    shop.set(20, 2000)
    assert shop.month(7500, listed=1000) == 1000
    shop.month(14000)
    assert standing() == {"0": (4000, 0), "20": (2000, 400)}


def test_what_was_settled_is_not_repaid_again(shop):
    """March's 2,000 at 10% is settled. Then April defers 1,000 at 20% and May 500 at 10%, and June repays both."""
    change(shop, tax_rate=10)
    change(shop, tax_rate=20, tax_rate_from="2025-04-10")
    change(shop, tax_rate=10, tax_rate_from="2025-05-01")
    shop.start().month(7500)
    shop.do(f"{shop.contract}/leave")
    shop.wait(3)
    assert shop.balance() == 0
    shop.change(scheme="costs_first")
    shop.decide()
    shop.wait(14)
    shop.set(45, 3000)
    assert (shop.month(8500, listed=0), shop.month(9000), shop.month(14000))[1:] == (2500, 4500)
    assert standing() == {"10": (9000, 900), "20": (3000, 600)}


@pytest.mark.parametrize("how", ["void", "credit"])
@pytest.mark.parametrize("taken_back", [False, True])
@pytest.mark.parametrize(("march", "april"), [(0, 20), (20, 0)])
def test_a_deferred_correction_is_forgiven_and_billed_again_at_its_own_rate(
    shop, march, april, how, taken_back
):
    """March is mended from 1,000 to 4,500. April lists at 300, and defers 3,000. May repays what is owed."""
    two_rates(shop, march, april).month(14000, listed=1000)
    shop.mend(1, 4500)
    assert shop.month(0, listed=300, pay=False) == 800
    shop.do(f"{shop.invoice()}/{how}")
    if taken_back:
        shop.do(f"{shop.invoice()}/reinstate")
    shop.month(14000, listed=0)
    everything = {str(march): (4500, 45 * march), str(april): (300, 3 * april)}
    assert standing() == (everything if taken_back else {str(march): (1000, 10 * march)})
