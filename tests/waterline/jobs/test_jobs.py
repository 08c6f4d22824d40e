import time
from contextlib import closing, contextmanager
from datetime import date, timedelta
from threading import Thread

import psycopg
import pytest
from django.db import OperationalError, connection

from customers.common.errors import Conflict, Refused
from customers.models import UsageDay
from tests.factories import START, by_staff, coin, make_contract, make_customer, make_resource, noon, use
from waterline import tasks
from waterline.files import ReadOptions, limits
from waterline.imports.options import ImportOptions
from waterline.jobs import handlers, progress, run, upload
from waterline.jobs.start import (
    confirm_import,
    preview_again,
    start_billing_run,
    start_import,
    start_recompute,
)
from waterline.models.jobs import Job, JobFileChunk
from waterline.site.servers.application import Worker

pytestmark = pytest.mark.django_db
NOW = noon(date(2025, 5, 1))
BY = by_staff(NOW)


def an_import(file=b"date,cpu\n2025-03-01,10\n", **arguments):
    make_resource("cpu")
    return start_import(file=file, file_name="usage.csv", customer=make_customer(), **arguments, **BY)


def swept(job, now=NOW):
    run.run_jobs(now=now)
    job.refresh_from_db()
    return job


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def usage_writes_blocked(database_url):
    with closing(psycopg.connect(database_url)) as other:
        other.execute("LOCK waterline_customers_usageday IN SHARE MODE")
        yield


def somebody_is_blocked():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT FROM pg_locks WHERE NOT granted AND relation = %s::regclass", [UsageDay._meta.db_table]
        )
        return cursor.rowcount > 0


def test_the_sweep_runs_a_job_whose_message_was_lost_and_only_once(monkeypatch):
    monkeypatch.setattr(upload, "MIB", 5)
    job = an_import()
    assert job.chunks.count() == 5
    swept(job)
    assert (job.status, job.progress, job.result["usage"]["new"]) == ("succeeded", 100, 1)
    assert (UsageDay.objects.get().quantity, job.chunks.count()) == (10, 0)
    assert (run.run_job(job.pk, now=NOW), run.run_jobs(now=NOW)) == (False, 0)


def test_preview_then_another_option_then_import():
    first = swept(an_import(b"date,cpu\n03/04/2025,10\n", preview=True))
    assert (first.status, first.error["field"], first.error["row"]) == ("failed", "date_order", 2)
    with pytest.raises(Conflict):
        confirm_import(preview=first, **BY)
    second = swept(
        preview_again(preview=first, options=ImportOptions(read=ReadOptions(date_order="dmy")), **BY)
    )
    assert (second.result["changes"], UsageDay.objects.count()) == (1, 0)
    job = confirm_import(preview=second, **BY)
    assert confirm_import(preview=second, **BY) == job
    assert (swept(job).status, job.customer) == ("succeeded", first.customer)
    assert UsageDay.objects.get().day == date(2025, 4, 3)


def test_old_files_and_jobs_are_deleted():
    job = swept(an_import(preview=True))
    swept(job, NOW + timedelta(days=2))
    assert JobFileChunk.objects.count() == 0
    with pytest.raises(Conflict, match="Upload it again"):
        confirm_import(preview=job, **BY)
    run.run_jobs(now=NOW + timedelta(days=31))
    assert Job.objects.count() == 0


def test_too_large_a_file_makes_no_job(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(Refused, match="larger than"):
        an_import()
    assert Job.objects.count() == 0


def test_an_empty_file_is_called_empty():
    assert swept(an_import(b"", preview=True)).error["message"] == "The file is empty."


def test_recompute_gives_the_schedule_or_the_reason():
    contract = coin()
    made = start_recompute(contract=contract, **by_staff())
    refused = start_recompute(contract=make_contract(), **by_staff())
    assert swept(made, noon(START)).result == {"schedule": contract.schedules.get(version=2).pk}
    assert "not reported their revenue" in swept(refused, noon(START)).error["message"]


def test_a_billing_run():
    use(make_contract().customer, START, 5)
    job = swept(start_billing_run(**BY), noon(START + timedelta(days=1)))
    assert job.result == {"schedules": 0, "charges": 1, "invoices": 1}


def test_a_fault_fails_its_own_job_only_and_shows_no_internals(monkeypatch):
    monkeypatch.setattr(handlers, "run_billing", lambda **_: {}["secret"])
    broken, sound = start_billing_run(**BY), an_import()
    assert (swept(broken).status, swept(sound).status) == ("failed", "succeeded")
    assert "secret" not in broken.error["message"]


def test_a_job_that_is_always_interrupted_is_given_up(monkeypatch):
    def deadlock(**_):
        raise OperationalError

    monkeypatch.setattr(handlers, "run_billing", deadlock)
    job = start_billing_run(**BY)
    assert [swept(job).status for _ in range(4)] == ["running", "running", "running", "failed"]


def test_a_broker_that_is_down_does_not_fail_the_request(transactional_db, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CELERY_BROKER_URL", f"redis+socket://{tmp_path}/absent.sock")
    job = an_import()
    assert "waits for the sweep" in caplog.text
    assert swept(job).status == "succeeded"


def test_progress_shows_before_the_commit_and_a_running_job_is_left_alone(
    transactional_db, database_url, monkeypatch
):
    def work():
        with closing(connection):
            run.run_job(job.pk, now=NOW)

    monkeypatch.setattr(progress, "INTERVAL_SECONDS", 0)
    job, thread = an_import(), Thread(target=work)
    with usage_writes_blocked(database_url):
        thread.start()
        wait_until(somebody_is_blocked)
        swept(job)
        assert (job.status, job.attempts, UsageDay.objects.count()) == ("running", 1, 0)
        assert 0 < job.progress < 100
    thread.join()
    assert (swept(job).status, job.attempts) == ("succeeded", 1)


def test_a_job_outlives_a_killed_worker(worker, database_url, site_env, tmp_path):
    with usage_writes_blocked(database_url):
        job = an_import()
        wait_until(somebody_is_blocked)
        worker.kill()
    assert UsageDay.objects.count() == 0
    with Worker(tmp_path / "second", site_env, concurrency=1):
        wait_until(lambda: tasks.run_jobs.delay() and Job.objects.get().finished)
    job.refresh_from_db()
    assert (job.status, job.attempts, UsageDay.objects.get().quantity) == ("succeeded", 2, 10)
