from datetime import date
from uuid import uuid4

import psycopg
from django.db import connection

from customers.models import UsageDay
from tests.factories import by_staff, make_customer, make_resource, noon
from waterline.jobs import files, handlers, run
from waterline.jobs.lock import job_lock
from waterline.jobs.start import start_import
from waterline.models.jobs import Job

NOW = noon(date(2025, 5, 1))


def test_the_lock_has_one_holder_and_does_not_hold_vacuum_back(db):
    job_id = uuid4()
    with job_lock(job_id) as first, job_lock(job_id) as second, connection.cursor() as cursor:
        assert (first, second) == (True, False)
        cursor.execute(
            "SELECT backend_xid, backend_xmin FROM pg_stat_activity JOIN pg_locks USING (pid)"
            " WHERE locktype = 'advisory' AND datname = current_database()"
        )
        assert cursor.fetchall() == [(None, None)]
    with job_lock(job_id) as again:
        assert again


def test_a_worker_whose_job_was_taken_over_stores_nothing(transactional_db, database_url, monkeypatch):
    def overtaken(job, progress, now):
        with psycopg.connect(database_url) as other:
            other.execute("UPDATE waterline_job SET attempts = attempts + 1")
        return files.store(job, progress, now)

    make_resource("cpu")
    job = start_import(
        file=b"date,cpu\n2025-03-01,10\n", file_name="a.csv", customer=make_customer(), **by_staff(NOW)
    )
    monkeypatch.setitem(handlers.HANDLERS, Job.Kind.IMPORT, handlers.Handler(overtaken, atomic=True))
    assert run.run_job(job.pk, now=NOW) is False
    assert (Job.objects.get().finished_at, UsageDay.objects.count(), job.chunks.count()) == (None, 0, 1)
