"""What a month earned, and when it closes. Day 31 is 31 March. Every figure is worked out by hand."""

import shutil
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from django.utils import timezone

from billing.charges.holds import hold, release_hold
from billing.corrections.documents import void_on_platform
from billing.models import Contract, Invoice
from tests.billing.journal.checks import check_journal, hledger_balances, rows_of
from tests.billing.office import day
from tests.billing.outgoing.outbox.fakes import Stripe
from tests.factories import by_staff, per_unit
from tests.waterline.api.world import Api, problem, text_of

MARCH, APRIL, MAY = "2025-03", "2025-04", "2025-05"


@pytest.fixture
def office(office):
    """It is 30 March. Whatever a test does, the journal with accruals must agree with its months."""
    office.wait(29, sweep=False)
    yield office
    check_journal(timezone.now(), hledger=False)


def start(office, **terms):
    office.open(starts_on=office.today, **terms)


def lean_and_rich(office, **terms):
    """30 March lists at 80 and is charged 20, and 31 March lists at 500 and is charged 1,500."""
    office.open(starts_on=office.today, carry=False, window_days=56, recompute_days=365, day_cap=3, **terms)
    history = [{"day": day(29 - n), "usage": {"cpu": 100 * (n % 2)}} for n in range(56)]
    office.api.ok("POST", "customers/sample/usage", {"days": history})
    office.agree({"form": "rates", "base": "0", "rates": {"cpu": "4"}})
    return office.use(80), office.use(500)


def figures(office, month, *names, currency="USD"):
    found = {one["currency"]: one for one in office.api.ok("GET", f"month-end?month={month}")["currencies"]}
    return tuple(Decimal(found[currency][name]) for name in names or ("earned", "unbilled", "balance"))


def is_closed(office, month=MARCH):
    return office.api.ok("GET", f"month-end?month={month}")["closed_at"] is not None


def keep_open(office, days):
    office.api.ok("PATCH", "seller", {"close_after_days": days})


def journal(api, query=""):
    return text_of(api("GET", f"exports/journal.csv?accruals=true{query}"))


def test_a_month_earns_what_is_invoiced_in_the_next(office):
    office.api.ok("PATCH", "customers/sample", {"tax_rate": "20"})
    start(office, invoice_period="monthly")
    office.use(100, 3000, 7)
    assert figures(office, MARCH, "earned", "unbilled", "revenue") == (3100, 3100, 0)
    assert figures(office, APRIL, "earned", "opening_unbilled", "unbilled", "revenue") == (7, 3100, 7, 3100)


def test_a_schedule_only_moves_the_time_of_payment(office):
    lean_and_rich(office)
    assert figures(office, MARCH) == (580, 1500, -940)
    rows = rows_of(journal(office.api, "&since=2025-03-31&until=2025-04-02"))
    assert [(r["date"], r["account"], r["amount"]) for r in rows if "accrual" in r["document"]] == [
        ("2025-03-31", "unbilled", "1500.00"),
        ("2025-03-31", "revenue", "-1500.00"),
        ("2025-03-31", "paid_ahead", "-940.00"),
        ("2025-03-31", "revenue", "940.00"),
        ("2025-04-01", "unbilled", "-1500.00"),
        ("2025-04-01", "revenue", "1500.00"),
        ("2025-04-01", "paid_ahead", "940.00"),
        ("2025-04-01", "revenue", "-940.00"),
    ]
    office.use(80)
    office.end()
    assert figures(office, APRIL, "earned", "opening_balance", "balance", "revenue") == (80, -940, 0, 640)


@pytest.mark.skipif(not shutil.which("hledger"), reason="hledger is not installed")
def test_hledger_has_our_revenue_for_each_month(office):
    lean_and_rich(office)
    office.use(80)
    text = journal(office.api)
    found = [hledger_balances(text, "^revenue$", f"date:{month}") for month in (MARCH, APRIL)]
    assert found == [{("revenue", "USD"): -580}, {("revenue", "USD"): -80}]


def test_a_month_stays_open_until_its_last_day_is_charged(office):
    office.api.ok("PATCH", "customers/sample", {"time_zone": "Pacific/Pago_Pago"})
    start(office, grace_hours=3)
    office.use(10, 20)
    assert (is_closed(office), figures(office, MARCH)) == (False, (10, 10, 0))
    assert figures(office, APRIL) == (0, 0, 0)
    office.wait()
    assert (is_closed(office), figures(office, MARCH)) == (True, (30, 30, 0))


def test_a_day_that_is_charged_early_in_utc_is_earned_in_its_own_month(office):
    office.api.ok("PATCH", "customers/sample", {"time_zone": "Pacific/Kiritimati"})
    start(office)
    office.set(31, 20)
    office.wait()
    office.set(32, 5)
    assert figures(office, MARCH) == (20, 20, 0)
    office.wait()
    assert (figures(office, MARCH), figures(office, APRIL)) == ((20, 20, 0), (5, 0, 0))


def test_a_held_account_keeps_no_month_open_and_earns_when_it_is_charged(office):
    start(office)
    office.use(10)
    hold(Contract.objects.get(), "A sample reason.", **by_staff(office.today))
    office.use(20)
    assert (is_closed(office), figures(office, MARCH)) == (True, (10, 0, 0))
    release_hold(contract=Contract.objects.get(), **by_staff(office.today))
    office.use(1)
    assert (figures(office, MARCH), figures(office, APRIL)) == ((10, 0, 0), (21, 0, 0))


def test_a_balance_that_is_never_settled_changes_the_month_of_the_end(office):
    lean_and_rich(office, settle=False)
    office.use(80)
    office.end()
    assert (figures(office, MARCH), figures(office, APRIL)) == ((580, 1500, -940), (80 + 880, 0, 0))
    office.wait(30)
    assert figures(office, MAY, "earned", "opening_balance", "balance") == (0, 0, 0)
    office.api.ok("DELETE", f"{office.contract}/end")
    assert (figures(office, APRIL), figures(office, MAY)) == ((960, 0, 0), (-880, 0, -880))


def test_an_end_on_the_last_day_is_in_that_month(office):
    lean_and_rich(office, settle=False)
    office.end()
    assert (figures(office, MARCH), figures(office, APRIL)) == ((1520, 1500, 0), (0, 0, 0))


@pytest.mark.parametrize(("days", "booked"), [(0, "2025-04-01"), (5, "2025-03-31")])
def test_a_late_bank_file_is_booked_in_its_month_while_that_is_kept_open(office, days, booked):
    keep_open(office, days)
    start(office)
    office.use(100, 0)
    office.do("customers/sample/payments", amount="100", paid_on=day(31))
    assert is_closed(office) == (not days)
    office.wait(4)
    office.clock.move_to(datetime(2025, 4, 5, 23, 59, 59, tzinfo=UTC))
    assert is_closed(office) == (not days)
    office.wait()
    office.do("customers/sample/payments", amount="1", paid_on=day(31))
    assert is_closed(office)
    # Another setting moves nothing of a closed month.
    keep_open(office, 20 if not days else 0)
    rows = rows_of(text_of(office.api("GET", "exports/payments.csv")))
    assert [row["date"] for row in rows] == [booked, "2025-04-06"]
    assert figures(office, MARCH, "paid", "receivable") == ((100, 0) if days else (0, 100))


@pytest.mark.parametrize(("days", "earned"), [(0, (300, -245)), (5, (55, 0))])
def test_corrections_are_earned_in_their_month_until_it_closes(office, days, earned):
    keep_open(office, days)
    start(office)
    first, second = office.use(100), office.use(200)
    office.wait()
    office.mend(30, 60)
    office.do(f"{first}/credit", amount="5")
    office.do(f"{second}/void")
    for _ in range(2):
        assert (*figures(office, MARCH, "earned"), *figures(office, APRIL, "earned")) == earned
        office.wait(5)
    assert (is_closed(office), figures(office, APRIL, "unbilled")) == (True, (0,))


def test_a_void_forgives_what_was_deferred_and_a_reissue_or_write_off_nothing(office):
    lean, rich = lean_and_rich(office)
    office.wait()
    office.do(f"{rich}/void", reissue=True)
    office.do(f"invoices/{Invoice.objects.latest('id').pk}/write-offs")
    assert figures(office, APRIL) == (0, 0, -940)
    office.do(f"{lean}/void")
    assert (figures(office, MARCH), figures(office, APRIL)) == ((580, 1500, -940), (-80, 0, -1000))


def test_extras_promotions_and_drafts(office):
    office.do("customers/sample/credits", amount="130")
    start(office, review_invoices=True)
    extra = office.do(f"{office.contract}/extras", amount="40", description="Setup")
    office.use(100, 100)
    assert figures(office, MARCH, "earned", "unbilled", "revenue") == (110, 110, 0)
    office.do(f"charges/{extra['id']}/withdraw")
    assert figures(office, APRIL) == (-40, 70, 0)


def test_what_another_platform_invoices_is_earned_too(office, settings):
    with Stripe() as stripe:
        settings.WATERLINE = {"CONNECTORS": {"stripe": stripe.settings}}
        start(office, issuer="stripe", issuer_reference=Stripe.account)
        office.use(100, 30, 1)
        void_on_platform(invoice=Invoice.objects.earliest("id"), **by_staff(office.today))
        names = ("earned", "unbilled", "forwarded", "revenue")
        assert figures(office, MARCH, *names) == (130, 30, 100, 0)
        assert figures(office, APRIL, *names) == (-99, 0, -69, 0)


def test_costs_first_defers_what_was_earned_and_its_fee_is_earned(office):
    keep_open(office, 5)
    terms = {"monthly_costs": "0", "limit_amount": "2000", "deferral_fee_percent": "12"}
    start(office, scheme="costs_first", invoice_period="monthly", **terms)
    office.sweep()
    (proposal,) = office.api.ok("GET", "schedules?status=proposed")["results"]
    for step in ("approve", "accept"):
        office.do(f"schedules/{proposal['id']}/{step}")
    office.use(1000, 2000)
    assert figures(office, MARCH) == (3000, 3000, 0)
    for since, until, wait in [
        (date(2025, 3, 30), date(2025, 4, 1), 30),
        (date(2025, 4, 1), date(2025, 5, 1), 0),
    ]:
        office.do("customers/sample/revenue-totals", since=str(since), until=str(until), amount="0")
        office.sweep()
        office.wait(wait)
    assert figures(office, MARCH) == (3000, 1000, 2000)
    assert figures(office, APRIL) == (Decimal("19.73"), Decimal("19.73"), 2000)


def test_parts_of_a_cent_currencies_and_a_customers_own_rows(office):
    start(office, prices=per_unit(cpu="0.004"))
    office.api.ok("POST", "customers", {"external_id": "yen", "currency": "JPY"})
    office.api.ok("POST", "price-lists", {"code": "yen", "currency": "JPY", "prices": per_unit("0.75")})
    office.api.ok("POST", "contracts", {"customer": "yen", "price_list": "yen", "starts_on": day(30)})
    office.use(1, 1, 1, 1, 1)
    # So far 0.008 and 1.5, and then 0.02 and 3.75.
    assert [figures(office, month, "earned") for month in (MARCH, APRIL)] == [(Decimal("0.01"),)] * 2
    assert [figures(office, month, "earned", currency="JPY") for month in (MARCH, APRIL)] == [(2,), (2,)]
    own = rows_of(journal(Api("customer", Contract.objects.latest("id").customer)))
    assert {(row["customer"], row["currency"]) for row in own} == {("yen", "JPY")}
    assert "unbilled" in {row["account"] for row in own}
    assert problem(office.api("GET", "exports/journal.csv?accruals=perhaps")) == (400, "accruals")
