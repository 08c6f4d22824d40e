"""Figures are by hand. Under `open_scheduled`, 80 units list at 80 and are charged 20, and 500 are charged 1,700."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.models import Contract, Invoice, Schedule
from billing.run import run_billing
from customers.models import Customer
from tests.billing.closing.shop import APRIL, MAY, Shop
from tests.billing.simulation.test_mistakes import Platform
from tests.factories import DAY, START, make_contract, noon
from tests.waterline.api.world import Api


@pytest.fixture
def office(office):
    office.__class__ = Shop
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    return office


def leave(office):
    """Checks that the preview stores nothing, and is the sum of the invoices that follow."""
    before, known = office.books(), list(Invoice.objects.values_list("pk", flat=True))
    shown = office.do(f"{office.contract}/leave", preview=True)
    assert office.books() == before
    assert office.do(f"{office.contract}/leave")["scheme"] == "list"
    assert Decimal(shown["total"]) == sum(one.total for one in Invoice.objects.exclude(pk__in=known))
    assert office.balance() == 0
    return [Decimal(shown[name]) for name in ("settlement", "subtotal", "tax", "total")]


@pytest.mark.parametrize("settle", [True, False])
@pytest.mark.parametrize(
    ("period", "used", "sums"),
    [
        ("daily", (80, 80), [120, 120, 24, 144]),
        ("monthly", (80, 80), [120, 160, 32, 192]),
        ("daily", (500,), [-1200, -1200, -240, -1440]),
        ("monthly", (500,), [-1200, 500, 100, 600]),
    ],
)
def test_leaving_settles_at_once_and_the_contract_goes_on_at_list(office, settle, period, used, sums):
    office.open_scheduled(settle=settle, invoice_period=period)
    office.use(*used)
    assert leave(office) == sums
    assert office.billed() == sum(used)
    office.use(80)
    office.go_to(APRIL)
    assert office.billed() == sum(used) + 80
    assert "at list price already" in office.refusal("POST", f"{office.contract}/leave")


def test_a_customers_key_leaves_only_their_own_contract(office):
    office.open_scheduled()
    office.use(80)
    own, other = Api("customer", Customer.objects.get()), Api("customer", make_contract().customer)
    for body in ({"preview": True}, {}):
        assert other("POST", f"{office.contract}/leave", body).status_code == 404
    assert own.ok("POST", f"{office.contract}/leave", {"preview": True})["total"] == "72.00"
    assert own.ok("POST", f"{office.contract}/leave")["scheme"] == "list"


def test_costs_first_is_settled_with_its_fee_and_waits_for_no_revenue(office):
    office.start(deferral_fee_percent="12")
    assert office.month(7500) == 1000
    office.use_on(APRIL, 500)
    office.go_to(date(2025, 4, 11))
    # 12% a year on 2,000 for 10 days is 6.58.
    assert leave(office) == [2000, Decimal("2506.58"), Decimal("501.32"), Decimal("3007.90")]
    office.use(100)
    office.go_to(MAY)
    assert office.subtotals() == [1000, Decimal("2506.58"), 100]


@pytest.mark.parametrize("day", [1, 3])
def test_an_invoice_that_waits_for_revenue_is_part_of_the_cost(office, day):
    office.start()
    office.month(7500)
    office.month(None)
    office.go_to(date(2025, 5, day))
    assert leave(office) == [2000, 5000, 1000, 6000]
    assert office.billed() == 6000


def test_with_nothing_to_settle_the_period_runs_on(office):
    office.start()
    office.use(300)
    assert leave(office) == [0, 0, 0, 0]
    office.go_to(APRIL)
    assert office.subtotals() == [300]


def test_before_acceptance_it_withdraws_the_proposal(office):
    office.open(scheme="costs_first", monthly_costs="1", limit_amount="1", invoice_period="monthly")
    office.use(300)
    proposal = f"schedules/{Schedule.objects.get().pk}"
    office.do(f"{proposal}/accept")
    assert leave(office) == [0, 0, 0, 0]
    assert "nothing to decide" in office.refusal("POST", f"{proposal}/approve")


def test_new_terms_that_wait_go_too_and_a_new_offer_needs_a_new_acceptance(office):
    office.start()
    office.month(7500)
    office.change(monthly_costs="7000")
    office.use(100)
    assert leave(office) == [2000, 2100, 420, 2520]
    assert not Schedule.objects.filter(status__in=["active", "proposed"]).exists()
    office.change(scheme="costs_first", monthly_costs="6500")
    office.decide()
    office.use_on(office.today, 900)
    office.go_to(MAY)
    office.total(APRIL + DAY, MAY, 0)
    office.sweep()
    assert (office.billed(), office.balance()) == (3100, 900)


def test_a_later_correction_of_a_day_before_is_billed_at_list(office):
    office.open_scheduled(settle=False)
    office.use(80, 80)
    leave(office)
    office.mend(1, 500)
    assert (office.billed_tomorrow(), office.balance()) == (580, 0)


def test_a_draft_stays_and_the_settlement_is_a_draft_too(office):
    office.start(review_invoices=True)
    office.month(7500)
    assert leave(office) == [2000, 2000, 400, 2400]
    for draft in Invoice.objects.order_by("id"):
        office.do(f"invoices/{draft.pk}/issue")
    assert office.subtotals() == [1000, 2000]


def test_a_void_is_not_collected_by_leaving(office):
    office.open_scheduled()
    first = office.use(80)
    office.use(80)
    office.do(f"{first}/void")
    assert leave(office) == [60, 60, 12, 72]


def test_while_yesterday_is_open_the_preview_looks_ahead_to_its_close(office):
    office.open_scheduled(invoice_period="monthly")
    office.change(grace_hours=20)
    office.use(80, 80)
    shown = office.do(f"{office.contract}/leave", preview=True)
    assert (shown["estimate"], shown["settlement"], shown["total"]) == (True, "120.00", "192.00")
    office.do(f"{office.contract}/leave")
    assert not Invoice.objects.exists()
    run_billing(now=noon(office.today) + timedelta(hours=9))
    assert Invoice.objects.get().total == 192


def test_a_sum_below_the_minimum_waits_and_the_preview_says_so(office):
    office.open_scheduled(minimum_invoice="100")
    office.use(80)
    shown = office.do(f"{office.contract}/leave", preview=True)
    assert (shown["at_once"], shown["total"]) == (False, "96.00")


def test_days_that_billing_is_behind_with_are_settled_too(office):
    office.open_scheduled(invoice_period="monthly")
    office.set(1, 80)
    office.wait(3, sweep=False)
    shown = office.do(f"{office.contract}/leave", preview=True)
    office.do(f"{office.contract}/leave")
    assert Invoice.objects.get().total == Decimal(shown["total"]) == 96


def test_a_request_does_not_bill_months_of_days(office):
    office.open_scheduled()
    office.wait(63, sweep=False)
    assert "once it has caught up" in office.refusal("POST", f"{office.contract}/leave")


def test_a_forwarded_statement_has_no_tax_of_ours(office, settings):
    settings.WATERLINE = {"CONNECTORS": {"platform": {"class": f"{Platform.__module__}.Platform"}}}
    office.open_scheduled(issuer="platform", issuer_reference="cus_1")
    office.use(80)
    assert office.do(f"{office.contract}/leave", preview=True)["forwarded"]
    assert leave(office) == [60, 60, 0, 60]


def test_a_held_or_ended_contract_is_refused(office):
    office.open_scheduled()
    office.use(80)
    Contract.objects.update(held_at=timezone.now(), held_reason="Suspected fraud")
    for preview in (True, False):
        said = office.refusal("POST", f"{office.contract}/leave", preview=preview)
        assert said.startswith("Billing is paused")
        assert "fraud" not in said
    office.do(f"{office.contract}/release")
    office.do(f"{office.contract}/end", ends_on=str(START + DAY))
    assert "has ended" in office.refusal("POST", f"{office.contract}/leave")
