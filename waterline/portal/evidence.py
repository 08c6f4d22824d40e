"""The backtest on a proposal's page."""

from dataclasses import replace
from typing import Any

from billing.models import Schedule
from billing.schedules.what_if import backtest_in_a_request
from customers.common.errors import Refused
from pricing.backtest.cash import Cash
from pricing.exact import ZERO
from waterline.access.shares import turn
from waterline.portal import wording
from waterline.portal.pages import Visit
from waterline.presentation.backtests import backtest_period, backtest_table, profit_basis, stakes
from waterline.presentation.charts.standard import backtest_chart
from waterline.presentation.evidence import Answer, evidence, money_format
from waterline.presentation.formats import MoneyFormat


def proposal_evidence(visit: Visit, schedule: Schedule) -> dict[str, Any]:
    """For parts/backtest.html. The verdict is on this scheme and basis alone: they are what is on offer."""
    currency, report = visit.customer.currency, schedule.revenue_report
    try:
        with turn(visit.customer, now=visit.now):
            compared = backtest_in_a_request(
                customer=visit.customer,
                price_list=schedule.contract.price_list,
                terms=schedule.terms,
                revenue=report.function if report else None,
                now=visit.now,
            )
    except Refused as error:
        return {"no_backtest": wording.why_not(error)}
    backtest, option, best = compared.alone(), compared.option, compared.steadiest
    money = money_format(backtest, currency)
    shown, cash = evidence(compared, currency, on_offer=True), backtest.compared[option].cash
    return {
        "evidence": shown,
        # Costs first is not made to steady profit.
        "answers": [_in_money(shown.answers[0], cash, money)] if schedule.costs_first else shown.answers,
        "cash_differs": list(cash.needed.held) != list(cash.at_list.held),
        "backtest": backtest,
        "backtest_table": backtest_table(backtest, money, brief=True),
        "profit_basis": profit_basis(backtest),
        "backtest_chart": backtest_chart(backtest, option, currency),
        "backtest_period": backtest_period(backtest),
        "stakes": [one for one in stakes(backtest, option, money) if one[1] != money(ZERO)],
        "compared_table": backtest_table(compared, money, brief=True),
        # For templates that a host has overridden.
        "too_early": not backtest.verdict.known,
        "better": best if best.option not in (None, option) else None,
        "replayed": backtest.compared[option].measures,
    }


def _in_money(answer: Answer, cash: Cash, money: MoneyFormat) -> Answer:
    """Staff compare customers in days of list price. A customer thinks in sums."""
    if not answer.good:
        return answer
    ours, listed = cash.needed, cash.at_list
    opening = "You would have needed no cash to start with, either way."
    if ours.opening_cash or listed.opening_cash:
        sums = f"{money(ours.opening_cash)} instead of {money(listed.opening_cash)}"
        opening = f"To start with, you would have needed {sums}."
    reserve = f"To get through your leanest stretch, you would have kept {money(ours.reserve)} in reserve"
    return replace(answer, reason=f"{reserve} instead of {money(listed.reserve)}. {opening}")
