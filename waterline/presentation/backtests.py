"""A backtest's table, and the sentences that say what it rests on. An *option* is a key of `Backtest.compared`."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from billing.words.balance import signed_text
from billing.words.days import day_text
from pricing.backtest import Backtest, Outcome
from pricing.backtest.advice import ON_REVENUE
from pricing.backtest.invoices import UNITS
from pricing.exact import ZERO, text
from pricing.terms import COSTS_FIRST
from waterline.presentation.formats import SCHEME_TITLES, MoneyFormat, PlainMoney
from waterline.presentation.tables import Table


class Row(NamedTuple):
    label: str  # "" for a row that only the brief table has
    show: Callable[[Outcome], str]
    # Its label in the brief table, which leaves out the rows that have none.
    brief: str = ""
    brief_sign: str = ""


def by_period(result: Backtest) -> bool:
    """Whether there are figures for an invoice period longer than a day."""
    return result.invoice_period != "daily" and result.at_list.by_period.profit_deviation is not None


def shown_option(result: Backtest) -> str:
    """The option whose days a page shows, where none was chosen."""
    return result.option if result.option == COSTS_FIRST else result.steadiest.option or result.option


def backtest_table(result: Backtest, money: MoneyFormat | None = None, *, brief: bool = False) -> Table:
    """List price beside each option, the invoice period first. Pages show the brief table, and reports the whole."""
    rows = _rows(result, money or backtest_money(result))
    columns = [result.at_list, *result.compared.values()]
    header = [">List price", *(f">{SCHEME_TITLES[name]}" for name in result.compared)]
    if not brief:
        return Table(["", *header], [[row.label, *map(row.show, columns)] for row in rows if row.label])
    days = f"Over {_measured(result)}"
    if result.judged_by != "daily":
        days += f" ({len(result.periods):,} whole {UNITS[result.judged_by]}s)"
    cells = [[row.brief, *(row.brief_sign + row.show(o) for o in columns)] for row in rows if row.brief]
    return Table([days, *header], cells)


def profit_basis(result: Backtest) -> str:
    """It goes beside every table of profit. The figures of cash, close by, are after own costs."""
    if result.fixed_cost:
        return f"Profit is after a fixed cost of {backtest_money(result)(result.fixed_cost)} a day."
    return "Profit here is revenue less the charge, before own costs."


def _rows(result: Backtest, amount: MoneyFormat) -> list[Row]:
    period, unit = result.invoice_period, UNITS[result.invoice_period]
    daily = [
        Row("Mean daily profit", lambda o: amount(o.measures.profit_mean)),
        Row(
            "Daily profit deviation",
            lambda o: amount(o.measures.profit_deviation),
            "Typical swing in daily profit",
            "±",
        ),
        Row("Daily variance ÷ list's", lambda o: _ratio(o.measures.variance_ratio)),
        Row("Worst day", lambda o: amount(o.measures.worst_day), "Lowest profit of a day"),
        Row("Worst 5% of days, mean", lambda o: amount(o.measures.worst_days_mean)),
        Row("Days at a loss", lambda o: f"{o.measures.loss_days:,}", "Days with a loss"),
    ]
    daily = [row._replace(show=_by_the_day(row.show, result)) for row in daily]
    if result.judged_by != "daily" or result.option == COSTS_FIRST:
        daily = [row._replace(brief="") for row in daily]
    summed = [
        Row(f"Mean {period} profit", lambda o: amount(o.by_period.profit_mean)),
        Row(
            f"{period.title()} profit deviation",
            lambda o: amount(o.by_period.profit_deviation),
            f"Typical swing in {period} profit",
            "±",
        ),
        Row(f"{period.title()} variance ÷ list's", lambda o: _ratio(o.by_period.variance_ratio)),
        Row(f"Worst {unit}", lambda o: amount(o.by_period.worst_period), f"Lowest profit of a {unit}"),
    ]
    rows = [
        *(summed if by_period(result) else ()),
        *daily,
        Row("Deepest drawdown", _by_the_day(lambda o: amount(o.measures.deepest_drawdown), result)),
        Row("Dearest day", _by_the_day(lambda o: amount(o.extremes.dearest_day), result)),
        Row(f"Dearest {period} invoice", lambda o: amount(o.extremes.dearest_invoice)),
        Row("Collected", lambda o: amount(o.measures.collected), "Charged"),
        Row("Collected ÷ list", lambda o: _ratio(o.measures.collected_ratio)),
        Row("Most deferred", lambda o: amount(o.extremes.most_owed)),
        *[Row("Most paid ahead", lambda o: amount(o.extremes.most_prepaid))] * result.terms.pay_ahead,
        Row("Deferred at the end", lambda o: amount(max(o.measures.final_balance, ZERO))),
        *[Row("Paid ahead at the end", lambda o: amount(min(o.measures.final_balance, ZERO).copy_abs()))]
        * result.terms.pay_ahead,
        Row(
            "",
            lambda o: "—" if o is result.at_list else signed_text(o.measures.final_balance, amount),
            "At the end",
        ),
        Row("Days at the limit", lambda o: f"{o.measures.days_at_limit:,}", "Days at the limit"),
        Row("Days at the cap", lambda o: f"{o.extremes.days_at_cap:,}"),
    ]
    if result.starting_cash is not None:
        rows.append(Row("Out of cash in a year", lambda o: f"{o.measures.chance_of_running_out:.1%}"))
    return rows


def _by_the_day(show: Callable[[Outcome], str], result: Backtest) -> Callable[[Outcome], str]:
    """Under `costs_first` a closing day carries its whole period's line, so a figure for one day means nothing."""
    return lambda outcome: "—" if outcome is result.compared.get(COSTS_FIRST) else show(outcome)


def stakes(result: Backtest, option: str, money: MoneyFormat) -> list[tuple[str, str, str]]:
    """What both sides should see before signing: a label, an amount, and a line to set it against."""
    most = result.compared[option].extremes
    day, invoice, ahead, deferred = [
        ("Dearest day", money(most.dearest_day), f"That day's list price was {money(most.dearest_day_list)}"),
        (
            f"Dearest {result.invoice_period} invoice",
            money(most.dearest_invoice),
            f"Its list price was {money(most.dearest_invoice_list)}",
        ),
        ("Most paid ahead", money(most.most_prepaid), "Charged above list price, in all"),
        ("Most deferred", money(most.most_owed), "Below list price, and due if the contract had ended then"),
    ]
    return (
        [invoice, deferred]
        if option == COSTS_FIRST
        else [day, invoice, *[ahead] * result.terms.pay_ahead, deferred]
    )


def backtest_money(result: Backtest) -> PlainMoney:
    return PlainMoney(float(result.at_list.measures.list_total) / (len(result.days) - result.first_measured))


def backtest_period(result: Backtest) -> str:
    after = f", after {result.first_measured} days at list price" * bool(result.first_measured)
    return (
        f"Measured on {_measured(result)}, from {day_text(result.days[result.first_measured])} to "
        f"{day_text(result.days[-1])}{after}."
    )


def backtest_assumptions(result: Backtest, scheme: str) -> list[str]:
    """`scheme` is the option whose days are shown."""
    money, outcome = backtest_money(result), result.compared[scheme]
    notes = [_costs_first_terms(result) if scheme == COSTS_FIRST else _terms(result)]
    if by_period(result):
        unit = UNITS[result.invoice_period]
        notes.append(
            f"Figures by the {unit} rest on {len(result.periods):,} whole {unit}s with every day's revenue."
        )
    if result.bill_share is not None:
        notes.append(f"At list price the bill was {result.bill_share:.1%} of revenue.")
    if result.starting_cash is not None:
        notes.append(
            f"The chance of running out starts from {money(result.starting_cash)} in cash, and is estimated "
            "by reshuffling stretches of this history."
        )
    if ON_REVENUE in result.compared:
        notes.append(
            "The revenue basis is steady profit, priced on each day's own revenue. "
            "That counts here as known when the day is charged."
        )
    if result.estimated_days:
        notes.append(
            f"{result.estimated_days:,} days have no recorded revenue and take the revenue report's value, "
            "which flatters the schemes."
        )
    if unknown := len(result.days) - result.first_measured - result.measured_days:
        notes.append(f"{unknown:,} days have no recorded revenue: they are charged, but not measured.")
    if outcome.settlements:
        days = ", ".join(day_text(result.days[position]) for position in outcome.settlements)
        total = money(sum(outcome.settlements.values(), Decimal(0)))
        notes.append(f"The account went dormant on {days}. The charges include the {total} that was settled.")
    if outcome.risky_schedules:
        notes.append(
            f"{outcome.risky_schedules:,} of the {len(outcome.plans):,} schedules would have left a loss on some days. "
            "They count here as approved; on a contract, each would wait for review."
        )
    return notes


def _costs_first_terms(result: Backtest) -> str:
    terms, unit = result.terms, UNITS[result.compared[COSTS_FIRST].cash.period]
    return (
        f"Each {unit}'s invoice takes only what was earned above own costs. {_limit(result, 'deferred')}. "
        f"An unfinished last {unit} stays at list price, and every invoice counts as paid on time."
    ) + f" The fee is {text(terms.deferral_fee_percent)}% a year." * bool(terms.deferral_fee_percent)


def _limit(result: Backtest, what: str) -> str:
    terms = result.terms
    if terms.limit_amount is not None:
        return f"The most that may be {what} is {backtest_money(result)(terms.limit_amount)}"
    if terms.limit_days is not None:
        return f"The most that may be {what} is {terms.limit_days} days of mean list price"
    return f"Any sum may be {what}"


def _terms(result: Backtest) -> str:
    terms = result.terms
    cap = (
        ""
        if terms.day_cap is None or (terms.limit_amount is None and terms.limit_days is None)
        else f" A day costs at most {text(terms.day_cap)} times its own or the mean list price."
    )
    limit = _limit(result, "deferred or paid ahead" if terms.pay_ahead else "deferred")
    return (
        f"Prices are recomputed every {terms.recompute_days} days from the {terms.window_days} days before. "
        f"{limit}, and later prices {'work' if terms.carry else 'do not work'} it off.{cap}"
    ) + " Nothing is ever paid ahead." * (not terms.pay_ahead)


def _measured(result: Backtest) -> str:
    return f"{result.measured_days:,} day{'' if result.measured_days == 1 else 's'}"


def _ratio(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.2f}"
