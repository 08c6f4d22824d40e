"""A new user's two paths, in Chromium, on an empty site with no worker. They click only what a page offers.

Every page that the browser loads after the sign-in form counts: forms, previews, results, a page shown again,
and the last one. A redirect shows nothing, and does not count.
"""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from billing.models import Invoice, Schedule, Seller
from customers.models import Customer
from tests.waterline.console.site import PASSWORD, days_ago, make_staff, url


@pytest.fixture
def shown(page):
    """The addresses of the pages shown since signing in."""
    make_staff("superuser")
    page.goto(url("login"))
    pages = []
    page.on("framenavigated", lambda frame: pages.append(frame.url))
    page.get_by_label("Username").fill("superuser")
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")
    return pages


def press(page, name, role="button"):
    with page.expect_navigation():
        page.get_by_role(role, name=name, exact=True).click()


def add_seller_and_customer(page, plan):
    page.get_by_label("Your company's name").fill("Sample Cloud")
    page.get_by_label("Yes: a credit note pays").check()
    page.get_by_label("Remind customers").fill("3, 10")
    press(page, "Save and continue")
    page.get_by_label("Name", exact=True).fill("Sample Studio")
    page.get_by_label("Customer's id").fill("studio")
    page.get_by_label("Currency").fill("gbp")
    page.get_by_label("Time zone").fill("London")
    page.get_by_label(plan).check()
    page.get_by_label("Invoices", exact=True).select_option("Monthly")
    page.get_by_label("Resource", exact=True).fill("GPU time")
    page.get_by_label("Unit", exact=True).fill("hour")
    page.get_by_label("Price per unit", exact=True).fill("2.40")
    press(page, "Add the customer")


def upload(page, hours):
    """`hours` are those of the days up to three days ago, which is over in London at any time of day."""
    rows = "".join(f"{days_ago(len(hours) + 2 - index)},{x}\n" for index, x in enumerate(hours))
    file = {"name": "usage.csv", "mimeType": "text/csv", "buffer": f"date,GPU time\n{rows}".encode()}
    page.get_by_label("File of usage").set_input_files(file)
    press(page, "Preview the file")
    press(page, "Import")


def test_six_pages_to_the_first_invoice(page, shown):
    add_seller_and_customer(page, "Plain list price")
    upload(page, [10, 12.5, 8])
    # (10 + 12.5 + 8) hours at £2.40 are £73.20.
    expect(page.get_by_text("1 invoice is made at once, for £73.20")).to_be_visible()
    press(page, "Invoice these days now")
    expect(page.get_by_role("heading", level=1)).to_contain_text("INV-")
    expect(page.get_by_role("main")).to_contain_text("£73.20")
    assert len(shown) == 6, shown

    invoice, seller, customer = Invoice.objects.get(), Seller.current(), Customer.objects.get()
    assert (invoice.stage, invoice.total, invoice.currency) == ("issued", Decimal("73.20"), "GBP")
    assert (seller.set_off, seller.reminder_days, customer.time_zone) == (True, "3, 10", "Europe/London")
    press(page, "Dashboard", "link")
    expect(page.get_by_text("steps to your first invoice")).to_have_count(0)


def test_five_pages_with_no_file(page, shown):
    add_seller_and_customer(page, "Plain list price")
    page.get_by_label("GPU time (hour)").fill("7")
    press(page, "Save the usage")
    press(page, "Invoice these days now")
    expect(page.get_by_role("heading", level=1)).to_contain_text("INV-")
    assert (len(shown), Invoice.objects.get().total) == (5, Decimal("16.80"))  # 7 hours at £2.40


def test_nine_pages_to_an_accepted_schedule(page, shown):
    add_seller_and_customer(page, "A schedule")
    upload(page, [20 + day * 7 % 11 for day in range(60)])
    page.get_by_label("GPU time: revenue per hour").fill("6")
    press(page, "Save and compute the proposal")
    press(page, "Approve")
    press(page, "Record the customer's acceptance", "link")
    page.get_by_label("has agreed").check()
    press(page, "Record acceptance")
    expect(page.get_by_text("It is in force from")).to_be_visible()
    assert len(shown) == 9, shown
    assert Schedule.objects.get().status == "active"
    assert not Invoice.objects.exists()  # the history is not billed
