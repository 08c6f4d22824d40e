"""In Chromium. The `page` fixture fails a test on any console error."""

from billing.schedules.decide import approve_schedule
from tests.factories import make_customer, proposed_coin
from tests.waterline.browsing import PHONE, check_all, faults
from tests.waterline.portal.accounts import PASSWORD, by, join, mailed_path, make_account, url
from tests.waterline.portal.routes import arguments_of, routes
from tests.waterline.walk import walk
from waterline.access import members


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


def test_every_page_passes_axe_fits_a_phone_shows_the_focus_and_needs_no_other_host(
    page, client, live_server
):
    account = make_account(make_customer(name="Sample " + "Longname" * 8))
    proposal = proposed_coin(min_history_days=14).schedules.get()
    join(proposal.customer, user=account.owner.user)
    paths = [path for _, path in routes(account, arguments_of(account))]
    link, _ = members.sign_in_link(member=account.owner, **by())
    outside = [url("sign_in"), url("reset_password"), mailed_path(), link, url("link", "used")]
    replies = list(walk(client, [*outside, url("sign_in") + "nowhere/"]))
    client.force_login(account.owner.user)
    replies += walk(
        client, [url("home"), url("schedule", proposal.customer.external_id, proposal.pk), *paths]
    )
    client.handler.enforce_csrf_checks = True
    for path in (account.url("details"), account.url("submit_report")):
        replies.append(
            (f"{path} (expired)", client.post(path, {"csrfmiddlewaretoken": "old", "name": "Sample"}))
        )
    assert check_all(page, live_server, replies) > len(paths) * 0.7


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

    press(page, "link", "Pricing")
    press(page, "link", "Revenue")
    press(page, "link", "Rates")
    tab_to(page, page.get_by_label("revenue per hour"))
    page.keyboard.type("4")
    press(page, "button", "See the effect")
    assert faults(page) == []
    press(page, "button", "Submit this report")
    assert schedule.customer.revenue_reports.get(version=2).parameters["rates"] == {"cpu": "4"}
