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
_UNIT = "days of list price"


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
    reserve = _compared(cash, "reserve", ours.reserve, theirs.reserve, _size(cash, ours.reserve), "a ")
    # The unit is said in full only once.
    size = _size(cash, ours.opening_cash, "days" if ours.reserve or theirs.reserve else _UNIT)
    opening = _compared(cash, "opening cash", ours.opening_cash, theirs.opening_cash, size)
    return f"{reserve}, and {opening}"


def _compared(cash: Cash, name: str, ours: Decimal, theirs: Decimal, shown: str, article: str = "") -> str:
    """Figures that would print alike are said once."""
    if not ours and not theirs:
        return f"no {name} either way"
    if _figure(cash, ours) != _figure(cash, theirs):
        return f"{article}{name} of {shown} instead of {_figure(cash, theirs)}"
    if ours == theirs:
        return f"{article}{name} of {shown} either way"
    return f"{article}{name} of {shown}, slightly {'more' if ours > theirs else 'less'} than at list price"


def _size(cash: Cash, sum_of_money: Decimal, unit: str = _UNIT) -> str:
    return _figure(cash, sum_of_money) + f" {unit}" * (cash.list_day > 0)


def _figure(cash: Cash, sum_of_money: Decimal) -> str:
    days = cash.in_days(sum_of_money)
    shown, least = (f"{sum_of_money:,.2f}", "0.01") if days is None else (f"{days:,.1f}", "0.1")
    return f"under {least}" if sum_of_money and not shown.strip("0.") else shown


def _with_costs(reason: str, costs: OwnCosts) -> str:
    return f"{reason} {ASSUMED}" if costs.source == "assumed" else reason
