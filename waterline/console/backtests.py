"""A backtest as the console shows it, for a schedule's review and for comparing schemes."""

from functools import partial
from typing import Any

from billing.schedules.what_if import backtest_customer
from customers.common.errors import Refused
from customers.common.money import format_money
from customers.models import Customer
from waterline.presentation.backtests import backtest_assumptions, backtest_period, backtest_table
from waterline.presentation.charts.standard import backtest_chart


def backtest_context(customer: Customer, **arguments: Any) -> dict[str, Any]:
    """For parts/backtest.html. `arguments` go to `backtest_customer`."""
    try:
        result = backtest_customer(customer=customer, **arguments)
    except Refused as error:
        return {"no_backtest": str(error)}
    money = partial(format_money, currency=customer.currency)
    scheme = result.recommendation.scheme or arguments["terms"].scheme
    return {
        "advice": result.recommendation,
        "replay": backtest_table(result, money, brief=True),
        "replay_chart": backtest_chart(result, scheme, customer.currency),
        "assumptions": [backtest_period(result), *backtest_assumptions(result, scheme)],
    }
