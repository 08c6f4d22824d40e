"""A backtest as the console shows it, for a schedule's review and for comparing schemes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from billing.models import Contract
from billing.schedules.what_if import backtest_customer
from customers.common.errors import Refused
from customers.common.money import format_money
from customers.models import Customer
from pricing.backtest.measures import Measures
from waterline.console.pictures import backtest_chart
from waterline.console.tables import Table
from waterline.reports.wording import backtest_assumptions, backtest_period


def backtest_context(customer: Customer, **arguments: Any) -> dict[str, Any]:
    """For parts/backtest.html. `arguments` go to `backtest_customer`."""
    try:
        result = backtest_customer(customer=customer, **arguments)
    except Refused as error:
        return {"no_backtest": str(error)}
    money = partial(format_money, currency=customer.currency)
    lines: dict[str, Callable[[Measures], str]] = {
        "Typical swing in profit": lambda m: f"±{money(m.profit_deviation)}",
        "Lowest profit": lambda m: money(m.worst_day),
        "Days with a loss": lambda m: f"{m.loss_days:,}",
        "You collect": lambda m: money(m.collected),
        "Largest balance": lambda m: money(m.largest_balance),
        "Balance at the end": lambda m: money(m.final_balance),
        "Days at the limit": lambda m: f"{m.days_at_limit:,}",
    }
    columns = [outcome.measures for outcome in (result.at_list, *result.outcomes.values())]
    scheme = result.recommendation.scheme or arguments["terms"].scheme
    return {
        "advice": result.recommendation,
        "replay": Table(
            ["Measure", ">List price", *(f">{Contract.Scheme(name).label}" for name in result.outcomes)],
            [[label, *map(show, columns)] for label, show in lines.items()],
        ),
        "replay_chart": backtest_chart(result, scheme, customer.currency),
        "assumptions": [backtest_period(result), *backtest_assumptions(result, scheme)],
    }
