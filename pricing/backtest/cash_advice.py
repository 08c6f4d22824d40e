"""Say what would have needed least cash, and what any other advice would have cost in cash."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

from pricing.backtest.advice import Recommendation, for_option, too_short
from pricing.backtest.cash import ASSUMED_MARGIN, Cash, OwnCosts
from pricing.backtest.invoices import UNITS
from pricing.terms import COSTS_FIRST

LEAST_SAVING = 0.5  # in days of list price; less is not worth a contract
ASSUMED = f"Own costs are not known, and are assumed to leave {ASSUMED_MARGIN:.0%} of revenue."


def least_cash(options: Mapping[str, Cash], costs: OwnCosts) -> Recommendation:
    """The option that takes most off the reserve, and needs no more opening cash. The earlier one wins a tie."""
    judged = {name: cash for name, cash in options.items() if not too_short(cash.period, cash.periods)}
    saving = {
        name: cash
        for name, cash in judged.items()
        if not cash.needs_more and (cash.in_days(cash.saved) or 0.0) >= LEAST_SAVING
    }
    if saving:
        name = max(saving, key=lambda name: saving[name].saved)
        cash = saving[name]
        reason = (
            f"Over {cash.periods:,} {UNITS[cash.period]}s, it would have needed {_needs(cash)}. It would have "
            f"deferred {_size(cash, cash.lent_mean)} on average, and {_figure(cash, cash.lent_peak)} at most."
        )
        return for_option(name, _with_costs(reason, costs))
    if unjudged := [cash for name, cash in options.items() if name not in judged]:
        reason = too_short(unjudged[0].period, unjudged[0].periods)
        if judged and COSTS_FIRST not in judged:
            reason = f"Costs first is not judged by the day. {reason}"
        return Recommendation(None, reason, known=False)
    if any(cash.at_list.reserve for cash in judged.values()):
        reason = "No scheme that was tried would have needed clearly less cash."
    else:
        reason = "At list price, cash never fell from one invoice to the next, so there was none to save."
    return Recommendation(None, _with_costs(reason, costs))


def with_its_cash(advice: Recommendation, options: Mapping[str, Cash], costs: OwnCosts) -> Recommendation:
    """Advice on steadiness must say so if it would have cost cash."""
    warning = advice.option and more_cash(options[advice.option], costs)
    return replace(advice, reason=f"{advice.reason} {warning}", needs_more_cash=True) if warning else advice


def more_cash(cash: Cash, costs: OwnCosts) -> str:
    """A warning if it needed more cash than list price, and otherwise ""."""
    if not cash.needs_more:
        return ""
    return _with_costs(f"It would have needed more cash than list price: {_needs(cash)}.", costs)


def _needs(cash: Cash) -> str:
    ours, theirs = cash.needed, cash.at_list
    return (
        f"a reserve of {_size(cash, ours.reserve)} instead of {_figure(cash, theirs.reserve)}, and opening cash "
        f"of {_figure(cash, ours.opening_cash)} instead of {_figure(cash, theirs.opening_cash)}"
    )


def _size(cash: Cash, sum_of_money: Decimal) -> str:
    return _figure(cash, sum_of_money) + " days of list price" * (cash.list_day > 0)


def _figure(cash: Cash, sum_of_money: Decimal) -> str:
    days = cash.in_days(sum_of_money)
    return f"{sum_of_money:,.2f}" if days is None else f"{days:,.1f}"


def _with_costs(reason: str, costs: OwnCosts) -> str:
    return f"{reason} {ASSUMED}" if costs.source == "assumed" else reason
