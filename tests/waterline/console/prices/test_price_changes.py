"""A change of a price list, as jobs. A rate of 10 should have been 1."""

import pytest
from django.db.models import Sum
from django.utils import timezone
from django.utils.html import strip_tags

from billing.audit.run import audit
from billing.closing import days as close
from billing.models import Charge, Contract
from billing.outgoing.mail.send import send_due_mail
from billing.prices.publish import publish_prices
from billing.run import run_billing
from customers.models import Customer
from tests.factories import DAY, coin, make_contract, make_price_list, noon, per_unit, proposed_coin, use
from tests.waterline.console.reading import rows, words
from tests.waterline.console.site import PASSWORD, by, days_ago, make_staff, url
from waterline.console.views.prices import price_changes
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_price_preview
from waterline.models.jobs import Job


class Killed(BaseException):
    """Nothing catches it, as when a worker dies."""


def overcharged(customers, days=1):
    """The nth customer used n units a day."""
    price_list = make_price_list(cpu="10")
    for n in range(1, customers + 1):
        contract = make_contract(None, price_list, days_ago(days + 2), invoice_period="monthly")
        use(contract.customer, contract.starts_on, *[n] * days)
    run_billing(now=timezone.now())
    return price_list


def back_date(client, price_list, days=1):
    given = {"rate_cpu": "1", "starts_on": days_ago(days + 2), "backdate": "on"}
    page = client.post(url("publish", price_list.pk), given).url
    return page, page + "confirm/"


def charged():
    return list(Contract.objects.order_by("pk").values_list("charged_total", flat=True))


def test_the_preview_leads_with_totals_and_pages_through_customers(boss, monkeypatch):
    monkeypatch.setattr(price_changes, "SMALL_LIST", 2)
    monkeypatch.setattr(price_changes, "PAGE_SIZE", 2)
    price_list = overcharged(3)
    page, confirm = back_date(boss, price_list)
    assert "Waiting for a worker" in boss.get(page).text
    assert "Only a preview that has succeeded" in boss.post(confirm, follow=True).text
    run_jobs(now=timezone.now())
    first, second = boss.get(page).text, boss.get(page, {"page": 2}).text
    assert first.index("-$54.00") < first.index("3 of 3") < first.index("-$27.00") < first.index("-$18.00")
    assert ["-$9.00" in text for text in (first, second)] == [False, True]
    assert (charged(), price_list.versions.count()) == ([10, 20, 30], 1)

    for _ in range(2):
        assert "Pricing charged days again" in boss.post(confirm, follow=True).text
    run_jobs(now=timezone.now())
    assert "Every charged day is priced again" in boss.get(page).text
    assert (charged(), price_list.versions.count()) == ([1, 2, 3], 2)


def test_under_a_schedule_the_pages_say_that_the_difference_comes_off_what_is_deferred(boss):
    """Two idle days are free under the schedule. Their list price falls from 1 to 0.25, so 1.50 less is deferred."""
    contract = coin(starts_on=days_ago(4))
    run_billing(now=noon(days_ago(2)))
    change = {"prices": per_unit("0.25", cpu="0"), "starts_on": days_ago(4)}
    job = start_price_preview(price_list=contract.price_list, **change, **by())
    run_jobs(now=timezone.now())
    before = boss.get(url("price_change", job.pk))
    boss.post(url("confirm_prices", job.pk))
    run_jobs(now=timezone.now())
    for reply in (before, boss.get(url("price_change", job.pk))):
        page = " ".join(strip_tags(reply.text.replace("<", " <")).split())
        assert "$0.00 Change in bills, before tax -$1.50 Change in what is deferred" in page
        assert "Do not credit or charge it by hand" in page
        assert "Daily fee $1.00 a day. $0.25 a day." in page


@pytest.mark.parametrize("dies_at", [1, 2, 4])
def test_both_jobs_can_be_interrupted_with_nothing_lost_or_done_twice(boss, settings, monkeypatch, dies_at):
    settings.WATERLINE = {**getattr(settings, "WATERLINE", {}), "CHUNK_SIZE": 2}
    monkeypatch.setattr(price_changes, "SMALL_LIST", 0)
    price_list, save = overcharged(3, days=40), close.save_postings

    def run_and_die():
        calls = iter(range(1, 100))

        def save_and_die(*arguments):
            saved = save(*arguments)
            if next(calls) == dies_at:
                raise Killed
            return saved

        with monkeypatch.context() as patch:
            patch.setattr(close, "save_postings", save_and_die)
            with pytest.raises(Killed):
                run_jobs(now=timezone.now())

    page, confirm = back_date(boss, price_list, days=40)
    run_and_die()
    run_jobs(now=timezone.now())
    assert "-$2,160.00" in boss.get(page).text
    assert (charged(), price_list.versions.count()) == ([400, 800, 1200], 1)

    boss.post(confirm)
    run_and_die()
    so_far = Charge.objects.filter(kind="adjustment").aggregate(sum=Sum("amount", default=0))["sum"]
    assert so_far == 0 if dies_at == 1 else -2160 < so_far < 0
    run_jobs(now=timezone.now())
    assert charged() == [40, 80, 120]
    assert Charge.objects.filter(kind="adjustment").exclude(amount=0).count() == 3 * 40
    assert audit().differences == []


def test_a_stale_preview_is_not_confirmed(boss):
    price_list = overcharged(1)
    _, confirm = back_date(boss, price_list)
    Job.objects.update(created_at=timezone.now() - DAY * 2)
    assert "more than a day old" in boss.post(confirm, follow=True).text
    _, confirm = back_date(boss, price_list)
    publish_prices(price_list=price_list, prices=per_unit(cpu="3"), **by())
    assert "has changed since this preview" in boss.post(confirm, follow=True).text
    assert price_list.versions.count() == 2


def test_a_change_that_would_be_refused_starts_no_job(boss):
    reply = boss.post(url("publish", overcharged(1).pk), {"rate_cpu": "1", "backdate": "on"})
    assert "Say from which day" in reply.text
    assert not Job.objects.exists()


def test_a_wrong_price_is_mended_in_a_browser(page):
    price_list = overcharged(2)
    make_staff("approver")
    page.goto(url("login"))
    page.get_by_label("Username").fill("approver")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    for name in ("Price lists", price_list.name, "Publish new prices"):
        page.get_by_role("link", name=name, exact=True).click()
    page.locator("[name=rate_cpu]").fill("1")
    page.get_by_label("First day").fill(str(days_ago(3)))
    page.get_by_label("Back-date").check()
    page.get_by_role("button", name="See the effect", exact=True).click()
    page.get_by_text("-$27.00").wait_for()
    page.get_by_role("button", name="Confirm").click()
    page.get_by_text("The change is stored.").wait_for()
    run_jobs(now=timezone.now())
    page.get_by_text("Every charged day is priced again").wait_for()
    page.get_by_role("link", name="Sample sample-").first.click()
    page.get_by_role("link", name="Charges", exact=True).click()
    page.get_by_role("row", name="Adjustment").filter(has_text="-$18.00").wait_for()
    assert charged() == [1, 2]


def test_a_future_price_shows_the_last_30_days_at_both_prices_and_can_be_mailed(
    boss, mailoutbox, time_machine
):
    time_machine.move_to("2026-12-16T12:00Z")
    price_list = overcharged(2, days=3)
    Contract.objects.filter(pk=Contract.objects.latest("pk").pk).update(discount_percent=50)
    Customer.objects.filter(pk=Customer.objects.earliest("pk").pk).update(email="a@example.com")
    page = boss.post(url("publish", price_list.pk), {"rate_cpu": "100", "starts_on": days_ago(-10)}).url
    shown = boss.get(page)
    # 3 units, and 6 at half price.
    assert "+900.0% Change, on the last 30 days' usage $60.00 At the old prices $600.00" in words(shown.text)
    assert [row[1:] for row in rows(shown)[-2:]] == [["$30.00", "$300.00", "+900.0%"]] * 2
    assert ("waiting proposal" in shown.text, price_list.versions.count()) == (False, 1)
    for _ in range(2):
        assert "Published." in boss.post(page + "confirm/", {"mail": "on"}, follow=True).text
    send_due_mail(now=timezone.now())
    (mail,) = mailoutbox
    assert (mail.to, mail.subject) == (["a@example.com"], "Our prices change from 26 Dec 2026")
    assert mail.body.index("$10.00") < mail.body.index("$100.00")
    assert (charged(), price_list.versions.count()) == ([30, 60], 2)

    page = boss.post(url("withdraw_prices", price_list.versions.latest("version").pk)).url
    assert "-90.0%" in boss.get(page).text
    assert "Withdrawn." in boss.post(page + "confirm/", follow=True).text


def test_a_future_price_says_what_it_replaces_and_what_it_leaves_unpriced(boss):
    contract = proposed_coin(None, days_ago(3))
    page = boss.post(url("publish", contract.price_list_id), {"daily_fee": "5", "rate_cpu": ""}, follow=True)
    assert "This replaces 1 waiting proposal." in page.text
    assert "1 customer used something that would have no price" in words(page.text)
