"""In Chromium. The `page` fixture fails a test on any console error."""

from axe_playwright_python.sync_playwright import Axe

from customers.models import Customer
from tests.waterline.console.site import PASSWORD, days_ago, make_staff, url


def test_two_unknown_files_become_a_report_and_then_a_customer(page, tmp_path):
    bill, payments = tmp_path / "sample-shop.csv", tmp_path / "till.csv"
    days = [(days_ago(back), 20 + back * 7 % 11) for back in range(90, 0, -1)]
    bill.write_text("When,Spend (USD),Ticket\n" + "".join(f"{day},{100 + x},{x}77\n" for day, x in days))
    payments.write_text("Booked,Takings\n" + "".join(f"{day},{x * 12}\n" for day, x in days))
    make_staff("superuser")
    page.goto(url("login"))
    page.get_by_label("Username").fill("superuser")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("link", name="Try it on a customer").click()
    page.get_by_label("Their bill").set_input_files(bill)
    page.get_by_label("Their payments").set_input_files(payments)
    page.get_by_role("button", name="Show the report").click()
    page.get_by_label("Spend (USD)").select_option("List cost")
    page.get_by_label("Ticket").select_option("Leave out")
    page.get_by_label("Takings").select_option("Revenue")
    page.get_by_role("button", name="Read it this way").click()
    page.get_by_role("heading", name="What was read").wait_for()
    page.wait_for_load_state()  # the heading can be there before the styles
    page.set_viewport_size({"width": 380, "height": 740})
    findings = Axe().run(page).response["violations"]
    assert [x["id"] for x in findings if x["impact"] in ("serious", "critical")] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.get_by_role("button", name="Add the customer").click()
    page.get_by_role("link", name="Continue setting up").wait_for()
    added = Customer.objects.get(external_id="sample-shop")
    assert (added.usage_days.count(), added.daily_revenue.count()) == (90, 90)
