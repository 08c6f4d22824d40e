"""From a new customer's offer through a lean month to its repayment, in Chromium."""

import re
from datetime import date

import time_machine
from django.core import mail
from django.core.management import call_command
from playwright.sync_api import expect

from billing.accounts.pay import record_payment
from billing.audit.run import audit
from billing.models import Invoice
from billing.parties.details import update_seller
from billing.prices.publish import create_price_list
from tests.factories import START, by_staff, make_customer, make_resource, noon, per_unit, use
from tests.journeys.test_collecting import sign_in
from tests.journeys.test_whole_story import follow, press
from tests.waterline.console.site import PASSWORD, make_staff, url
from tests.waterline.portal import accounts as portal

APRIL, MAY = date(2025, 4, 1), date(2025, 5, 1)


def mailed_link(subject):
    call_command("waterline_sweep")
    (*_, message) = [one for one in mail.outbox if subject in one.subject]
    return re.search(r"http\S+", message.body)[0]


def test_a_lean_month_waits_and_a_good_one_repays_it(page, live_server, settings):
    settings.WATERLINE = {"SITE_URL": live_server.url}
    with time_machine.travel(noon(START)) as clock:
        update_seller(name="Sample Cloud", **by_staff())
        make_resource("cpu")
        create_price_list(
            code="sample", name="Sample", currency="USD", prices=per_unit(cpu="1"), **by_staff()
        )
        customer = make_customer("bakery", name="Sample Bakery", email="bills@sample.example")
        owner = portal.join(customer).user
        make_staff("superuser")

        page.goto(f"{url('login')}?next={url('new_contract', customer.pk)}")
        sign_in(page, "Username", "superuser", PASSWORD)
        page.get_by_label("Price list", exact=True).select_option(index=0)
        page.get_by_label("Scheme").select_option("costs_first")
        page.get_by_label("Their own costs a month").fill("6500")
        page.get_by_label("Limit (a fixed sum)").fill("3000")
        page.get_by_label("Invoice period").select_option("monthly")
        press(page, "Open the contract")
        press(page, "Compute the proposal")
        page.goto(url("schedule", customer.schedules.get().pk))
        press(page, "Approve")

        reader = page.context.browser.new_context().new_page()

        def arrive_by(subject):
            reader.context.clear_cookies()
            reader.goto(mailed_link(subject))
            sign_in(reader, "E-mail", owner.email, portal.PASSWORD)

        def close_month(first, following, revenue):
            clock.move_to(noon(following))
            use(customer, first, 3000)
            arrive_by(f"{first:%b %Y}?")
            reader.get_by_label("Revenue (USD)").fill(revenue)
            press(reader, "Send the figure")
            call_command("waterline_sweep")
            invoice = Invoice.objects.latest("id")
            record_payment(invoice=invoice, **by_staff(following))
            follow(reader, "Invoices")
            follow(reader, invoice.number)

        arrive_by("waits for your decision")
        expect(reader.get_by_text("$3,000.00 left for later, plus current bills.")).to_be_visible()
        reader.get_by_role("checkbox").check()
        press(reader, "Accept the schedule")

        close_month(START, APRIL, "7500")
        expect(reader.get_by_role("main")).to_contain_text("Paid now $1,000.00. Left for later $2,000.00.")
        follow(reader, "Overview")
        expect(reader.get_by_role("main")).to_contain_text("Left for later $2,000.00")

        close_month(APRIL, MAY, "14000")
        expect(reader.get_by_role("main")).to_contain_text("Paid now $5,000.00. Left for later $0.00.")
        reader.context.close()
        assert [one.total for one in Invoice.objects.order_by("id")] == [1000, 5000]
        assert audit().differences == []
