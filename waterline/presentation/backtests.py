"""A backtest's table, and the sentences that say what it rests on."""

from collections.abc import Callable
from typing import NamedTuple

from pricing.backtest import Backtest, Measures
from waterline.presentation.formats import SCHEME_TITLES, MoneyFormat, PlainMoney, day_text
from waterline.presentation.tables import Table


class Row(NamedTuple):
    label: str
    show: Callable[[Measures], str]
    # Its label in the brief table, which leaves out the rows that have none.
    brief: str = ""
    brief_sign: str = ""


def backtest_table(result: Backtest, money: MoneyFormat | None = None, *, brief: bool = False) -> Table:
    """List price beside each scheme. Pages show the brief table, and reports the whole."""
    amount = money or backtest_money(result)
    rows = [
        Row("Mean daily profit", lambda m: amount(m.profit_mean)),
        Row("Profit deviation", lambda m: amount(m.profit_deviation), "Typical swing in profit", "±"),
        Row("Variance ÷ list's", lambda m: _ratio(m.variance_ratio)),
        Row("Worst day", lambda m: amount(m.worst_day), "Lowest profit"),
        Row("Worst 5% of days, mean", lambda m: amount(m.worst_days_mean)),
        Row("Days at a loss", lambda m: f"{m.loss_days:,}", "Days with a loss"),
        Row("Deepest drawdown", lambda m: amount(m.deepest_drawdown)),
        Row("Collected", lambda m: amount(m.collected), "Charged"),
        Row("Collected ÷ list", lambda m: _ratio(m.collected_ratio)),
        Row("Largest balance", lambda m: amount(m.largest_balance), "Largest balance"),
        Row("Balance at the end", lambda m: amount(m.final_balance), "Balance at the end"),
        Row("Days at the limit", lambda m: f"{m.days_at_limit:,}", "Days at the limit"),
    ]
    if result.starting_cash is not None:
        rows.append(Row("Out of cash in a year", lambda m: f"{m.chance_of_running_out:.1%}"))
    columns = [outcome.measures for outcome in (result.at_list, *result.outcomes.values())]
    header = [">List price", *(f">{SCHEME_TITLES[name]}" for name in result.outcomes)]
    if not brief:
        return Table(["", *header], [[row.label, *map(row.show, columns)] for row in rows])
    days = f"Over {result.measured_days:,} day{'' if result.measured_days == 1 else 's'}"
    cells = [[row.brief, *(row.brief_sign + row.show(m) for m in columns)] for row in rows if row.brief]
    return Table([days, *header], cells)


def backtest_money(result: Backtest) -> PlainMoney:
    return PlainMoney(float(result.at_list.measures.list_total) / (len(result.days) - result.first_measured))


def backtest_period(result: Backtest) -> str:
    return (
        f"Measured on {result.measured_days:,} days, from {day_text(result.days[result.first_measured])} to "
        f"{day_text(result.days[-1])}, after {result.first_measured} days at list price."
    )


def backtest_assumptions(result: Backtest, scheme: str) -> list[str]:
    terms, money = result.terms, backtest_money(result)
    if terms.limit_amount is not None:
        limit = f"The limit on the balance is {money(terms.limit_amount)}"
    elif terms.limit_days is not None:
        limit = f"The limit on the balance is {terms.limit_days} days of mean list price"
    else:
        limit = "The balance has no limit"
    notes = [
        f"Prices are recomputed every {terms.recompute_days} days from the {terms.window_days} days before. "
        f"{limit}, and the carry is {'on' if terms.carry else 'off'}."
    ]
    if result.fixed_cost:
        notes.append(f"Profit is after a fixed cost of {money(result.fixed_cost)} a day.")
    if result.starting_cash is not None:
        notes.append(
            f"The chance of running out starts from {money(result.starting_cash)} in cash, and is estimated "
            "by reshuffling stretches of this history."
        )
    if result.estimated_days:
        notes.append(
            f"{result.estimated_days:,} days have no recorded revenue and take the revenue report's value, "
            "which flatters the schemes."
        )
    if unknown := len(result.days) - result.first_measured - result.measured_days:
        notes.append(f"{unknown:,} days have no recorded revenue: they are charged, but not measured.")
    outcome = result.outcomes[scheme]
    if outcome.risky_schedules:
        notes.append(
            f"{outcome.risky_schedules:,} of the {len(outcome.plans):,} schedules were not risk-free. "
            "They count here as approved; on a contract, each would wait for review."
        )
    return notes


def _ratio(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.2f}"
