"""Figures for costs first are by hand, from costs of 6,500 a month and a limit of 3,000."""

import io
import re
from datetime import date

import pytest
from django.core import mail
from django.utils import timezone
from pypdf import PdfReader

from billing.contracts.terms import change_terms
from billing.outgoing.mail.send import send_due_mail
from billing.run import run_billing
from billing.schedules.decide import accept_schedule, approve_schedule
from customers.revenue import set_daily_revenue
from tests.factories import DAY, START, make_contract, make_customer, noon, proposed_coin, use
from tests.waterline.portal.accounts import by, client_of, join, text, url

pytestmark = pytest.mark.django_db
SHOP = {"scheme": "costs_first", "monthly_costs": 6500, "limit_amount": 3000, "invoice_period": "monthly"}


def shop(history=True, **terms):
    """It lists at 100 a day. December earned 310 a day, January 250 and February 500."""
    contract = make_contract(make_customer(email="bills@sample.example"), **SHOP | terms)
    if history:
        first = date(2024, 12, 1)
        days = [first + DAY * n for n in range(90)]
        use(contract.customer, first, *[100] * 90)
        earned = [(day, {12: 310, 1: 250, 2: 500}[day.month]) for day in days]
        set_daily_revenue(customer=contract.customer, days=earned, now=timezone.now())
    run_billing(now=timezone.now())
    return contract


def opening(contract):
    """What the page says before its first button."""
    schedule = contract.schedules.get()
    page = client_of(join(contract.customer)).get(url("schedule", contract.customer.external_id, schedule.pk))
    page.content = re.search(r"<main.*?<button", page.text, re.DOTALL)[0].removesuffix("<button")
    # With room for a longer warning, and a note that revenue is estimated.
    assert len(text(page).split()) < 144
    return text(page)


def test_costs_first_opens_with_their_own_lean_and_rich_month():
    said = opening(shop())
    assert "Lean month (Jan 2025) Rich month (Feb 2025) You earn $7,750.00 $14,000.00" in said
    assert "List price $3,100.00 $2,800.00 You pay $1,250.00 $4,650.00 Left for later $1,850.00 $0.00" in said
    for words in ("exactly list price", "owe $3,000.00 left for later", "Return to list price"):
        assert words in said
    assert "ahead" not in said


def test_a_fee_is_in_the_total_and_the_example():
    said = opening(shop(deferral_fee_percent=12, costs_percent=1, limit_amount=None))
    assert "list price, plus 12% a year" in said
    # January leaves 1,927.50, and 12% a year on that for February's 28 days is 17.74.
    assert "You pay, with fee $1,172.50 $4,745.24" in said


def test_a_new_customer_gets_figures_that_are_marked_as_made_up():
    said = opening(shop(history=False))
    assert "You earn $7,500.00 $15,500.00 List price $3,000.00 $3,000.00 You pay $1,000.00 $5,000.00" in said
    assert "Made-up figures" in said


@pytest.mark.parametrize("scheme", ["steady", "linear", "monotone"])
def test_the_papers_schemes_show_a_lean_and_a_rich_day(scheme):
    said = opening(proposed_coin(scheme=scheme, min_history_days=14))
    assert "You earn $0.00 $3.00 List price $1.00 $1.00 You pay $0.00 $2.00" in said
    assert "Revenue is estimated" in said


def test_without_paying_ahead_the_offer_never_speaks_of_it():
    contract = proposed_coin(pay_ahead=False, carry=True)
    path = url("schedule", contract.customer.external_id, contract.schedules.get().pk)
    said = text(client_of(join(contract.customer)).get(path))
    assert re.findall(r".{0,60}paid ahead", said) == []


def test_an_offer_is_mailed_once_it_is_approved_and_not_before():
    schedule = shop(history=False).schedules.get()
    assert send_due_mail(now=timezone.now()) == 0
    approve_schedule(schedule=schedule, **by())
    assert (send_due_mail(now=timezone.now()), send_due_mail(now=timezone.now())) == (1, 0)
    assert url("schedule", schedule.customer.external_id, schedule.pk) in mail.outbox[0].body


def test_the_accepted_terms_stay_as_they_were_accepted(clock):
    contract = shop(limit_amount=None)
    schedule, client = contract.schedules.get(), client_of(join(contract.customer, "viewer"))

    def terms(pk):
        return client.get(url("terms_pdf", contract.customer.external_id, pk))

    assert terms(schedule.pk).status_code == 404
    approve_schedule(schedule=schedule, **by())
    accept_schedule(schedule=schedule, actor="customer:ann@sample.example", now=noon(START + DAY * 2))
    run_billing(now=noon(START + DAY * 12))
    change_terms(contract=contract, monthly_costs=9000, **by())
    routine = contract.schedules.get(status="active")
    assert routine != schedule
    said = " ".join(PdfReader(io.BytesIO(terms(routine.pk).content)).pages[0].extract_text().split())
    for words in (
        "ann@sample.example",
        "3 Mar 2025 at 12:00 (UTC)",
        "3 Mar 2025 at 00:00 (UTC)",
        "$6,500.00 a month",
        "return to list price",
    ):
        assert words in said


def test_leaving_needs_the_sum_that_was_shown(account, owner):
    assert "You will be credited $2.00" in text(owner.get(account.url("leave")))
    assert "The sum has changed" in text(owner.post(account.url("leave"), {"total": "-1.00"}))
    assert account.customer.invoices.count() == 2
    assert "are credited $2.00" in text(owner.post(account.url("leave"), {"total": "-2.00"}, follow=True))
    assert "at list price already" in text(owner.post(account.url("leave"), {"total": "-2.00"}))
    assert account.customer.invoices.count() == 3


def test_the_calculator_gives_one_figure_whatever_rounding_is_carried():
    contract = make_contract()
    use(contract.customer, START, "0.004")
    run_billing(now=timezone.now())
    path = url("calculator", contract.customer.external_id)
    said = text(client_of(join(contract.customer)).get(path, {"use_cpu": "343.214"}))
    assert set(re.findall(r"343\.\d+", said)) == {"343.21"}


def test_there_are_five_tabs_and_each_page_is_in_one(account, owner):
    pages = (
        "overview",
        "usage",
        "charges",
        "invoices",
        "account",
        "prices",
        "schedules",
        "revenue",
        "calculator",
    )
    for name in (*pages, "leave", "details", "team"):
        page = owner.get(account.url(name)).text
        tabs = re.search(r'aria-label="Portal">(.*?)</nav>', page, re.DOTALL)[1]
        assert (tabs.count("<a "), tabs.count("aria-current")) == (5, 1), name
        assert name == "leave" or f'href="{account.url(name)}"' in page
