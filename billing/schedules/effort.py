"""How much work a quote or a backtest is, worked out before any of it is done.

The unit is roughly a second of one core. It is a count and not a timing, so a request is always treated alike.
"""

from customers.common.errors import Refused
from pricing.history import History
from pricing.revenue import RevenueFunction
from pricing.revenue.table import Table
from pricing.terms import Terms

IN_A_REQUEST = 3
IN_A_JOB = 600


class TooMuchWork(Refused):
    def __init__(self, effort: float, most: float) -> None:
        self.effort = effort
        super().__init__(
            f"This is about {effort:,.0f} seconds of work, and the limit here is {most:,}. A revenue table with"
            " fewer points, a shorter window, fewer recomputes or fewer schemes would take less.",
            field="terms",
        )


def check_effort(effort: float, most: float | None) -> None:
    if most is not None and effort > most:
        raise TooMuchWork(effort, most)


def quote_effort(history: History, terms: Terms, revenue: RevenueFunction | None) -> float:
    days = min(len(history), terms.window_days)
    points = len(revenue.usage) if isinstance(revenue, Table) else 0
    return (1000 + 3 * points + days * (len(history.resources) / 10 + _cells(revenue) / 16)) / 1e6


def backtest_effort(
    history: History, terms: Terms, revenue: RevenueFunction | None, *, schemes: int
) -> float:
    recomputes = max(0, len(history) - terms.min_history_days) / terms.recompute_days
    a_day = (40 + 10 * len(history.resources) + 1.7 * _cells(revenue)) / 1e6
    return schemes * recomputes * quote_effort(history, terms, revenue) + (schemes + 1) * len(history) * a_day


def _cells(revenue: RevenueFunction | None) -> int:
    """A table of several resources weighs all its points for each day. Other forms look up one."""
    if isinstance(revenue, Table) and len(revenue.columns) > 1:
        return len(revenue.usage) * len(revenue.columns)
    return 0
