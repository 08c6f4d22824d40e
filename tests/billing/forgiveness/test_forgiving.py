"""Voids and credits, before and after corrections. Every figure is worked out by hand from the rules."""

from decimal import Decimal

import pytest

from billing.models import Invoice
from tests.billing.office import day

MONTHLY = {"period": "month", "rates": {"cpu": {"model": "per_unit", "rate": "1", "included": "100"}}}


@pytest.mark.parametrize(("mended", "billed"), [(10, 0), (1000, 0), (1200, 200)])
def test_a_voided_day_is_billed_only_above_what_was_forgiven(office, mended, billed):
    office.open()
    office.do(f"{office.use(1000)}/void")
    office.mend(1, 1)
    office.mend(1, mended)
    assert office.billed_tomorrow() == billed


@pytest.mark.parametrize(("mended", "billed"), [(10, 10), (4, 4), (500, 10), (1200, 210)])
def test_a_correction_is_first_set_against_a_credit(office, mended, billed):
    office.open()
    invoice = office.use(1000)
    office.do(f"{invoice}/payments")
    office.do(f"{invoice}/credit", amount="990")
    office.mend(1, mended)
    assert (office.billed_tomorrow(), office.balance()) == (billed, 0)
    office.mend(1, 1000)
    assert office.billed_tomorrow() == 10


def test_later_days_of_the_month_do_not_make_a_credited_day_refundable_again(office):
    office.open(MONTHLY)
    office.do(f"{office.use(1100)}/credit", amount="990")
    office.use(5000)
    office.mend(1, 110)
    assert office.billed_tomorrow() == 5010


def test_a_last_credit_after_a_correction_leaves_nothing_to_settle(office):
    office.open_scheduled()
    invoice = office.use(85)
    office.do(f"{invoice}/credit", amount="30")
    office.mend(1, 80)
    assert office.do(f"{invoice}/credit")["total"] == "-10.00"
    office.end()
    assert office.billed() == 0


@pytest.mark.parametrize("swept", [True, False])
def test_only_what_is_still_billed_can_be_forgiven(office, swept):
    office.open()
    invoice = office.use(1000)
    office.set(1, 10)
    if swept:
        office.wait()
    assert "At most $10.00" in office.refusal("POST", f"{invoice}/credit", amount="110")
    assert "At most $10.00" in office.refusal("POST", f"{invoice}/void")
    assert office.do(f"{invoice}/credit")["total"] == "-10.00"
    assert "At most $0.00" in office.refusal("POST", f"{invoice}/credit")
    assert office.billed_tomorrow() == 0


def test_what_is_left_to_credit_includes_its_tax(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "7.7"})
    office.open()
    invoice = office.use(1000)
    office.mend(1, 10)
    assert "At most $10.77" in office.refusal("POST", f"{invoice}/credit", amount="10.78")
    office.do(f"{invoice}/credit", amount="10.77")
    assert office.billed_tomorrow("total") == 0


def test_a_void_does_not_lose_a_refund_for_another_day(office):
    office.open()
    office.do(f"{office.use(1000)}/payments")
    office.mend(1, 10)
    office.do(f"{office.use(1000)}/void")
    assert office.billed_tomorrow() == 10


def test_a_voided_adjustment_is_forgiven_on_its_own_day(office):
    office.open()
    office.use(100)
    office.mend(1, 600)
    office.do(f"{office.use(40)}/void")
    assert office.billed_tomorrow() == 100
    office.mend(1, 550)
    office.mend(2, 0)
    assert office.billed_tomorrow() == 100
    office.mend(1, 50)
    assert office.billed_tomorrow() == 50


def test_the_days_of_a_weekly_invoice_share_its_credit(office):
    office.open(invoice_period="weekly")
    invoice = office.use(100, 100)
    office.do(f"{invoice}/credit", amount="150")
    office.mend(1, 0)
    office.mend(2, 170)
    office.end()
    assert office.billed() == 50


def test_on_a_monthly_list_the_month_shares_what_was_forgiven(office):
    office.open(MONTHLY)
    office.do(f"{office.use(100, 50)}/void")
    office.mend(1, 0)
    assert office.billed_tomorrow() == 0
    # 250 used, 100 included, 50 forgiven.
    office.use(200)
    assert office.billed() == 100


def test_on_a_monthly_list_a_gift_stays_with_its_own_days(office):
    office.open(MONTHLY)
    office.do(f"{office.use(1100)}/credit", amount="990")
    office.mend(1, 110)
    office.use(100, 100)
    assert office.billed() == 210
    office.mend(3, 0)
    assert office.billed_tomorrow() == 110
    assert "At most $10.00" in office.refusal(
        "POST", f"invoices/{Invoice.objects.earliest('id').pk}/credit", amount="11"
    )


def test_a_later_settlement_can_be_forgiven_whatever_an_earlier_one_refunded(office):
    office.open_scheduled(dormant_days=2, review_threshold=None)
    office.use(500, 0, 0, 100, 80)
    office.end()
    before, settlement = office.billed(), Invoice.objects.latest("id")
    office.do(f"invoices/{settlement.pk}/void")
    assert office.billed_tomorrow() == before - settlement.total < before
    office.do(f"{office.contract}/end", ends_on=day(1), backdate=True)
    assert office.billed() == 0


def test_a_void_forgives_the_fractions_too(office):
    office.open()
    office.use(*["1.004"] * 10)
    for invoice in Invoice.objects.order_by("id"):
        office.do(f"invoices/{invoice.pk}/void")
    office.end()
    assert office.billed() == 0


@pytest.mark.parametrize("forgive", ["void", "credit"])
@pytest.mark.parametrize(("units", "charged"), [(500, 1700), (80, 20)])
@pytest.mark.parametrize("ended_first", [False, True])
def test_a_day_forgiven_whole_costs_nothing_once_settled(office, forgive, units, charged, ended_first):
    office.open_scheduled()
    invoice = office.use(units)
    assert office.billed() == charged
    if ended_first:
        office.end()
    office.do(f"{invoice}/{forgive}")
    assert office.balance() == 0
    if not ended_first:
        office.end()
    assert office.billed_tomorrow() == 0


@pytest.mark.parametrize(
    ("units", "credit", "balance", "settled"),
    [(500, 100, -1200, 400), (500, 600, -1100, 0), (80, 19, 60, 61)],
)
def test_a_part_credit_comes_off_list_price(office, units, credit, balance, settled):
    office.open_scheduled()
    office.do(f"{office.use(units)}/credit", amount=str(credit))
    assert office.balance() == balance
    office.end()
    assert office.billed() == settled


def test_a_voided_settlement_is_not_refunded_by_a_later_correction(office):
    office.open_scheduled()
    office.use(80)
    office.end()
    office.do(f"{office.use()}/void")
    assert office.billed_tomorrow() == 20
    office.mend(1, 0)
    assert office.billed_tomorrow() == 0


def test_a_correction_to_days_settled_by_dormancy_is_settled_at_once(office):
    office.open_scheduled(dormant_days=2)
    office.use(500, 0, 0, 100)
    assert office.billed() == 600
    office.mend(1, 0)
    assert (office.balance(), office.billed_tomorrow() >= 100) == (0, True)
    office.end()
    assert office.billed() == 100


@pytest.mark.parametrize("forgive", ["void", "credit"])
def test_a_void_or_credit_can_be_taken_back_once(office, forgive):
    office.open_scheduled()
    document = f"invoices/{office.do(f'{office.use(80)}/{forgive}')['id']}"
    assert office.do(f"{document}/reinstate", preview=True)["changes"][0]["change"] == "20.00"
    office.do(f"{document}/reinstate")
    assert "taken back already" in office.refusal("POST", f"{document}/reinstate")
    assert (office.billed_tomorrow(), office.balance()) == (20, 60)


def test_a_reissue_forgives_nothing(office):
    office.open()
    invoice = office.use(1000)
    office.do(f"{invoice}/void", reissue=True)
    assert "forgave nothing" in office.refusal("POST", f"{invoice}/reinstate")
    office.mend(1, 10)
    assert office.billed_tomorrow() == 10


def test_an_extra_is_a_plain_sum(office):
    office.open_scheduled()
    assert "above 0" in office.refusal("POST", f"{office.contract}/extras", description="Gift", amount="-5")
    mistake = office.do(f"{office.contract}/extras", description="Set-up", amount="5000")
    office.do(f"charges/{mistake['id']}/withdraw")
    assert "withdrawn already" in office.refusal("POST", f"charges/{mistake['id']}/withdraw")
    extra = office.do(f"{office.contract}/extras", description="Set-up", amount="50")
    invoice = office.use(80)
    assert (office.billed(), office.balance()) == (70, 60)
    office.do(f"{invoice}/void")
    assert "voided or credited" in office.refusal("POST", f"charges/{extra['id']}/withdraw")
    office.end()
    assert office.billed() == 0


@pytest.mark.parametrize(("first", "mended", "with_tax"), [(100, 0, "0"), (0, 100, "107.70")])
def test_a_correction_carries_the_tax_rate_of_its_day(office, first, mended, with_tax):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "7.7"})
    office.open()
    office.use(first)
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "8.1"})
    office.mend(1, mended)
    assert office.billed_tomorrow("total") == Decimal(with_tax)


def test_an_invoice_with_two_rates_lists_them_and_is_credited_at_both(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "10"})
    office.open()
    office.use(100)
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    office.mend(1, 400)
    invoice = office.api.ok("GET", office.use(100))
    assert (Decimal(invoice["tax_rate"]), invoice["tax"]) == (10, "50.00")
    assert [(t["base"], t["amount"]) for t in invoice["taxes"]] == [("300.00", "30.00"), ("100.00", "20.00")]
    note = office.do(f"invoices/{invoice['id']}/credit", amount="225")
    assert [(t["base"], t["amount"]) for t in note["taxes"]] == [("-150.00", "-15.00"), ("-50.00", "-10.00")]


def test_two_payments_with_one_reference_and_two_days_are_not_a_replay(office):
    office.open()
    path, payment = f"{office.use(100, 100)}/payments", {"amount": "50", "reference": "transfer"}
    first = office.do(path, **payment, paid_on=day(2))
    assert "reference of its own" in office.refusal("POST", path, **payment, paid_on=day(3))
    assert office.do(path, **payment) == office.do(path, **payment, paid_on=day(2)) == first


@pytest.mark.parametrize("reinstated", [False, True])
def test_what_was_deferred_is_forgiven_once_where_its_settlement_is_voided_too(office, reinstated):
    office.open_scheduled()
    invoice = office.use(80)
    office.end()
    settlement = office.use()
    for path in (settlement, invoice):
        office.do(f"{path}/void")
    if reinstated:
        office.do(f"{settlement}/reinstate")
    office.mend(1, 130)
    assert office.billed_tomorrow() == 50
