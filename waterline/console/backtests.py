"""A backtest as the console shows it, for a schedule's review and for comparing schemes."""

from typing import Any

from billing.schedules.what_if import backtest_in_a_request
from customers.common.errors import Refused
from customers.models import Customer
from pricing.backtest import Backtest
from waterline.presentation.backtests import (
    backtest_assumptions,
    backtest_period,
    backtest_table,
    profit_basis,
    shown_option,
    stakes,
)
from waterline.presentation.charts.standard import backtest_chart
from waterline.presentation.evidence import evidence, money_format
from waterline.presentation.formats import SCHEME_TITLES


def backtest_context(customer: Customer, *, on_offer: bool = False, **arguments: Any) -> dict[str, Any]:
    """For parts/backtest.html. `arguments` go to `backtest_in_a_request`.

    With `on_offer`, the verdict is on the scheme and basis of the terms, and a better option is only named.
    """
    try:
        result = backtest_in_a_request(customer=customer, **arguments)
    except Refused as error:
        return {"no_backtest": str(error).replace("revenue: is ", "Their revenue is ", 1)}
    return shown_backtest(result, customer.currency, on_offer=on_offer)


def shown_backtest(result: Backtest, currency: str, *, on_offer: bool = False) -> dict[str, Any]:
    """The same for a result at hand. `currency` is an ISO code, or "" where it is not known."""
    money = money_format(result, currency)
    option = result.option if on_offer else shown_option(result)
    best = result.steadiest
    return {
        "evidence": evidence(result, currency, on_offer=on_offer),
        # A scheme that needs less cash is advised before one that only steadies profit.
        "advice": result.verdict if on_offer else result.least_cash if result.least_cash.scheme else best,
        "replayed": SCHEME_TITLES[option],
        "replay": backtest_table(result, money, brief=True),
        "profit_basis": profit_basis(result),
        "replay_chart": backtest_chart(result, option, currency),
        "stakes": stakes(result, option, money),
        "replay_notes": result.notes,
        "assumptions": [backtest_period(result), *backtest_assumptions(result, option)],
        # For templates that a host has overridden.
        "better": best if on_offer and best.option not in (None, option) else None,
    }
