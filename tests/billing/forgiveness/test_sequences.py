"""Sequences of ordinary mistakes that once moved the wrong money."""

from decimal import Decimal

import pytest

from billing.models import Invoice
from tests.billing.office import day
from tests.factories import per_unit

MONTHLY = {"period": "month", **per_unit(cpu="1")}


def account(office, *sums):
    found = office.api.ok("GET", "customers/sample/account")
    return [Decimal(found[name]) for name in sums]


def totals():
    return list(Invoice.objects.order_by("id").values_list("total", flat=True))


def catch_up(office, days, *quantities):
    office.wait(days, sweep=False)
    for number, quantity in enumerate(quantities, 1):
        office.set(number, quantity)
    office.sweep()


def test_a_promotion_covers_each_day_of_a_month_on_its_own_invoice_after_an_outage(office):
    office.open(MONTHLY)
    office.do("customers/sample/credits", amount="250")
    catch_up(office, 3, 100, 100, 100)
    assert totals() == [0, 0, 50]


def test_a_promotion_does_not_cover_an_offset(office):
    office.open(invoice_period="monthly")
    catch_up(office, 31, *[100] * 7)
    invoice = office.use()
    office.do(f"{invoice}/credit", amount="350")
    office.do(f"{invoice}/payments")
    office.do("customers/sample/credits", amount="1000")
    office.do(office.versions, prices=per_unit(cpu="0.5"), starts_on=day(1), backdate=True)
    office.wait(31)
    assert office.billed() == 350
    assert account(office, "refundable", "promotions") == [0, 1000]


def test_a_promotion_does_not_cover_usage_that_moves_within_a_paid_month(office):
    office.open(MONTHLY)
    office.use(100, 100)
    office.do("customers/sample/payments", amount="200")
    office.do("customers/sample/credits", amount="100")
    office.set(1, 0)
    office.set(2, 200)
    assert office.billed_tomorrow() == 200
    assert account(office, "refundable", "promotions") == [0, 100]


@pytest.mark.parametrize("voided", [(0,), (1,), (0, 1)])
def test_the_offsets_of_a_month_carry_the_tax_rates_of_the_voided_days(office, voided):
    office.open(MONTHLY)
    for number, rate in enumerate(("0", "20")):
        office.api.ok("PATCH", "customers/sample", {"tax_rate": rate})
        invoice = office.use(100)
        if number in voided:
            office.do(f"{invoice}/void")
    office.do(f"{office.contract}/end", ends_on=day(1), backdate=True)
    assert office.billed_tomorrow("total") == 0


def test_a_credit_of_an_invoice_of_mixed_lines_takes_its_write_off_back(office):
    office.open()
    office.use(1000)
    office.set(1, 10)
    mixed = office.use(1000)
    office.do(f"{mixed}/write-offs", amount="4")
    assert "At most $10.00" in office.refusal("POST", f"{mixed}/credit", amount="11")
    assert office.do(f"{mixed}/credit")["total"] == "-10.00"
    assert account(office, "due", "refundable") == [1000, 0]
    assert not Invoice.objects.exclude(written_off=0).exists()


def two_rates(office):
    """One invoice of 220: a day of 100 with no tax, and one with 20%."""
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20", "tax_rate_from": day(2)})
    office.open(invoice_period="weekly")
    return office.use(100, 100)


@pytest.mark.parametrize(("action", "body"), [("void", {}), ("credit", {}), ("credit", {"amount": "110"})])
def test_what_is_reinstated_carries_both_rates_of_its_invoice(office, action, body):
    document = office.do(f"{two_rates(office)}/{action}", **body)
    office.do(f"invoices/{document['id']}/reinstate")
    office.wait(7)
    assert office.billed("total") == 220


@pytest.mark.parametrize("action", ["credit", "write-offs"])
def test_no_tax_is_left_of_an_invoice_half_given_up_whose_days_are_taken_back(office, action):
    office.do(f"{two_rates(office)}/{action}", amount="110")
    office.do(f"{office.contract}/end", ends_on=day(1), backdate=True)
    assert account(office, "due", "refundable") == [110, 110]
    assert office.billed("tax") == 0


def test_a_later_settlement_can_be_voided_whatever_an_earlier_one_refunded(office):
    office.open_scheduled(dormant_days=2)
    office.use(500, 0, 0, 100, 80, 80, 80)
    office.end()
    assert totals()[-1] == 240
    office.do(f"{office.use()}/void")
    assert office.billed_tomorrow() == 500 + 100


def test_nothing_is_left_of_voided_days_that_were_rounded(office):
    office.open()
    for invoice in [office.use("1.004") for _ in range(5)]:
        office.do(f"{invoice}/void")
    office.end()
    assert office.billed() == 0


def test_a_credit_does_not_pay_for_later_days_of_its_month(office):
    office.open(MONTHLY)
    office.do(f"{office.use(1000)}/credit", amount="990")
    office.mend(1, 10)
    office.use(100, 100)
    assert office.billed() == 210


def test_a_day_that_moves_to_the_next_contract_is_billed_once_after_a_void_in_its_month(office):
    office.open(MONTHLY)
    office.do(f"{office.use(100)}/void")
    office.use(100)
    office.do(f"{office.contract}/end", ends_on=day(2), backdate=True)
    office.open(MONTHLY, starts_on=day(2))
    assert office.billed_tomorrow() == 100
