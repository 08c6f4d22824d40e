"""In Chromium. The `page` fixture fails a test on any console error."""

from axe_playwright_python.sync_playwright import Axe

from billing.schedules.decide import approve_schedule
from tests.factories import make_customer, proposed_coin
from tests.waterline.portal.accounts import PASSWORD, by, join, mailed_path, make_account, url
from tests.waterline.portal.routes import arguments_of, routes
from waterline.access import members

PHONE = {"width": 360, "height": 740}
FILES = {"statement_pdf", "invoices_csv", "lines_csv", "invoice_pdf", "invoice_xml", "invoice_csv"}


def check(page):
    findings = Axe().run(page).response["violations"]
    serious = [
        (one["id"], one["nodes"][0]["html"]) for one in findings if one["impact"] in ("serious", "critical")
    ]
    assert serious == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], page.url


def sign_in(page, member):
    page.goto(url("home"))
    page.wait_for_selector("input:focus")
    page.keyboard.type(member.user.email)
    page.keyboard.press("Tab")
    page.keyboard.type(PASSWORD)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def tab_to(page, target):
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            assert target.evaluate("element => getComputedStyle(element).outlineStyle") == "solid"
            return
    raise AssertionError(f"The keyboard does not reach {target}")


def press(page, role, name):
    tab_to(page, page.get_by_role(role, name=name).first)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_every_page_fits_a_phone_and_passes_axe(page, client, live_server):
    account = make_account(make_customer(name="Sample " + "Longname" * 8))
    proposal = proposed_coin(min_history_days=14).schedules.get()
    join(proposal.customer, user=account.owner.user)
    client.force_login(account.owner.user)
    every = routes(account, arguments_of(account))
    paths = [path for name, path in every if name not in FILES and client.get(path).status_code == 200]
    paths += [account.url("new_report", way) for way in ("curve", "file", "fit")]
    proposed = url("schedule", proposal.customer.external_id, proposal.pk)
    link, _ = members.sign_in_link(member=account.owner, **by())
    requested = []
    page.on("request", lambda request: requested.append(request.url))

    page.set_viewport_size(PHONE)
    for path in (url("sign_in"), url("reset_password"), mailed_path(), link):
        page.goto(path)
        check(page)
    sign_in(page, account.owner)
    for path in (url("home"), proposed, *paths):
        page.goto(path)
        check(page)

    page.set_viewport_size({"width": 1280, "height": 900})
    page.emulate_media(color_scheme="dark")
    for path in (account.url("overview"), account.url("invoices"), proposed):
        page.goto(path)
        check(page)
    assert all(address.startswith(live_server.url) for address in requested)


def test_accepting_and_reporting_by_keyboard_alone(page):
    schedule = approve_schedule(schedule=proposed_coin().schedules.get(), **by())
    page.set_viewport_size(PHONE)
    sign_in(page, join(schedule.customer))
    press(page, "link", "Review the proposal")
    tab_to(page, page.get_by_role("checkbox"))
    page.keyboard.press("Space")
    press(page, "button", "Accept the schedule")
    schedule.refresh_from_db()
    assert schedule.status == "active"

    press(page, "link", "Revenue")
    press(page, "link", "Rates")
    tab_to(page, page.get_by_label("revenue per hour"))
    page.keyboard.type("4")
    press(page, "button", "See the effect")
    check(page)
    press(page, "button", "Submit this report")
    assert schedule.customer.revenue_reports.get(version=2).parameters["rates"] == {"cpu": "4"}
