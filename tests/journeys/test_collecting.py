"""From usage through a reminder and one transfer to a clean statement and a balanced journal, in Chromium."""

import re

from django.core import mail
from django.core.management import call_command
from django.utils import timezone
from playwright.sync_api import expect

from billing.audit.run import audit
from tests.billing.journal.checks import check_journal
from tests.factories import DAY, bill_through, make_contract, make_customer, use
from tests.journeys.test_whole_story import follow, press
from tests.waterline.console.site import PASSWORD, make_staff, url
from tests.waterline.portal import accounts as portal


def sign_in(page, label, name, password):
    page.get_by_label(label).fill(name)
    page.get_by_label("Password").fill(password)
    press(page, "Sign in")


def test_a_reminder_and_one_transfer_clear_three_invoices(page, live_server, settings):
    settings.WATERLINE = {"SITE_URL": live_server.url}
    today = timezone.now().date()
    start = today - DAY * 60
    customer = make_customer("acme", name="Sample Acme", email="bills@sample.example", tax_rate="10")
    make_contract(customer, starts_on=start)
    for offset, units in enumerate([100, 200, 300]):
        use(customer, start + DAY * offset, units)
        bill_through(start + DAY * offset)
    owner = portal.join(customer).user
    make_staff("superuser")

    page.goto(url("login"))
    sign_in(page, "Username", "superuser", PASSWORD)
    follow(page, "Seller details")
    page.get_by_label("Reminder days").fill("3, 10")
    page.get_by_label("Payment link").fill("https://pay.example/?invoice={number}&amount={amount}")
    press(page, "Save")
    page.get_by_text("Saved.").wait_for()
    call_command("waterline_sweep")
    (reminder,) = [one for one in mail.outbox if "reminder" in one.subject]
    link = "https://pay.example/?invoice=INV-000001&amount=660.00"
    assert link in reminder.body

    reader = page.context.browser.new_context().new_page()
    reader.goto(re.search(r"Your statement: (\S+)", reminder.body)[1])
    sign_in(reader, "E-mail", owner.email, portal.PASSWORD)
    expect(reader.get_by_role("link", name="Pay $660.00")).to_have_attribute("href", link)

    rows = f"Date,Amount,Payer,Reference\n{today},660.00,ACME HOLDING,INV-000001\n{today},-9.00,Bank,Fee\n"
    follow(page, "Bank payments")
    follow(page, "Import a bank's file")
    file = {"name": "bank.csv", "mimeType": "text/csv", "buffer": rows.encode()}
    page.get_by_label("File", exact=True).set_input_files(file)
    press(page, "Preview")
    expect(page.get_by_role("row", name="Matched")).to_contain_text("Sample Acme")
    press(page, "Import")
    page.get_by_text("Imported: 1 recorded").wait_for()

    reader.reload()
    reader.get_by_label("From").fill(str(start))
    press(reader, "Show")
    totals = reader.get_by_role("region", name="Statement").locator("td:last-child")
    expect(totals).to_have_text(["$0.00", "$110.00", "$330.00", "$660.00", "$0.00", "$0.00"])
    expect(reader.get_by_role("link", name="Pay $")).to_have_count(0)
    reader.context.close()
    assert audit().differences == []
    balances = check_journal(timezone.now())
    assert (balances.get(("receivable", "USD"), 0), balances["bank", "USD"]) == (0, 660)
