"""The figures of a quote in words and tables, shared by the terminal and the page."""

from pricing.quote import Quote
from pricing.revenue.function import short
from waterline.presentation.formats import SCHEME_TITLES, PlainMoney
from waterline.presentation.rule import rule_sentence
from waterline.presentation.tables import Table

MOST_DAYS_SHOWN = 15


def quote_schedule(quote: Quote) -> str:
    rates = [f"{short(rate)} per unit of {code}" for code, rate in quote.rates.items() if rate]
    return rule_sentence(
        quote, money=short if quote.level is None else PlainMoney(quote.summary.target), rates=rates
    )


def quote_findings(quote: Quote) -> list[str]:
    summary = quote.summary
    if summary.risk_free:
        findings = ["Risk-free: no level of usage in this history makes a loss."]
    else:
        findings = [
            f"Not risk-free: the worst day loses {PlainMoney(summary.target)(-summary.scheduled.profit_minimum)}."
        ]
    if quote.report is not None and quote.report.form != "fit":
        findings.append(quote.report.describe())
    if quote.fit is None:
        findings.append("There are too few days of revenue to say how well usage explains it.")
    else:
        findings.append(quote.fit.describe())
    basis = "at its own revenue" if quote.report is None else "at the revenue that its usage implies"
    findings.append(
        f"A quote looks back, and prices each day {basis}. A backtest shows what a contract would have done."
    )
    return findings


def quote_grid(quote: Quote) -> Table:
    money = PlainMoney(quote.summary.target)
    both = (quote.summary.list, quote.summary.scheduled)
    return Table(
        ["Before own costs", "List price", SCHEME_TITLES[quote.scheme]],
        [
            ["Mean price", *(money(figures.expected_price) for figures in both)],
            ["Mean profit", *(money(figures.profit_mean) for figures in both)],
            ["Profit deviation", *(money(figures.profit_deviation) for figures in both)],
            ["Lowest profit", *(money(figures.profit_minimum) for figures in both)],
        ],
    )


def quote_days(quote: Quote) -> tuple[str, Table]:
    """A heading, and every day of a short history or an even spread of a long one's."""
    money, days, heading = PlainMoney(quote.summary.target), list(quote.days), "Each day"
    if len(days) > MOST_DAYS_SHOWN:
        heading = f"{MOST_DAYS_SHOWN} of the {len(days):,} days, from leanest to richest"
        days.sort(key=lambda one: one.revenue)
        days = [days[round(i * (len(days) - 1) / (MOST_DAYS_SHOWN - 1))] for i in range(MOST_DAYS_SHOWN)]
    rows = [
        [one.day.isoformat(), *map(money, (one.revenue, one.list_amount, one.price, one.revenue - one.price))]
        for one in days
    ]
    return heading, Table(["Day", "Revenue", "List price", "Price", "Profit"], rows)
