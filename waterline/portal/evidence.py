"""The backtest on a proposal's page."""

from typing import Any

from billing.models import Schedule
from billing.schedules.what_if import backtest_in_a_request
from customers.common.errors import Refused
from waterline.access.shares import turn
from waterline.portal import wording
from waterline.portal.pages import Visit
from waterline.presentation.backtests import backtest_period, backtest_table, stakes
from waterline.presentation.charts.standard import backtest_chart
from waterline.presentation.evidence import evidence, money_format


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
    return {
        "evidence": evidence(compared, currency, on_offer=True),
        "backtest": backtest,
        "too_early": not backtest.verdict.known,
        "backtest_table": backtest_table(backtest, money, brief=True),
        "backtest_chart": backtest_chart(backtest, option, currency),
        "backtest_period": backtest_period(backtest),
        "stakes": stakes(backtest, option, money),
        "compared_table": backtest_table(compared, money, brief=True),
        # For templates that a host has overridden.
        "better": best if best.option not in (None, option) else None,
        "replayed": backtest.compared[option].measures,
    }
