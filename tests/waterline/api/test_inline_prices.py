from datetime import date
from decimal import Decimal

from tests.factories import make_customer, use
from tests.pricing.price_lists import monthly, per_unit
from tests.waterline.api.world import problem

SUPPOSED = {
    "prices": monthly(fee="49", cpu=per_unit("0.01", included="1000")),
    "revenue": {"form": "rates", "base": "0", "rates": {"cpu": "3"}},
}


def test_quotes_and_backtests_take_prices_that_are_not_published(api):
    use(make_customer("sample"), date(2025, 1, 1), *[100] * 63)
    days = api.ok("POST", "customers/sample/backtest", SUPPOSED | {"schemes": ["steady"]})["days"]
    listed = [Decimal(day["list"]) for day in days]
    assert [sum(listed[:31]), sum(listed[31:59])] == [49 + 21, 49 + 18]
    target = api.ok("POST", "customers/sample/quote", SUPPOSED)["summary"]["target"]
    assert round(float(target) * 30.4375, 4) == 49 + 20.4375


def test_inline_prices_are_checked(api, mine):
    wrong = {"prices": monthly(cpu=per_unit("1", included="-1"))}
    reply = api("POST", "customers/mine/quote", wrong)
    assert problem(reply)[1] == "prices"
    assert "rates.cpu.included" in reply.text
    both = SUPPOSED | {"price_list": mine.ids["price_list"]}
    assert problem(api("POST", "customers/mine/quote", both))[1] == "prices"
