"""From the mailed offer to leaving and its invoice, on a phone, in Chromium."""

import io
import re

import time_machine
from django.core import mail
from django.core.management import call_command
from playwright.sync_api import expect
from pypdf import PdfReader

from billing.audit.run import audit
from billing.schedules.decide import approve_schedule
from customers.revenue import set_daily_revenue
from tests.billing.closing.shop import APRIL, TERMS
from tests.factories import DAY, START, by_staff, make_contract, make_customer, noon, use
from tests.journeys.test_collecting import sign_in
from tests.journeys.test_whole_story import follow, press
from tests.waterline.browsing import PHONE, broken_amounts, faults
from tests.waterline.portal import accounts as portal


def mailed_link():
    call_command("waterline_sweep")
    return re.search(r"http\S+", mail.outbox[-1].body)[0]


def test_a_customer_accepts_defers_and_leaves(page, live_server, settings):
    """The sums are in millions, which is where a phone runs out of room."""
    settings.WATERLINE = {"SITE_URL": live_server.url}
    page.set_viewport_size(PHONE)
    main = page.get_by_role("main")
    with time_machine.travel(noon(START)) as clock:
        customer = make_customer(email="bills@sample.example", tax_rate=20)
        terms = TERMS | {"monthly_costs": "6500000", "limit_amount": "3000000", "settle": False}
        contract, owner = make_contract(customer, **terms), portal.join(customer).user
        call_command("waterline_sweep")
        assert not mail.outbox
        approve_schedule(schedule=contract.schedules.get(), **by_staff())

        page.goto(mailed_link())
        sign_in(page, "E-mail", owner.email, portal.PASSWORD)
        assert len(main.inner_text().partition("Accept the schedule")[0].split()) < 150
        assert faults(page) + broken_amounts(page) == []
        page.get_by_role("checkbox").check()
        press(page, "Accept the schedule")
        terms_pdf = page.request.get(
            page.get_by_role("link", name="Download the terms").get_attribute("href")
        )
        assert owner.username in PdfReader(io.BytesIO(terms_pdf.body())).pages[0].extract_text()

        clock.move_to(noon(APRIL))
        use(customer, START, 3_000_000)
        earned = [(START + DAY * n, 0 if n else 7_500_000) for n in range(31)]
        set_daily_revenue(customer=customer, days=earned, now=noon(APRIL))
        call_command("waterline_sweep")
        page.context.clear_cookies()
        page.goto(portal.url("home"))
        sign_in(page, "E-mail", owner.email, portal.PASSWORD)
        for name in (
            "overview",
            "usage",
            "charges",
            "invoices",
            "account",
            "prices",
            "revenue_total",
            "calculator",
        ):
            page.goto(portal.url(name, customer.external_id))
            assert broken_amounts(page) == [], name
        follow(page, "Pricing")
        follow(page, "Return to list price")
        expect(main).to_contain_text("You will be invoiced $2,400,000.00 with tax")
        assert faults(page) + broken_amounts(page) == []
        press(page, "Return to list price")
        expect(main).to_contain_text("You now pay list price, and are invoiced $2,400,000.00.")

        page.context.clear_cookies()
        page.goto(mailed_link())
        expect(main).to_contain_text("$2,400,000.00")
        assert faults(page) + broken_amounts(page) == []
        assert [one.total for one in contract.invoices.order_by("id")] == [1_200_000, 2_400_000]
        assert audit().differences == []
