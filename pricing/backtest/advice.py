"""Turn a backtest's measures into a recommendation in plain words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pricing.backtest.invoices import UNITS, PeriodMeasures
from pricing.backtest.measures import Measures
from pricing.terms import COSTS_FIRST, SCHEMES

ON_REVENUE = "revenue"  # the steady scheme on the revenue basis
OPTIONS = (*SCHEMES, ON_REVENUE)  # what a backtest compares with list price, unless it is told
ALL_OPTIONS = (COSTS_FIRST, *OPTIONS)
NAMES = {"steady": "steady-profit", "linear": "linear", "monotone": "monotone", COSTS_FIRST: "costs-first"}

LEAST_DAYS = 28
LEAST_PERIODS = 6  # a variance of fewer weeks or months is mostly chance
SLIGHT = 0.9  # a variance ratio above this takes only about 5% off the deviation
TIE = 0.01  # variance ratios this close do not tell two schemes apart
MORE_RISK = 0.02  # a rise in the chance of running out that the bootstrap can tell from chance
SMALL_SHARE = 0.05  # of revenue


@dataclass(frozen=True)
class Recommendation:
    """The scheme and the basis to use, or list price, and why."""

    scheme: str | None  # None: stay on list price
    reason: str
    basis: str = "usage"
    known: bool = True  # False where the history is too short to say
    needs_more_cash: bool = False  # than list price; the reason then gives the figures

    @property
    def option(self) -> str | None:
        """The key of what is recommended in `Backtest.compared`."""
        return ON_REVENUE if self.basis == "revenue" else self.scheme

    @property
    def headline(self) -> str:
        if self.scheme is None:
            return "Stay on list price" if self.known else "It is too early to tell"
        return f"Use the {NAMES[self.scheme]} scheme" + " on the revenue basis" * (self.basis == "revenue")

    @property
    def text(self) -> str:
        return f"{self.headline}. {self.reason}"

    def __str__(self) -> str:
        return self.text

    def to_json(self) -> dict[str, str | None]:
        return {"scheme": self.scheme, "basis": self.basis if self.scheme else None, "text": self.text}


def scheme_and_basis(option: str) -> tuple[str, str]:
    return ("steady", "revenue") if option == ON_REVENUE else (option, "usage")


def for_option(option: str, reason: str) -> Recommendation:
    if option == ON_REVENUE:
        meaning = "On that basis a day's price follows what the day earned, and not its usage."
        return Recommendation("steady", f"{reason} {meaning} Each day's revenue must be sent in.", "revenue")
    return Recommendation(option, reason)


def too_short(period: str, count: int) -> str:
    """A sentence that says so if `count` whole periods are too few for a verdict, and otherwise ""."""
    if period == "daily":
        short = f"It takes {LEAST_DAYS} measured days to judge a scheme, and this history has {count}."
        return short if count < LEAST_DAYS else ""
    unit, verb = UNITS[period], "is" if count == 1 else "are"
    short = f"It takes {LEAST_PERIODS} whole {unit}s to judge by the {unit}, and there {verb} {count}."
    return short if count < LEAST_PERIODS else ""


def recommend(
    at_list: Measures,
    schemes: Mapping[str, Measures],
    days: int,
    *,
    period: str = "daily",
    by_period: Mapping[str, PeriodMeasures] | None = None,
    bill_share: float | None = None,
) -> Recommendation:
    """The option with the steadiest profit, if the gain is clear. The earlier one wins a tie.

    Profit is judged by the invoice `period` if there are enough whole ones, and otherwise by the day.
    """
    if short := too_short("daily", days):
        return Recommendation(None, short)
    daily = {name: each.variance_ratio for name, each in schemes.items()}
    summed, more = by_period or {}, []
    count = min((each.periods for each in summed.values()), default=0)
    if period == "daily" or count < LEAST_PERIODS:
        advice = _choose(at_list, schemes, "daily", days, daily)
        if period != "daily":
            more.append(too_short(period, count))
    else:
        ratios = {name: each.variance_ratio for name, each in summed.items()}
        advice = _choose(at_list, schemes, period, count, ratios)
        best = min((ratio for ratio in daily.values() if ratio is not None), default=1.0)
        if advice.scheme is None and best <= SLIGHT:
            more.append(f"With daily invoices, the swings could have been {change(best)}.")
    if bill_share is not None and bill_share < SMALL_SHARE:
        verdict = (
            "and so small a share bounds what any price can do"
            if advice.scheme
            else "too small a share to matter"
        )
        more.append(f"The bill is only {bill_share:.1%} of revenue, {verdict}.")
    return replace(advice, reason=" ".join([advice.reason, *more]))


def change(variance_ratio: float) -> str:
    """What a variance ratio does to the swing, which is the standard deviation: "12% smaller"."""
    gain = 1 - math.sqrt(variance_ratio)
    return "about the same" if abs(gain) < 0.005 else f"{abs(gain):.0%} {'smaller' if gain > 0 else 'larger'}"


def _choose(
    at_list: Measures,
    schemes: Mapping[str, Measures],
    period: str,
    count: int,
    given: Mapping[str, float | None],
) -> Recommendation:
    ratios = {name: ratio for name, ratio in given.items() if ratio is not None}
    if not ratios:
        return Recommendation(None, "Profit at list price does not vary, so there is nothing to steady.")
    best, profit = min(ratios.values()), f"{period} profit"
    if best >= 1:
        return Recommendation(None, f"No scheme that was tried would have made {profit} steadier.")
    if best > SLIGHT:
        return Recommendation(
            None,
            f"The gain is slight: at best, the swings in {profit} would have been "
            f"{1 - math.sqrt(best):.1%} smaller.",
        )

    risk = at_list.chance_of_running_out or 0.0
    safe = {
        name: ratio
        for name, ratio in ratios.items()
        if ratio <= SLIGHT and (schemes[name].chance_of_running_out or 0.0) <= risk + MORE_RISK
    }
    if not safe:
        return Recommendation(
            None,
            f"{profit.capitalize()} would have been steadier, but running out of cash would have been likelier.",
        )
    name = next(name for name, ratio in safe.items() if ratio <= min(safe.values()) + TIE)
    reason = (
        f"Over {count:,} {UNITS[period]}s, the swings in {profit} would have been "
        f"{change(safe[name])} than at list price."
    )
    # Under costs first a closing day carries its whole period's line, so single days say nothing.
    if name != COSTS_FIRST and schemes[name].worst_days_mean < at_list.worst_days_mean:
        reason += " The worst days would have been worse, though."
    gap = (schemes[name].collected_ratio or 1.0) - 1
    if abs(gap) >= 0.005:
        reason += (
            f" Charges came to {abs(gap):.0%} {'more' if gap > 0 else 'less'} than list, before settlement."
        )
    return for_option(name, reason)
