from datetime import date
from decimal import Decimal

import pytest

from tests.factories import DAY, make_contract, make_customer, use
from tests.on_revenue import earn
from tests.waterline.api.test_trials import finished
from tests.waterline.api.world import NOW, TODAY, problem

FIRST = date(2024, 6, 1)
TERMS = {"scheme": "costs_first", "monthly_costs": "6500", "limit_amount": "3000"}


@pytest.fixture
def lean():
    """June lists at 3,000 and earns 7,500."""
    customer = make_customer("lean")
    days = (TODAY - FIRST).days
    use(customer, FIRST, *[100] * days)
    earn(customer, FIRST, *[250] * 30, *[500] * (days - 30))
    return make_contract(customer, starts_on=TODAY + DAY, invoice_period="monthly")


def test_a_stored_customer_is_backtested_on_costs_first(api, lean):
    found = api.ok("POST", "customers/lean/backtest", {"terms": TERMS, "schemes": ["costs_first"]})
    assert sum(Decimal(day["charge"]) for day in found["days"][:30]) == 1000
    cash = found["summary"]["cash"]["costs_first"]
    assert (cash["list_reserve"], cash["reserve"]) == ("2000", "0")


def test_the_latest_revenue_total_wins_over_the_days(api, lean):
    for amount in (9000, 8000):
        lean.customer.revenue_totals.create(
            since=FIRST, until=FIRST + DAY * 30, amount=amount, created_at=NOW
        )
    found = api.ok("POST", "customers/lean/backtest", {"terms": TERMS, "schemes": ["costs_first"]})
    assert sum(Decimal(day["charge"]) for day in found["days"][:30]) == 1500


def test_the_whole_book(api, lean):
    job = finished(api, "book-backtests", {"terms": TERMS, "fail_percent": "10"})
    sums = job["result"]["currencies"][0]["helped"]
    assert (sums["most_lent"], sums["lost_to_failures"]) == ("2000", "200")
    assert problem(api("POST", "book-backtests", {"fail_percent": "101"})) == (400, "fail_percent")
    assert api("POST", "book-backtests", {"scheme": "linear", "basis": "revenue"}).status_code == 400


def test_a_trial_takes_the_customers_costs(api):
    days = "".join(f"{FIRST + DAY * n},100,250\n" for n in range(30))
    given = {"file": f"date,cost,revenue\n{days}".encode(), "min_history_days": 7, "scheme": "costs_first"}
    assert problem(api("POST", "trials", given)) == (400, "monthly_costs")
    found = finished(api, "trials", given | {"monthly_costs": "6500"})["result"]
    assert sum(Decimal(day["charge"]) for day in found["days"]) == 1000
