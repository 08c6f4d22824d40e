"""What both sides see before signing, and the same figures through the API's functions."""

from functools import partial

import numpy as np
import pytest
import time_machine
from django.test import Client
from django.urls import reverse

from billing.run import run_billing
from billing.schedules.what_if import backtest_customer
from customers.common.money import format_money
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, agree, make_contract, noon, report, use
from tests.waterline.console.site import make_staff
from tests.waterline.portal.accounts import client_of, join, text, url

pytestmark = pytest.mark.django_db
dollars = partial(format_money, currency="USD")


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(noon(START)):
        yield


def proposal(customer=None, today=START, rate=None, **terms):
    """Steady usage beside a noisy revenue that has jumped in the last ten days."""
    contract = make_contract(customer, starts_on=today, **terms)
    random, first = np.random.default_rng(3), today - DAY * 280
    earned = random.normal(350, 60, 280) * (1 + 0.15 * np.sin(np.arange(280) / 12))
    earned[-10:] += 90
    use(contract.customer, first, *random.integers(90, 110, 280))
    days = [(first + DAY * n, f"{amount:.2f}") for n, amount in enumerate(earned)]
    set_daily_revenue(customer=contract.customer, days=days, now=noon(today))
    if rate:
        report(contract.customer, today, cpu=rate)
    run_billing(now=noon(today))
    return contract.schedules.get()


def console_page(name, pk):
    client = Client()
    client.force_login(make_staff("superuser"))
    return text(client.get(reverse(f"waterline_console:{name}", args=[pk])))


def both_pages(schedule):
    portal = client_of(join(schedule.customer)).get(
        url("schedule", schedule.customer.external_id, schedule.pk)
    )
    return console_page("schedule", schedule.pk), text(portal)


def test_a_proposal_leads_with_the_backtest_by_the_month_and_says_what_is_at_stake():
    schedule = proposal(basis="revenue", invoice_period="monthly")
    replay = backtest_customer(
        customer=schedule.customer,
        price_list=schedule.contract.price_list,
        terms=schedule.terms,
        now=noon(START),
    )
    ours, summary = replay.compared["revenue"], schedule.summary
    above = summary.scheduled.expected_price / summary.list.expected_price - 1
    assert above > 0.1
    for page in both_pages(schedule):
        assert page.index("Typical swing in monthly profit") < page.index("How a day is priced")
        assert "swing in daily profit" not in page
        assert f"±{dollars(ours.by_period.profit_deviation)}" in page
        assert f"{dollars(ours.extremes.dearest_day)} Dearest day" in page
        assert f"{dollars(ours.extremes.dearest_invoice)} Dearest monthly invoice" in page
        assert f"{dollars(ours.extremes.most_prepaid)} Most paid ahead" in page
        assert f"{dollars(ours.extremes.most_owed)} Most deferred" in page
        assert f"aimed {above:.0%} above list price" in page
        assert f"the first {dollars(schedule.pricing.level)} that a day earns" in page
        assert "List price Steady profit Linear Monotone Revenue basis" in page


def test_a_proposal_that_would_have_cost_cash_says_so_first():
    for page in both_pages(proposal(basis="revenue", invoice_period="monthly")):
        order = ["needed less cash? No.", "Yes, but at a price in cash", "With Waterline", "Profit a month"]
        assert sorted(order, key=page.index) == order
        assert "These figures assume" in page
        assert "Other terms would have needed less cash. Use the costs-first scheme" in page


def test_an_offer_of_costs_first_is_judged_on_cash():
    for page in both_pages(proposal(scheme="costs_first", monthly_costs=7300, invoice_period="monthly")):
        assert "needed less cash? Yes." in page
        assert "own costs of $7,300.00 a month, as stated" in page
        assert "Profit here is revenue less the charge, before own costs." in page
        assert "worst days" not in page
        assert "staying on list price" not in page
        assert "Dearest day" not in page


def test_a_monthly_proposal_with_too_few_months_gives_no_verdict():
    for page in both_pages(proposal(basis="revenue", invoice_period="monthly", min_history_days=150)):
        assert "steadied profit? It is too early to tell. It takes 6 whole months" in page
        assert "Other terms" not in page


def test_a_proposal_on_usage_is_judged_alone_and_shows_its_rates_and_what_would_do_better():
    for page in both_pages(proposal(rate="3.5")):
        assert "stay on list price" in page.lower()
        assert "Other terms would have done better" in page
        assert "Use the steady-profit scheme on the revenue basis" in page
        assert "cpu $3.50 per hour" in page


def test_the_comparison_offers_the_revenue_basis():
    page = console_page("compare", proposal(rate="3.5").customer_id)
    assert "Use the steady-profit scheme on the revenue basis" in page


def test_the_calculator_takes_the_days_revenue():
    schedule = proposal(basis="revenue")
    agree(schedule.contract, START)
    earned = round(schedule.pricing.level) + 50
    reply = client_of(join(schedule.customer)).get(
        url("calculator", schedule.customer.external_id), {"use_cpu": 100, "revenue": earned}
    )
    assert f"It would cost {dollars(earned - schedule.pricing.level)}" in text(reply)
