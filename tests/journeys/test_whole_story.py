"""From a file to an explained invoice, across the console and the portal, in Chromium with a real worker.

The customer is the paper's coin. List price is 1 a day, and a unit of cpu, used every other day, earns 3.
With no carry the water level is 1, so a day with one unit costs 2.
"""

import re

from django.core import mail
from django.utils import timezone
from playwright.sync_api import expect

from billing.run import run_billing
from customers.models import Customer
from customers.usage import set_day_usage
from tests.factories import DAY, make_price_list, noon
from tests.waterline.console.site import PASSWORD, make_staff, url


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.wait_for_load_state()  # a click returns as the next page begins, before its text and styles are in


def onboard(page, today):
    follow(page, "Customers")
    follow(page, "Add a customer")
    page.get_by_label("Customer's id").fill("coin")
    page.get_by_label("Name", exact=True).fill("Sample Coin")
    page.get_by_label("Billing e-mail").fill("owner@example.com")
    page.get_by_label("Decide later").check()
    press(page, "Add the customer")
    rows = "".join(f"{today - DAY * back},{back % 2},{back % 2 * 3}\n" for back in range(84, 0, -1))
    file = {"name": "history.csv", "mimeType": "text/csv", "buffer": f"date,cpu,revenue\n{rows}".encode()}
    page.get_by_label("File of usage", exact=True).set_input_files(file)
    press(page, "Preview the file")
    page.get_by_text("Read 84 rows").wait_for()
    press(page, "Import")
    follow(page, "Invite the customer")
    press(page, "Send the invitation")
    page.get_by_text("An invitation is on its way").wait_for()


def report_revenue(page):
    page.goto(re.search(r"https?://[^/]+(/\S+)", mail.outbox[-1].body)[1])
    page.get_by_label("New password").fill(PASSWORD)
    page.get_by_label("The same again").fill(PASSWORD)
    press(page, "Accept the invitation")
    follow(page, "Pricing")
    follow(page, "Revenue")
    page.get_by_role("link", name="Rates").first.click()
    page.locator("input[name=rate_cpu]").fill("3")
    press(page, "See the effect")
    press(page, "Submit this report")
    page.get_by_text("Revenue report 1 is submitted").wait_for()


def propose_and_approve(page):
    follow(page, "Customers")
    follow(page, "Sample Coin")
    follow(page, "Continue setting up")
    follow(page, "Compare the schemes")
    expect(page.get_by_role("row", name="Typical swing in daily profit")).to_contain_text("±$1.50")
    follow(page, "Choose steady profit")
    page.get_by_label("Invoice period").select_option("daily")
    page.get_by_text("More options").click()
    page.get_by_label("Work off what is deferred or paid ahead").uncheck()
    page.locator("[name=grace_hours]").fill("0")  # so that yesterday is history just after midnight too
    press(page, "Open the contract")
    press(page, "Compute the proposal")
    page.get_by_text("keeps the first $1.00").wait_for()
    press(page, "Approve")
    page.get_by_text("It is in force once the customer accepts it").wait_for()


def test_the_whole_story(page, worker, browser, live_server):
    today = timezone.now().date()
    make_price_list(daily_fee="1", cpu="0")
    make_staff("approver")
    staff, owner = page, browser.new_context(base_url=live_server.url).new_page()
    owner.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    owner.on("pageerror", lambda error: page.errors.append(str(error)))

    staff.goto(url("index"))
    staff.get_by_label("Username").fill("approver")
    staff.get_by_label("Password").fill(PASSWORD)
    press(staff, "Sign in")
    onboard(staff, today)
    report_revenue(owner)
    propose_and_approve(staff)

    follow(owner, "Overview")
    follow(owner, "Review the proposal")
    owner.get_by_label("I agree to the terms below").check()
    press(owner, "Accept the schedule")
    owner.get_by_text("Accepted. The schedule is in force").wait_for()

    # A day passes.
    customer = Customer.objects.get()
    first = customer.schedules.get(status="active").starts_on
    set_day_usage(customer=customer, day=first, usage={"cpu": 1}, now=timezone.now())
    run_billing(now=noon(first + DAY))
    invoice = customer.invoices.get(period_start=first)
    assert (invoice.list_total, invoice.total) == (1, 2)

    for reader in (owner, staff):
        follow(reader, "Invoices")
        follow(reader, invoice.number)
        reader.get_by_text("Day by day", exact=True).click()
        reader.get_by_role("link", name="Why this price?").click()
        expect(reader.get_by_role("heading", level=1)).to_have_text("Why this price?")
        expect(reader.get_by_role("heading", name="$2.00")).to_be_visible()
