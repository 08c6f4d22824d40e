"""`waterline backtest`: replay a file day by day, under list price and each scheme."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from pricing import parse
from pricing.backtest import backtest as run_backtest
from pricing.backtest.run import first_day
from pricing.errors import PricingError
from pricing.terms import COSTS_FIRST, MAX_DAYS, Terms
from waterline.cli import file_pricing as shared
from waterline.cli.quote import Basis
from waterline.files import ReadOptions
from waterline.files.command_options import with_read_options
from waterline.presentation.backtests import (
    backtest_assumptions,
    backtest_money,
    backtest_period,
    backtest_table,
    profit_basis,
    shown_option,
)
from waterline.presentation.evidence import answers, cash_basis, cash_table
from waterline.reports.backtest import backtest_report

DEFAULTS = Terms()
TERMS, CASH = "Contract terms", "The customer's cash"

OFF = "none"


class Scheme(StrEnum):
    steady = "steady"
    linear = "linear"
    monotone = "monotone"
    costs_first = COSTS_FIRST


class Period(StrEnum):
    daily = "daily"
    weekly = "weekly"
    monthly = "monthly"


def _days(help: str, least: int = 1) -> Any:
    return typer.Option(metavar="DAYS", min=least, max=MAX_DAYS, help=help, rich_help_panel=TERMS)


def _guard(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{help} Give '{OFF}' to turn it off.", rich_help_panel=TERMS)


def _amount(help: str, panel: str) -> Any:
    return typer.Option(metavar="AMOUNT", help=help, rich_help_panel=panel)


def percent_option(help: str, panel: str) -> Any:
    return typer.Option(metavar="PERCENT", help=help, rich_help_panel=panel)


@with_read_options
def backtest(
    file: shared.FileArgument,
    *,
    payments: shared.PaymentsOption = None,
    price: shared.PriceOption = None,
    daily_fee: shared.DailyFeeOption = "0",
    price_list: shared.PriceListOption = None,
    scheme: Annotated[
        Scheme | None,
        typer.Option(
            help="Whose days to show: by default steady in JSON, and the recommended one in the report."
        ),
    ] = None,
    basis: Annotated[
        Basis | None, typer.Option(help="Show the days priced on usage, or on each day's own revenue.")
    ] = None,
    invoice_period: Annotated[
        Period,
        typer.Option(help="Measure cash and profit by this period. For costs_first, daily means monthly."),
    ] = Period.daily,
    revenue_report: shared.ReportOption = None,
    min_history: Annotated[int, _days("Days charged at list first.")] = DEFAULTS.min_history_days,
    window: Annotated[int, _days("Days of history behind each schedule.")] = DEFAULTS.window_days,
    recompute: Annotated[int, _days("Days between schedules.")] = DEFAULTS.recompute_days,
    carry: Annotated[
        bool, typer.Option(help="Steer by the balance.", rich_help_panel=TERMS)
    ] = DEFAULTS.carry,
    carry_days: Annotated[int, _days("Days over which a balance is repaid.")] = DEFAULTS.carry_days,
    limit: Annotated[
        bool,
        typer.Option(
            help="Limit the balance. --no-carry --no-limit is the paper as written.", rich_help_panel=TERMS
        ),
    ] = True,
    limit_days: Annotated[
        int | None, _days("The limit, in days of mean list price.", least=0)
    ] = DEFAULTS.limit_days,
    limit_amount: Annotated[str | None, _amount("The limit as a fixed sum instead.", TERMS)] = None,
    day_cap: Annotated[str, _guard("TIMES", "The most that a day costs, in list prices.")] = str(
        DEFAULTS.day_cap
    ),
    dormant_days: Annotated[str, _guard("DAYS", "Idle days before the balance is settled.")] = str(
        DEFAULTS.dormant_days
    ),
    pay_ahead: Annotated[
        bool, typer.Option(help="Let a charge take the balance below zero.", rich_help_panel=TERMS)
    ] = DEFAULTS.pay_ahead,
    deferral_fee_percent: Annotated[str, percent_option("For costs_first: a yearly fee.", TERMS)] = "0",
    monthly_costs: Annotated[
        str | None, _amount("The customer's other costs, each month. By default they are assumed.", CASH)
    ] = None,
    costs_percent: Annotated[str, percent_option("Further costs, as a share of revenue.", CASH)] = "0",
    fixed_cost: Annotated[str, _amount("The customer's other costs, each day.", CASH)] = "0",
    starting_cash: Annotated[str | None, _amount("Estimate the chance of running out of this.", CASH)] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of that estimate.", rich_help_panel=CASH)] = 0,
    as_json: shared.JsonOption = False,
    html: shared.HtmlOption = None,
    name: shared.NameOption = "",
    currency: shared.CurrencyOption = "",
    read_options: ReadOptions,
    payments_options: ReadOptions,
) -> None:
    """Replay a file day by day, as a contract would have billed it, and say what would have needed least cash."""
    if limit_amount is not None and not limit:
        raise PricingError("--limit-amount", "cannot be combined with --no-limit")
    if scheme is Scheme.costs_first and monthly_costs is None:
        raise PricingError(
            "--monthly-costs",
            "is needed for --scheme costs_first. Without --scheme, its cash is shown on assumed costs.",
        )
    terms = Terms(
        scheme=scheme.value if scheme else DEFAULTS.scheme,
        window_days=window,
        recompute_days=recompute,
        min_history_days=min_history,
        carry=carry,
        carry_days=carry_days,
        limit_days=limit_days if limit else None,
        limit_amount=None if limit_amount is None else parse.number(limit_amount, "--limit-amount"),
        basis=basis.value if basis else DEFAULTS.basis,
        day_cap=None if day_cap == OFF else parse.number(day_cap, "--day-cap"),
        dormant_days=None if dormant_days == OFF else _whole_days(dormant_days, "--dormant-days"),
        pay_ahead=pay_ahead,
        monthly_costs=None if monthly_costs is None else parse.number(monthly_costs, "--monthly-costs"),
        costs_percent=parse.number(costs_percent, "--costs-percent"),
        deferral_fee_percent=parse.number(deferral_fee_percent, "--deferral-fee-percent"),
    )
    cost = parse.number(fixed_cost, "--fixed-cost")
    cash = None if starting_cash is None else parse.number(starting_cash, "--starting-cash")
    list_price = shared.read_list_price(price, daily_fee, price_list)
    report = shared.read_report(revenue_report)
    days, notes = shared.read_days(
        file,
        list_price,
        report,
        read_options,
        whole_list=price_list is not None,
        payments=payments,
        payments_options=payments_options,
    )
    if len(days.history) <= first_day(terms):
        raise PricingError(
            str(file),
            f"is too short: the first {min_history} days are charged at list, and it has only "
            f"{len(days.history)}. Use a longer history, or a lower --min-history.",
        )
    result = run_backtest(
        history=days.history,
        usage=days.usage,
        list_costs=days.list_costs,
        list_price=list_price,
        terms=terms,
        revenue=report,
        fixed_cost=cost,
        starting_cash=cash,
        seed=seed,
        invoice_period=invoice_period.value,
    )
    chosen = result.option if scheme or basis else None
    if html:
        page = backtest_report(
            result, name=name, currency=currency or days.currency, scheme=chosen, notes=notes
        )
        shared.write_page(html, page, file, payments, revenue_report, price_list)
    if as_json:
        shared.print_json(result.to_json(), notes)
        return
    money = backtest_money(result)
    shared.print_blocks(
        backtest_period(result),
        *backtest_assumptions(result, chosen or shown_option(result)),
        profit_basis(result),
        backtest_table(result),
        cash_basis(result, money),
        cash_table(result, money, narrow=True),
        *map(str, answers(result)),
    )


def _whole_days(given: str, option: str) -> int:
    number = parse.number(given, option)
    return parse.whole(int(number) if number == int(number) else number, option, 1, MAX_DAYS)
