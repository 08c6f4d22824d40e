from datetime import date

import pytest

from customers.revenue import set_daily_revenue
from tests.factories import DAY, make_customer, noon, use
from tests.pricing.price_lists import per_unit
from tests.waterline.api.world import problem

FIRST = date(2025, 1, 1)
PRICES = {"prices": {"rates": {"cpu": per_unit("0.5")}}}


@pytest.fixture
def turns(db):
    customer, days = (
        make_customer("sample"),
        [(0, 0), (200, 400)] * 30 + [(200, 120), (20, 380), (160, 50_000)],
    )
    use(customer, FIRST, *(units for units, _ in days))
    earned = [(FIRST + DAY * n, amount) for n, (_, amount) in enumerate(days)]
    set_daily_revenue(customer=customer, days=earned, now=noon(FIRST + DAY * 63))


def test_a_backtest_takes_the_basis_the_guards_and_the_invoice_period(api, turns):
    terms = {"basis": "revenue", "carry": False, "min_history_days": 60, "day_cap": "2", "dormant_days": None}
    reply = api.ok("POST", "customers/sample/backtest", PRICES | {"terms": terms, "invoice_period": "weekly"})
    assert [day["charge"] for day in reply["days"][60:]] == ["0", "80", "160"]
    summary = reply["summary"]
    assert (summary["invoice_period"], summary["schemes"]["steady"]["dearest_day"]) == ("weekly", "160")
    assert list(summary["compared"]) == ["steady", "linear", "monotone", "revenue"]


def test_a_quote_on_revenue_needs_no_report_and_goes_only_with_the_steady_scheme(api, turns):
    schedule = api.ok("POST", "customers/sample/quote", PRICES | {"terms": {"basis": "revenue"}})[
        "parameters"
    ]
    assert (schedule["basis"], schedule["revenue"], schedule["cap"]["times"]) == ("revenue", None, "3")
    reply = api(
        "POST", "customers/sample/quote", PRICES | {"terms": {"basis": "revenue", "scheme": "linear"}}
    )
    assert problem(reply)[1] == "terms"
    assert "only with the steady scheme" in reply.text
