"""Each month lists at 3,000, own costs are 6,500, and the limit is 3,000."""

from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from billing.corrections.documents import restore_on_platform, void_on_platform
from billing.models import Contract, Invoice
from billing.run import run_billing
from customers.days import days_between
from tests.billing.closing.shop import APRIL, JUNE, MAY, TERMS
from tests.billing.outgoing.outbox.fakes import Stripe
from tests.factories import DAY, START, by_staff, make_customer, noon
from tests.waterline.api.world import Api, problem

D = Decimal


def test_a_lean_spell_is_deferred_up_to_the_limit_and_repaid(shop):
    shop.start()
    months = [(shop.month(revenue), shop.balance()) for revenue in (10000, 7500, 4000, 14000)]
    assert months == [(3000, 0), (1000, 2000), (2000, 3000), (6000, 0)]
    assert shop.items(2) == [
        ("resource", 3000, ""),
        (
            "closing",
            -1000,
            "Earned $4,000.00. Own costs $6,500.00. Owed $5,000.00, with $2,000.00 from before."
            " Paid now $2,000.00. Left for later $3,000.00. No more can wait, because of the limit.",
        ),
    ]
    line = shop.api.ok("GET", "charges?kind=closing")["results"][0]
    names = ("earned", "own_costs", "owed", "paid_now", "left_for_later")
    assert [D(line["workings"][name]) for name in names] == [14000, 6500, 6000, 6000, 0]
    assert shop.api.ok("GET", f"charges/{line['id']}/explanation")["steps"] == [line["description"]]


@pytest.mark.parametrize(("forgive", "billed"), [(None, 3000), ("void", 0), ("credit", 0)])
def test_an_end_settles_what_is_not_forgiven(shop, forgive, billed):
    shop.start().month(7500, pay=False)
    if forgive:
        shop.do(f"{shop.invoice()}/{forgive}")
    shop.end()
    assert (shop.billed(), shop.balance()) == (billed, 0)


def test_a_correction_joins_the_next_list_price(shop):
    shop.start().month(7500)
    shop.mend(1, 2000)
    assert shop.month(14000) == 4000
    assert shop.balance() == 0


def test_a_correction_during_the_wait_joins_the_period_that_waits(shop):
    shop.start().month(7500)
    shop.month(None)
    shop.go_to(MAY + DAY * 2)
    shop.mend(1, 2000)
    shop.go_to(MAY + DAY * 5)
    assert (shop.subtotals(), shop.balance()) == ([1000, 2000], 2000)


def test_the_fee_is_an_extra_on_what_waited_all_the_period(shop):
    shop.start(deferral_fee_percent="12")
    assert [shop.month(7500), shop.month(14000)] == [1000, D("5019.73")]
    assert [item[:2] for item in shop.items()] == [
        ("resource", 3000),
        ("closing", 2000),
        ("extra", D("19.73")),
    ]


def test_nothing_more_is_deferred_while_an_invoice_is_long_overdue(shop):
    shop.start()
    assert [shop.month(revenue, pay=False) for revenue in (10000, 7500, 7500)] == [3000, 1000, 3000]
    assert "over 30 days overdue" in shop.items()[-1][2]


def test_nor_while_one_is_written_off(shop):
    shop.start().month(10000, pay=False)
    shop.do(f"{shop.invoice()}/write-offs", amount="1")
    assert shop.month(7500) == 3000


@pytest.fixture
def stripe(settings):
    with Stripe() as fake:
        settings.WATERLINE = {"CONNECTORS": {"stripe": fake.settings}}
        yield


def test_a_platform_gets_the_closing_line_and_may_give_up(shop, stripe):
    shop.start(issuer="stripe", issuer_reference=Stripe.account)
    assert shop.month(7500) == 1000
    first = Invoice.objects.get(stage="forwarded")
    assert first.delivery.amount == 1000
    void_on_platform(invoice=first, **by_staff(shop.today))
    assert (shop.month(7500), shop.balance()) == (3000, 0)
    restore_on_platform(invoice=first, **by_staff(shop.today))
    assert (shop.month(7500), shop.balance()) == (2000, 3000)


def test_the_invoice_waits_five_days_and_later_revenue_changes_nothing(shop):
    shop.start().month(None)
    shop.go_to(APRIL + DAY * 4)
    assert shop.subtotals() == []
    assert D(shop.api.ok("GET", f"{shop.contract}/invoice-preview")["invoice"]["subtotal"]) == 3000
    shop.wait()
    shop.total(START, APRIL, 0)
    shop.wait()
    assert (shop.subtotals(), shop.balance()) == ([3000], 0)


def test_the_days_count_once_all_are_in_and_a_total_wins(shop):
    def send(since, until):
        days = [{"day": str(day), "amount": "250"} for day in days_between(since, until)]
        shop.api.ok("POST", "customers/sample/daily-revenue", {"days": days})
        shop.sweep()

    shop.start().month(None)
    send(START + DAY, APRIL)
    assert shop.subtotals() == []
    send(START, START + DAY)
    assert shop.subtotals() == [1250]
    shop.use_on(APRIL, 3000)
    shop.go_to(MAY - DAY)
    send(APRIL, MAY)
    shop.total(APRIL, MAY, 9000)
    shop.wait()
    assert shop.subtotals() == [1250, 2500]


@pytest.mark.parametrize(("revenue", "invoice"), [("-1e17", 2000), (0, 2000), ("1e17", 5000)])
def test_no_figure_passes_the_limit_or_what_is_owed(shop, revenue, invoice):
    shop.start().month(7500)
    assert shop.month(revenue) == invoice


def test_a_total_must_match_one_period(shop):
    path = "customers/sample/revenue-totals"
    assert "not on it" in shop.refusal("POST", path, since=str(START), until=str(APRIL), amount="1")
    shop.start().month(None)
    own = Api("customer", Contract.objects.get().customer)
    for since, until, amount, field in [
        (START, APRIL - DAY, "1", "until"),
        (START + DAY, APRIL, "1", "since"),
        (START - DAY * 28, START, "1", "since"),
        (START, MAY, "1", "until"),
        (MAY, JUNE, "1", "since"),
        (date.min, date.max, "1", "since"),
        (START, APRIL, "1e99", "amount"),
    ]:
        body = {"since": str(since), "until": str(until), "amount": amount}
        assert problem(own("POST", path, body)) == (400, field)
    assert own("POST", path, {"since": str(START), "until": str(APRIL), "amount": "7500"}).status_code == 201


def test_waiting_changes_no_cent(shop):
    shop.start()
    shop.use_on(START, "0.004")
    shop.go_to(APRIL)
    shop.use_on(APRIL, "0.004")
    shop.use_on(START + DAY, "100.004")
    shop.wait()
    shop.use_on(APRIL + DAY, "0.004")
    shop.wait()
    shop.total(START, APRIL, 0)
    shop.sweep()
    assert (shop.subtotals(), shop.balance()) == ([0], D("100.008"))
    shop.go_to(MAY)
    shop.total(APRIL, MAY, 0)
    shop.sweep()
    shop.end()
    assert shop.subtotals() == [0, 0, D("100.02")]


def test_a_shut_business_is_not_dormant(shop):
    shop.start(dormant_days=5).month(7500)
    assert (shop.month(0, listed=0), shop.balance()) == (0, 2000)


def test_a_promotion_pays_list_price_before_the_formula(shop):
    shop.start()
    shop.do("customers/sample/credits", amount="500", reason="Welcome")
    assert (shop.month(7500), shop.balance()) == (1000, 1500)
    shop.end()
    assert shop.billed() == 2500


def test_a_void_takes_only_its_own_period_out_of_the_balance(shop):
    shop.start().month(7500, pay=False)
    shop.do(f"{shop.invoice()}/void")
    shop.month(None)
    shop.go_to(MAY + DAY * 5)
    assert (shop.subtotals(), shop.balance()) == ([1000, 3000], 0)


def test_a_sum_below_the_minimum_rides_on_the_next_invoice(shop):
    shop.start(minimum_invoice="1500")
    assert [shop.month(7500), shop.month(8500), shop.balance()] == [None, 3000, 3000]


def test_daily_invoices_are_refused_and_a_new_period_starts_at_the_next_close(shop):
    code = shop.price_list("first", {"rates": {}})
    daily = TERMS | {"customer": "sample", "price_list": code, "invoice_period": "daily"}
    assert "weekly or monthly" in shop.refusal("POST", "contracts", **daily)
    shop.start(revenue_wait_days=0).wait(10)
    assert "weekly or monthly" in shop.refusal(
        "PATCH", shop.contract, scheme="steady", invoice_period="daily"
    )
    shop.change(invoice_period="weekly")
    shop.go_to(APRIL + DAY * 13)
    assert [one.period_end.day for one in Invoice.objects.order_by("id")] == [1, 7, 14]


def test_it_covers_the_period_in_which_it_is_accepted(shop):
    shop.open(**TERMS)
    shop.wait(30)
    shop.decide()
    assert shop.month(7500) == 1000


def test_new_costs_need_both_sides_again(shop):
    shop.start()
    own = Api("customer", Contract.objects.get().customer)
    own.ok("POST", f"{shop.contract}/costs", {"monthly_costs": "7000"})
    assert shop.month(7500) == 1000
    shop.decide()
    assert shop.month(9500) == 2500


def test_leaving_settles_with_the_fee_so_far_and_waits_for_nothing(shop):
    shop.start(deferral_fee_percent="36.5").month(7500)
    shop.wait(10)
    shop.change(scheme="list")
    assert (shop.month(None), shop.balance()) == (3000 + 2000 + 20, 0)


def test_what_was_paid_ahead_is_used_up_and_never_refunded(shop):
    shop.open_scheduled(invoice_period="monthly", limit_amount="1200", dormant_days=None)
    shop.use(500)
    shop.go_to(APRIL)
    assert (shop.subtotals(), shop.balance()) == ([1700], -1200)
    shop.change(scheme="costs_first", monthly_costs="6500")
    shop.decide()
    assert [shop.month(14000, listed=1000), shop.month(14000, listed=1000)] == [0, 800]


def test_days_of_another_scheme_are_closed_with_their_period(shop):
    shop.open_scheduled(invoice_period="monthly", limit_amount="3000")
    shop.use(0, 500)
    shop.change(scheme="costs_first", monthly_costs="6500")
    shop.decide()
    assert (shop.month(6700, listed=0), shop.balance()) == (200, 300)


def test_a_chunk_closes_in_a_fixed_number_of_queries(shop):
    def queries_to_close(since, until):
        shop.go_to(until - DAY)
        for contract in Contract.objects.select_related("customer"):
            name = contract.customer.external_id
            shop.api.ok(
                "POST", f"customers/{name}/usage", {"days": [{"day": str(since), "usage": {"cpu": 3000}}]}
            )
            total = {"since": str(since), "until": str(until), "amount": "7500"}
            shop.api.ok("POST", f"customers/{name}/revenue-totals", total)
        shop.sweep()
        shop.wait(sweep=False)
        with CaptureQueriesContext(connection) as queries:
            run_billing(now=noon(until))
        return len(queries)

    shop.start(deferral_fee_percent="12").month(7500)
    few = queries_to_close(APRIL, MAY)
    for name in "abc":
        make_customer(name)
        shop.api.ok("POST", "contracts", TERMS | {"customer": name, "price_list": "list-0"})
        shop.decide()
    assert queries_to_close(MAY, JUNE) <= few


def test_a_promotion_pays_the_days_of_an_invoice_that_waits_for_revenue(shop):
    shop.start()
    assert shop.month(None) is None
    shop.do("customers/sample/credits", amount="1000")
    shop.end()
    assert shop.billed_tomorrow() == 2000
