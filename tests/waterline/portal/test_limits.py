import gzip

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from billing.models import Schedule
from billing.schedules import what_if
from billing.schedules.effort import TooMuchWork
from tests.factories import proposed_coin
from tests.waterline.portal.accounts import client_of, join, text, url
from waterline.models.jobs import Job

DAYS = b"date,revenue\n2025-01-01,5\n"


def upload(owner, account, content):
    return owner.post(account.url("upload"), {"file": SimpleUploadedFile("days.csv", content)}, follow=True)


def test_a_file_that_unpacks_to_a_large_one_is_left_to_a_worker(owner, account):
    upload(owner, account, gzip.compress(DAYS + b"\n" * 6_000_000))
    assert Job.objects.get().status == "queued"


def test_a_full_quota_is_explained(owner, account, settings):
    settings.WATERLINE = {"CUSTOMER_UPLOAD_MIB": 0}
    assert "Your uploads may take 0 MiB in all." in text(upload(owner, account, DAYS))


def test_with_the_minutes_time_used_up_nothing_costly_runs_in_a_request(owner, account, settings):
    settings.WATERLINE = {"CUSTOMER_SECONDS_A_MINUTE": 0}
    upload(owner, account, DAYS)
    upload(owner, account, DAYS)
    assert sorted(Job.objects.values_list("status", flat=True)) == ["queued", "succeeded"]
    page = owner.post(account.url("new_report", "fit"), {"any": "1"}, follow=True)
    assert "have had their 0 seconds of this minute" in text(page)


@pytest.mark.django_db
def test_a_proposal_whose_backtest_is_too_much_work_is_still_shown(monkeypatch):
    customer, asked = proposed_coin().customer, []

    def refuse(*, most_effort, schemes=None, **given):
        asked.append(schemes)
        raise TooMuchWork(70, most_effort)

    monkeypatch.setattr(what_if, "backtest_customer", refuse)
    page = client_of(join(customer)).get(url("schedule", customer.external_id, Schedule.objects.get().pk))
    assert "It takes too long to work out on this page. Your provider can run it" in text(page)
    assert asked == [None, ["steady"]]


@pytest.mark.django_db
def test_a_history_that_is_too_short_to_replay_is_said_in_a_sentence():
    customer = proposed_coin(starts_on=timezone.now().date()).customer
    page = client_of(join(customer)).get(url("schedule", customer.external_id, Schedule.objects.get().pk))
    assert "would help. Your history is too short: the first 56 days" in text(page)
