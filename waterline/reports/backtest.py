"""A backtest as one self-contained page."""

from collections.abc import Sequence
from typing import Any

from billing.words.balance import balance_heading, heading_meaning
from billing.words.days import day_text
from pricing.backtest import Backtest
from pricing.backtest.invoices import UNITS
from pricing.revenue.function import short
from pricing.terms import COSTS_FIRST
from waterline.presentation.backtests import (
    backtest_assumptions,
    backtest_money,
    backtest_period,
    backtest_table,
    by_period,
    profit_basis,
    shown_option,
    stakes,
)
from waterline.presentation.charts.standard import backtest_chart, balance_chart, cash_chart, price_chart
from waterline.presentation.evidence import answers, cash_basis, cash_table
from waterline.presentation.formats import SCHEME_TITLES
from waterline.presentation.rule import aim_sentence, guard_sentences, rule_sentence
from waterline.reports.page import bullets, page, section, table, tiles, verdict

CLOSE_UP_DAYS = 56

GLOSSARY = (
    "The swing of profit, or standard deviation, is the usual distance of a day "
    "from the mean. A drawdown is the deepest fall of accumulated profit."
)
CAUTION = (
    "Each day was priced from its own usage, or on the revenue basis its own revenue, and from earlier days only. "
    "This is a replay of the past, not a forecast or an offer."
)


def backtest_report(
    result: Backtest,
    *,
    name: str = "",
    currency: str = "",
    scheme: str | None = None,
    notes: Sequence[str] = (),
) -> str:
    """The charts show the option `scheme`, by default the recommended ones. `currency` is only a label."""
    for_cash = scheme or result.least_cash.option or shown_option(result)
    scheme, money = scheme or shown_option(result), backtest_money(result)
    title = SCHEME_TITLES[scheme]
    amounts = f" Amounts are in {currency}." if currency else ""
    return page(
        kind="Pricing backtest",
        name=name,
        subtitle=backtest_period(result) + amounts,
        body=[
            *(verdict(x.headline, x.reason, good=x.good, question=x.question) for x in answers(result)),
            section(
                "Cash over time, with and without Waterline",
                result.cash_warning(for_cash),
                cash_chart(result, for_cash, currency),
            ),
            section(
                "The cash that it would have taken",
                cash_basis(result, money),
                table(cash_table(result, money), label="Cash needed"),
            ),
            section(f"{title} at a glance, before settlement", profit_basis(result), _tiles(result, scheme)),
            section(
                "Before signing: the most that was at stake",
                "",
                tiles(stakes(result, scheme, money)),
            ),
            *_last_schedule(result, scheme),
            *_charts(result, scheme, currency),
            section(
                "The schemes side by side",
                "Costs first takes only what an invoice period earned above own costs. "
                "Steady profit charges what a day earns above a set level. Linear is a daily fee and a rate "
                "per unit. Monotone is the steadiest that never charges more for less usage. "
                "The revenue basis is steady profit on the revenue that the customer sends for each day. "
                + profit_basis(result),
                table(backtest_table(result), label="The schemes side by side", chosen=title),
            ),
            section(
                "How this was worked out",
                "",
                bullets([CAUTION, GLOSSARY, *backtest_assumptions(result, scheme), *result.notes, *notes]),
            ),
        ],
    )


def _tiles(result: Backtest, scheme: str) -> str:
    money = backtest_money(result)
    ours, theirs = result.compared[scheme].measures, result.at_list.measures
    figures: list[tuple[str, Any, Any]] = [
        ("Daily swing in profit", ours.profit_deviation, theirs.profit_deviation),
        ("Profit, worst 5% of days", ours.worst_days_mean, theirs.worst_days_mean),
        ("Mean daily profit", ours.profit_mean, theirs.profit_mean),
    ]
    if scheme == COSTS_FIRST:
        figures = []
    if by_period(result):
        summed, listed, period = (
            result.compared[scheme].by_period,
            result.at_list.by_period,
            result.invoice_period,
        )
        figures = [
            (f"{period.title()} swing in profit", summed.profit_deviation, listed.profit_deviation),
            (f"Profit, worst {UNITS[period]}", summed.worst_period, listed.worst_period),
            (f"Mean {period} profit", summed.profit_mean, listed.profit_mean),
        ]
    figures.append(("Total charged", ours.collected, theirs.collected))
    return tiles((label, money(new), f"{money(old)} at list price") for label, new, old in figures)


def _last_schedule(result: Backtest, scheme: str) -> list[str]:
    plans, money = result.compared[scheme].plans, backtest_money(result)
    if not plans:
        return []
    start = max(plans)
    schedule = plans[start].schedule
    rates = [f"{short(rate)} per unit of {code}" for code, rate in schedule.rates.items() if rate]
    sentences = [rule_sentence(schedule, money=money, rates=rates), *guard_sentences(schedule, money)]
    if schedule.revenue and schedule.basis == "usage" and schedule.level is not None:
        sentences.append(schedule.revenue.describe())
    sentences.append(aim_sentence(plans[start].summary, money, plans[start].schedule.balance))
    return [section(f"The last schedule, from {day_text(result.days[start])}", "", bullets(sentences))]


def _charts(result: Backtest, scheme: str, currency: str) -> list[str]:
    outcome, first = result.compared[scheme], result.first_measured
    profit = backtest_chart(result, scheme, currency)
    recent = slice(max(first, len(result.days) - CLOSE_UP_DAYS), None)
    postings = outcome.postings[recent]
    charges = price_chart(
        result.days[recent], [x.amount for x in postings], [x.list_amount for x in postings], currency
    )
    balances = [posting.balance_after for posting in outcome.postings[first:]]
    by_invoice = scheme == COSTS_FIRST
    ahead = result.terms.pay_ahead and not by_invoice
    balance = balance_chart(
        result.days[first:], balances, currency, limits=outcome.limits[first:], pay_ahead=ahead
    )
    unit = UNITS[result.invoice_period if by_invoice else result.judged_by]
    of_profit, of_days, of_balance = [
        section(
            f"Profit, {unit} by {unit}", "The flatter the line, the easier the business is to plan.", profit
        ),
        section(
            f"What the last {len(result.days[recent])} days would have cost",
            "The scheme charges less on lean days and more on rich ones.",
            charges,
        ),
        section(
            balance_heading(ahead),
            f"{heading_meaning(ahead)} Above zero is deferred. {_ending(result, scheme)}",
            balance,
        ),
    ]
    return [of_profit, of_balance] if by_invoice else [of_profit, of_days, of_balance]


def _ending(result: Backtest, scheme: str) -> str:
    balance = result.compared[scheme].measures.final_balance
    if not result.terms.settle:
        return "Under these terms nothing is settled at the end."
    if not balance:
        return "It ends at zero."
    return (
        f"Had the contract ended on the last day, {backtest_money(result)(balance.copy_abs())} would "
        f"have been {'invoiced' if balance > 0 else 'credited'}, making the total exactly list."
    )
