from datetime import date
from decimal import Decimal

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from tests.factories import DAY, START
from tests.waterline.portal.accounts import by, text
from waterline.jobs.run import run_jobs
from waterline.jobs.start import start_import


def csv(content):
    return SimpleUploadedFile("revenue.csv", content.encode())


def submit(owner, account, preview):
    draft = preview.context["submit_form"].initial["draft"]
    return owner.post(account.url("submit_report"), {"draft": draft, "note": "New plan"}, follow=True)


def earns(account, cpu):
    return account.customer.revenue_reports.latest("version").function.value({"cpu": Decimal(cpu)})


@pytest.mark.parametrize(
    ("way", "data"),
    [
        ("rates", lambda: {"rate_cpu": "5"}),
        ("curve", lambda: {"curve_cpu": "2, 10\r\n\r\n0,0"}),
        ("table", lambda: {"rows": "0\t0\n1; 5"}),
        ("file", lambda: {"file": csv("CPU;Revenue\n0;0,00\n1;5,00\n")}),
    ],
)
def test_each_form_shows_its_effect_and_is_stored_only_when_submitted_once(account, owner, way, data):
    preview = owner.post(account.url("new_report", way), data())
    # Of the last 56 days, 29 used a unit. Revenue averages 29 × 5 / 56 = 2.59, or 1.55 at the old rate of 3.
    assert "Average profit $1.59 $0.55 $1.59" in text(preview)
    assert earns(account, 1) == 3
    assert "Revenue report 2 is submitted" in text(submit(owner, account, preview))
    assert earns(account, 1) == 5
    assert "submitted since that preview" in text(submit(owner, account, preview))
    assert "$3.00" in text(owner.get(account.url("report", 1)))
    assert "New plan" in text(owner.get(account.url("report", 2)))


@pytest.mark.parametrize(
    ("way", "data", "words"),
    [
        ("rates", {}, "at least one resource"),
        ("rates", {"rate_cpu": "-1"}, "greater than or equal to 0"),
        ("rates", {"rate_cpu": "NaN"}, "Enter a number"),
        ("curve", {"curve_cpu": "1,000"}, "Line 1 needs 2 numbers"),
        ("curve", {"curve_cpu": "0 0\n1,200 30"}, "Line 2 needs 2 numbers"),
        ("curve", {"curve_cpu": "1 2\n1 3"}, "usage must rise"),
        ("table", {"rows": "-1, 2"}, "negative usage"),
        ("fit", {}, "needs the revenue of at least 2 days"),
    ],
)
def test_bad_input_is_named(account, owner, way, data, words):
    page = text(owner.post(account.url("new_report", way), data))
    assert words in page
    assert "Submit this report" not in page


def test_a_falling_curve_is_warned_of(account, owner):
    assert "Revenue falls" in text(owner.post(account.url("new_report", "curve"), {"curve_cpu": "0 9\n1 2"}))


def test_an_ambiguous_table_asks_for_the_option_that_settles_it(account, owner):
    path, content = account.url("new_report", "file"), "cpu\trevenue\n1\t1,234\n"
    assert list(owner.post(path, {"file": csv(content)}).context["form"].errors) == ["decimal_mark"]
    submit(owner, account, owner.post(path, {"file": csv(content), "decimal_mark": "point"}))
    assert earns(account, 1) == 1234


def test_daily_revenue_is_previewed_imported_and_fitted(account, owner):
    days = [START - DAY * n for n in range(1, 21)]
    rows = "".join(f"{day},99,{2 if n % 2 == 0 else 6}\n" for n, day in enumerate(days))
    usage = list(account.customer.usage_days.values())
    preview = owner.post(account.url("upload"), {"file": csv("date,cpu,revenue\n" + rows)}, follow=True)
    assert not account.customer.daily_revenue.exists()
    done = owner.post(account.url("upload_confirm", preview.context["job"].pk), follow=True)
    assert "Imported" in text(done)
    assert list(account.customer.usage_days.values()) == usage
    submit(owner, account, owner.post(account.url("new_report", "fit")))
    assert (round(earns(account, 0), 6), round(earns(account, 1), 6)) == (2, 6)


def test_ambiguous_dates_are_settled_without_a_second_upload(account, owner):
    first = owner.post(account.url("upload"), {"file": csv("date,revenue\n01/02/2025,7\n")}, follow=True)
    assert first.context["asked"] == ["date_order"]
    path = first.request["PATH_INFO"]
    assert "No time zone is called “Nowhere”" in text(owner.post(path, {"time_zone": "Nowhere"}))
    second = owner.post(path, {"date_order": "dmy"}, follow=True)
    owner.post(account.url("upload_confirm", second.context["job"].pk))
    assert account.customer.daily_revenue.get().day == date(2025, 2, 1)


def test_a_large_file_waits_for_a_worker(account, owner):
    content = "date,revenue\n2025-02-01,7\n" + "\n" * 2**20
    waiting = owner.post(account.url("upload"), {"file": csv(content)}, follow=True)
    assert waiting["Refresh"] == "2"
    run_jobs(now=timezone.now())
    assert "Import this revenue" in text(owner.get(waiting.request["PATH_INFO"]))


def test_the_staffs_import_of_usage_cannot_be_seen_or_confirmed(account, owner):
    job = start_import(file=b"date,cpu\n2025-03-01,0\n", customer=account.customer, preview=True, **by())
    run_jobs(now=timezone.now())
    assert owner.get(account.url("upload_preview", job.pk)).status_code == 404
    assert owner.post(account.url("upload_confirm", job.pk)).status_code == 404


def test_a_bad_note_loses_neither_itself_nor_the_report(account, owner):
    sent = {"draft": "a-signed-draft", "note": "x" * 1001}
    again = owner.post(account.url("submit_report"), sent)
    assert "at most 1000 characters" in text(again)
    assert all(f'value="{value}"' in again.content.decode() for value in sent.values())
