from contextlib import contextmanager
from uuid import uuid4

import pytest
import time_machine
from django.core.management import call_command

from tests.factories import DAY, START, by_staff, make_contract, make_customer, noon, use
from waterline import tasks
from waterline.jobs import handlers, queue, run
from waterline.jobs.lock import job_lock
from waterline.jobs.start import start_billing_run, start_import
from waterline.models.jobs import Job

pytestmark = pytest.mark.django_db
NOW = noon(START + 2 * DAY)


@pytest.fixture
def done(monkeypatch):
    """The jobs that ran, in order: each one's file name, or "billing"."""
    ran = []
    noting = handlers.Handler(lambda job, progress, now: ran.append(job.file_name or "billing") or {})
    for kind in (Job.Kind.IMPORT, Job.Kind.BILLING_RUN):
        monkeypatch.setitem(handlers.HANDLERS, kind, noting)
    with time_machine.travel(NOW):
        yield ran


def upload(name, customer=None):
    return start_import(
        file=b"", file_name=name, customer=customer, by_customer=bool(customer), **by_staff(NOW)
    )


def test_billing_goes_first_then_the_provider_and_then_customers_in_turn(done):
    busy, other = make_customer(), make_customer()
    for job in (("a", busy), ("a", busy), ("a", busy), ("b", other), ("staff", None)):
        upload(*job)
    start_billing_run(**by_staff(NOW))
    run.run_jobs(now=NOW)
    assert (done[:2], sorted(done[2:4]), done[4:]) == (["billing", "staff"], ["a", "b"], ["a", "a"])


def test_while_one_file_is_read_other_workers_stay_free_for_billing(done, settings):
    file, billing = upload("a", make_customer()), start_billing_run(**by_staff(NOW))
    with job_lock(uuid4(), lanes=1):
        tasks.run_job(str(file.pk))
        tasks.run_job(str(billing.pk))
        tasks.run_jobs()
        assert done == ["billing"]
        settings.WATERLINE = {"JOBS_AT_ONCE": 2}
        tasks.run_job(str(file.pk))
    assert done == ["billing", "a"]


def test_a_worker_goes_back_to_the_queue_after_each_file(done, monkeypatch):
    sent, customer = [], make_customer()
    for name in "abc":
        upload(name, customer)
    monkeypatch.setattr(queue, "send", sent.append)
    tasks.run_jobs()
    assert (len(done), len(sent)) == (1, 1)
    tasks.run_job(str(sent[0].pk))
    assert (len(done), len(sent)) == (2, 2)


def test_a_job_that_a_late_message_kept_from_its_lane_is_sent_again(done, monkeypatch):
    sent, finished = [], upload("a")
    run.run_job(finished.pk, in_request=True, now=NOW)
    following = upload("b")

    @contextmanager
    def with_a_rival(job_id, lanes):
        with job_lock(job_id, lanes=lanes) as free:
            if job_id == finished.pk:
                tasks.run_job(str(following.pk))
                assert (done, sent) == (["a"], [])
            yield free

    monkeypatch.setattr(run, "job_lock", with_a_rival)
    monkeypatch.setattr(queue, "send", sent.append)
    tasks.run_job(str(finished.pk))
    assert sent == [following]


def test_under_cron_invoices_go_out_before_any_file_is_read(done, monkeypatch):
    contract = make_contract()
    use(contract.customer, START, 5, 7)
    upload("a", contract.customer), upload("a", contract.customer)
    monkeypatch.setattr("billing.tasks.send_due_mail", lambda now: done.append(contract.invoices.count()))
    call_command("waterline_sweep")
    assert done == [2, "a", "a", 2]
