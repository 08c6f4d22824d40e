"""The preview of a price change on a list with many contracts. A rate of 10 should have been 1.5."""

import pytest

from billing.run import run_billing
from tests.factories import DAY, make_contract, make_price_list, per_unit, use
from tests.waterline.api.world import NOW, problem
from waterline.jobs.run import run_jobs
from waterline.models.jobs import Job

FIRST_DAY = NOW.date() - 3 * DAY
# The rate is a JSON number.
CHANGE = {"prices": {"rates": {"cpu": {"model": "per_unit", "rate": 1.5}}}, "starts_on": str(FIRST_DAY)}
PREVIEW = {"backdate": True, "preview": True}


@pytest.fixture
def price_list(api):
    """Three customers, of whom the nth was charged for n units."""
    price_list = make_price_list(cpu="10")
    for n in (1, 2, 3):
        use(make_contract(None, price_list, FIRST_DAY).customer, FIRST_DAY, n)
    run_billing(now=NOW)
    return price_list


@pytest.fixture
def in_line_up_to(monkeypatch):
    return lambda most: monkeypatch.setattr("waterline.api.routes.catalogue.CONTRACTS_IN_A_REQUEST", most)


@pytest.mark.parametrize(
    ("withdrawing", "changes"), [(False, {"-8.50", "-17.00", "-25.50"}), (True, {"8.50", "17.00", "25.50"})]
)
def test_a_long_list_is_previewed_by_a_job_with_the_same_answer(
    api, price_list, in_line_up_to, withdrawing, changes
):
    versions = f"price-lists/{price_list.code}/versions"
    request = "POST", versions, CHANGE | PREVIEW
    if withdrawing:
        version = api.ok("POST", versions, CHANGE | {"backdate": True})
        run_jobs(now=NOW)
        request = "DELETE", f"{versions}/{version['id']}", PREVIEW
    before = [api.ok("GET", path) for path in ("price-lists", "charges")]
    in_line_up_to(3)
    in_line = api.ok(*request)
    assert {one["change"] for one in in_line["changes"]} == changes
    in_line_up_to(2)
    reply = api(*request)
    assert (reply.status_code, reply.json().get("status")) == (202, "queued")
    run_jobs(now=NOW)
    assert api.ok("GET", reply["Location"])["result"] == in_line
    assert [api.ok("GET", path) for path in ("price-lists", "charges")] == before


def test_bad_input_is_refused_before_any_job(api, price_list, in_line_up_to):
    in_line_up_to(2)
    versions = f"price-lists/{price_list.code}/versions"
    assert problem(api("POST", versions, PREVIEW | {"prices": per_unit(cpu="1")})) == (400, "starts_on")
    assert problem(api("POST", versions, CHANGE | PREVIEW | {"prices": per_unit(cpu="?")}))[0] == 400
    assert not Job.objects.exists()


def test_a_job_does_not_back_date_unasked(api, price_list, in_line_up_to):
    request = "POST", f"price-lists/{price_list.code}/versions", CHANGE | {"preview": True}
    refusal = api(*request).json()["detail"]
    in_line_up_to(2)
    job = api(*request)["Location"]
    run_jobs(now=NOW)
    assert api.ok("GET", job)["error"]["message"] == refusal


@pytest.mark.parametrize(("most", "status"), [(9, 200), (8, 202)])
def test_a_preview_in_line_is_bounded_by_the_days_that_it_prices_again(
    api, price_list, monkeypatch, most, status
):
    monkeypatch.setattr("waterline.jobs.prices.DAYS_IN_A_REQUEST", most)
    assert api("POST", f"price-lists/{price_list.code}/versions", CHANGE | PREVIEW).status_code == status
