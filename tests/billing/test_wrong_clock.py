"""A worker whose clock is far from Postgres's does nothing, and what a wrong clock has written is reported."""

from datetime import timedelta
from io import StringIO

import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.db import connection

from billing import tasks
from billing.common.clock import check_clock, wrong_clock
from billing.contracts.end import end_contract
from billing.journal.months import month_end
from billing.models import Charge, Sweep
from billing.run import run_billing
from tests.clock import handed_to_subprocesses
from tests.commands import wait_for
from tests.factories import DAY, START, by_staff, make_contract, noon, use
from tests.waterline.console.site import make_staff, url
from tests.waterline.health.scrape import scrape

pytestmark = pytest.mark.real_clock("each test sets its clock, some by how far it is from that of Postgres")


def postgres_time():
    with connection.cursor() as cursor:
        cursor.execute("SELECT clock_timestamp()")
        return cursor.fetchone()[0]


@pytest.mark.parametrize(("minutes", "wrong"), [(9, False), (-9, False), (11, True), (-11, True)])
def test_ten_minutes_either_way_are_allowed(db, minutes, wrong):
    with time_machine.travel(postgres_time() + timedelta(minutes=minutes)):
        assert bool(check_clock()) == wrong


class TestAWorker:
    @pytest.fixture
    def site_env(self, site_env):
        with time_machine.travel(postgres_time() + DAY * 45), handed_to_subprocesses():
            yield site_env | {"WATERLINE_CHECK_CLOCK": "true"}

    def test_it_does_nothing_and_says_why(self, worker, client, settings):
        contract = make_contract(starts_on=postgres_time().date())
        tasks.bill.delay()
        tasks.bill_chunk.delay([contract.customer_id])
        wait_for(lambda: worker.output().count("did nothing. A worker's clock is 45 days ahead") == 2)
        assert (Charge.objects.count(), Sweep.objects.count()) == (0, 0)
        client.force_login(make_staff("viewer"))
        assert "clock is 45 days ahead of Postgres" in client.get(url("index")).text
        assert round(scrape(settings)["clock_error_seconds"] / 86400) == 45


def test_the_sweep_command_checks_only_when_asked(db):
    make_contract()
    with time_machine.travel(noon(START + DAY)):
        with pytest.raises(CommandError, match=r"Nothing was done.*behind Postgres"):
            call_command("waterline_sweep", "--check-clock")
        assert (Charge.objects.count(), bool(wrong_clock())) == (0, True)
        call_command("waterline_sweep")
    assert Charge.objects.count() == 1


def test_rows_dated_in_the_future_raise_a_notice_a_metric_and_a_warning(db, client, settings):
    def reported():
        client.force_login(staff)
        call_command("waterline_audit", stdout=(said := StringIO()))
        return client.get(url("index")).text, scrape(settings)["rows_dated_in_future"], said.getvalue()

    staff = make_staff("viewer")
    use(make_contract(invoice_period="monthly").customer, START, 5)
    with time_machine.travel(noon(START + DAY * 45)):
        call_command("waterline_sweep", only=["bill", "refresh_summary"])
        page, count, said = reported()
        assert ("future" in page + said, count) == (False, 0)
    with time_machine.travel(noon(START)):
        page, count, said = reported()
    warning = "Dated in the future: 1 invoice, 1 closed month, 1 charged contract."
    assert (warning in page, "On time" in page, count, warning in said) == (True, False, 3, True)


def test_a_fast_web_server_closes_no_month_while_billing_runs_on_time(db):
    now = postgres_time()
    first, fast = now.date().replace(day=1), now + DAY * 45
    with time_machine.travel(noon(first)):
        end_contract(contract=make_contract(starts_on=first), ends_on=first + DAY, **by_staff(noon(first)))
    run_billing(now=now + DAY * 2)
    Sweep.mark("billing", now=now)
    assert month_end(starts_on=first, now=fast).closed_at is None
    # As in a host's test, which moves the clock for both.
    run_billing(now=fast)
    assert month_end(starts_on=first, now=fast).closed_at == fast
