"""What a backtest says first, wherever it is shown: two answers, the cash over time, and the cash needed.

A page passes `evidence(...)` to components/evidence.html.
"""

from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from customers.common.money import format_money
from pricing.backtest import Backtest, Recommendation
from pricing.backtest.cash import ASSUMED_MARGIN, Cash
from pricing.backtest.invoices import UNITS
from pricing.exact import text
from pricing.terms import COSTS_FIRST
from waterline.presentation.backtests import backtest_money
from waterline.presentation.charts import Chart
from waterline.presentation.charts.standard import cash_chart
from waterline.presentation.formats import SCHEME_TITLES, MoneyFormat
from waterline.presentation.tables import Table

MEANING = (
    "The reserve is what the business must keep by, if each new high of profit is taken out. Opening cash is "
    "what it needs on the first day, if nothing is. Cash is read just after each invoice is paid."
)


@dataclass(frozen=True)
class Answer:
    question: str
    headline: str
    reason: str
    good: bool

    def __str__(self) -> str:
        return f"{self.question} {self.headline}. {self.reason}"


@dataclass(frozen=True)
class Evidence:
    answers: list[Answer]  # on cash, and then on steadiness
    chart: Chart
    table: Table
    basis: str  # what the table's figures rest on
    better: list[Answer]  # for an offer: other terms that would have done better


def evidence(result: Backtest, currency: str, *, on_offer: bool = False) -> Evidence:
    """With `on_offer` it is about the backtest's own terms, and otherwise about the best of all that was run.

    `currency` is an ISO code, or "" where it is not known.
    """
    money = money_format(result, currency)
    shown = result.alone() if on_offer else result
    return Evidence(
        answers=offer_answers(shown) if on_offer else answers(result),
        chart=cash_chart(shown, shown.least_cash.option or shown.steadiest.option or shown.option, currency),
        table=cash_table(shown, money),
        basis=cash_basis(shown, money),
        better=_better(result) if on_offer else [],
    )


def money_format(result: Backtest, currency: str) -> MoneyFormat:
    return partial(format_money, currency=currency) if currency else backtest_money(result)


def answers(result: Backtest) -> list[Answer]:
    cash, profit = result.least_cash, result.steadiest
    free = " It would have needed no more cash than list price." * _good(profit)
    return [
        Answer("What would have needed least cash?", cash.headline, cash.reason, _good(cash)),
        Answer("What would have steadied profit most?", profit.headline, profit.reason + free, _good(profit)),
    ]


def offer_answers(alone: Backtest) -> list[Answer]:
    cash, profit, warning = alone.least_cash, alone.steadiest, alone.cash_warning(alone.option)
    on_cash = ("No", warning) if warning else (_yes_or(cash, "Not clearly"), cash.reason)
    no = "No, but it is not made for that" if alone.option == COSTS_FIRST else "No, so stay on list price"
    return [
        Answer("Would it have needed less cash?", *on_cash, _good(cash)),
        Answer(
            "Would it have steadied profit?",
            _yes_or(profit, no) + ", but at a price in cash" * profit.needs_more_cash,
            profit.reason.removesuffix(warning).strip(),
            _good(profit),
        ),
    ]


def cash_table(result: Backtest, money: MoneyFormat, *, narrow: bool = False) -> Table:
    """Each option beside list price on the same invoices. A daily backtest has two sets, for `costs_first`."""
    options = {name: outcome.cash for name, outcome in result.options.items()}
    periods = {cash.period: cash for cash in options.values()}

    def row(title: str, cash: Cash, *sums: Decimal) -> list[str]:
        title += (f", {cash.period}" + " invoices" * (not narrow)) * (len(periods) > 1)
        return [title, *(_with_days(x, cash, money) if cash.closes else "—" for x in sums)]

    rows = []
    for period, any_cash in periods.items():
        at_list = any_cash.at_list
        rows.append([*row("List price", any_cash, at_list.reserve, at_list.opening_cash), "—", "—"])
        rows += [
            row(SCHEME_TITLES[name], x, x.needed.reserve, x.needed.opening_cash, x.lent_mean, x.lent_peak)
            for name, x in options.items()
            if x.period == period
        ]
    return Table(["Cash needed", ">Reserve", ">Opening cash", ">Lent on average", ">Lent at most"], rows)


def cash_basis(result: Backtest, money: MoneyFormat) -> str:
    costs, cash = result.costs, result.options[result.option].cash
    spent = f"{money(costs.monthly)} a month" + f" and {text(costs.percent)}% of revenue" * bool(
        costs.percent
    )
    sentences = [
        f"Own costs are not known. These figures assume {spent}, which "
        + (f"leaves {ASSUMED_MARGIN:.0%} of revenue." if costs.monthly else "is the least they can be.")
        if costs.source == "assumed"
        else f"These figures rest on own costs of {spent}, as stated.",
        f"Days are days of list price, at {money(Decimal(f'{cash.list_day:.12g}'))} each.",
        MEANING,
    ]
    if COSTS_FIRST in result.options:
        closed = result.options[COSTS_FIRST]
        if closed.cash.fees:
            sentences.append(f"Costs first is after fees of {money(closed.cash.fees)} in all.")
        if blind := sum(closing.revenue is None for closing in closed.closings.values()):
            unit = UNITS[closed.cash.period]
            sentences.append(
                f"Costs first deferred nothing in {blind:,} {unit}{'s' * (blind > 1)} whose revenue is not all "
                "recorded."
            )
    return " ".join(sentences)


def _better(result: Backtest) -> list[Answer]:
    found = [("needed less cash", result.least_cash)]
    if result.option != COSTS_FIRST:
        found.append(("done better for steady profit", result.steadiest))
    return [
        Answer(f"Other terms would have {what}.", advice.headline, advice.reason, _good(advice))
        for what, advice in found
        if advice.option not in (None, result.option)
    ]


def _good(advice: Recommendation) -> bool:
    return advice.scheme is not None and not advice.needs_more_cash


def _yes_or(advice: Recommendation, no: str) -> str:
    return "Yes" if advice.scheme else no if advice.known else advice.headline


def _with_days(sum_of_money: Decimal, cash: Cash, money: MoneyFormat) -> str:
    days = cash.in_days(sum_of_money)
    return money(sum_of_money) + ("" if days is None else f" ({days:,.1f} days)")
