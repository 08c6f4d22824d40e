import gzip
from datetime import timedelta

import pytest

from tests.factories import DAY, make_customer, use
from tests.pricing.price_lists import per_unit
from tests.waterline.api.world import NOW, Api, problem
from waterline.api.routes import what_if
from waterline.jobs.run import run_jobs
from waterline.models.jobs import Job, JobFileChunk

PRICES = {"prices": {"rates": {"cpu": per_unit("0.5")}}}
RATES = PRICES | {"revenue": {"form": "rates", "base": "0", "rates": {"cpu": "2"}}}
POINTS = [{"usage": [n], "revenue": 2 * n} for n in range(2000)]
HEAVY = PRICES | {
    "revenue": {"form": "table", "resources": ["cpu"], "points": POINTS},
    "terms": {"recompute_days": 1},
}


def customers_key(name, days=0):
    customer = make_customer(name)
    use(customer, NOW.date() - DAY * (days + 1), *(100 + n % 7 * 20 for n in range(days + 1)))
    return Api("customer", customer)


def test_heavy_backtests_become_jobs_up_to_five_and_an_ordinary_one_answers_in_line(api, monkeypatch):
    mine, theirs = customers_key("mine", 400), customers_key("theirs")
    assert len(mine.ok("POST", "customers/mine/backtest", RATES)["days"]) == 401
    monkeypatch.setattr("billing.schedules.what_if.backtest", lambda **given: pytest.fail("It ran in line."))
    replies = [mine("POST", "customers/mine/backtest", HEAVY) for _ in range(6)]
    assert [reply.status_code for reply in replies] == [202] * 5 + [429]
    assert mine.ok("GET", replies[0]["Location"])["status"] == "queued"
    assert theirs("GET", replies[0]["Location"]).status_code == 404
    providers = api("POST", "customers/mine/backtest", HEAVY)
    assert (providers.status_code, mine("GET", providers["Location"]).status_code) == (202, 404)


@pytest.mark.parametrize(
    ("route", "more"),
    [("quote", {"balance": "12.5"}), ("backtest", {"fixed_cost": "3", "schemes": ["steady"]})],
)
def test_a_job_gives_the_reply_that_a_request_would(db, clock, monkeypatch, route, more):
    mine, body = customers_key("mine", 70), RATES | more | {"terms": {"day_cap": "2"}}
    in_line = mine.ok("POST", f"customers/mine/{route}", body)
    monkeypatch.setattr(what_if, "IN_A_REQUEST", 0)
    job = mine("POST", f"customers/mine/{route}", body)["Location"]
    run_jobs(now=NOW)
    assert mine.ok("GET", job)["result"] == in_line


def test_too_much_even_for_a_job_is_refused(db, clock, monkeypatch):
    monkeypatch.setattr(what_if, "IN_A_JOB", 4)
    assert problem(customers_key("mine", 400)("POST", "customers/mine/backtest", HEAVY)) == (400, "terms")
    assert not Job.objects.exists()


def test_a_small_revenue_table_that_unpacks_to_a_large_one_is_refused(db, clock):
    mine, table = customers_key("mine"), b"cpu,revenue\n1,2\n"
    mine.ok("POST", "customers/mine/revenue-tables", {"file": gzip.compress(table)})
    reply = mine("POST", "customers/mine/revenue-tables", {"file": gzip.compress(table + b"\n" * 6_000_000)})
    assert (problem(reply), "5 MiB" in reply.text) == ((400, "file"), True)


def test_uploads_have_a_quota_by_customer_and_in_all(api, settings, clock):
    settings.WATERLINE = {"CUSTOMER_UPLOAD_MIB": 2, "TOTAL_UPLOAD_MIB": 6}
    mine, theirs = customers_key("mine"), customers_key("theirs")

    def upload(key, times):
        return [key("POST", "imports", {"file": b"\0" * 2**20}).status_code for _ in range(times)]

    assert upload(mine, 3) == [202, 202, 429]
    assert upload(theirs, 2) == [202, 429]  # customers have half of the room
    assert upload(api, 4) == [202, 202, 202, 429]
    assert JobFileChunk.objects.count() == Job.objects.count() == 6
    run_jobs(now=NOW)
    run_jobs(now=NOW + timedelta(hours=25))
    assert upload(mine, 1) == [202]
