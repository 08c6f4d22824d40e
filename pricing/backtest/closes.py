"""Bill a history under `costs_first`, with the same function that closes real customers' periods."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import partial, reduce

from pricing.backtest.invoices import ends_period, periods_of
from pricing.backtest.replay import Replay
from pricing.charge import Posting
from pricing.costs_first import close_period, limit_on, needs_history
from pricing.exact import CONTEXT, ZERO
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms

# What a period earned, by its first day and the first day after it.
Totals = Mapping[tuple[date, date], Decimal]


def replay_closes(
    *,
    history: History,
    list_amounts: Sequence[Decimal],
    list_price: ListPrice,
    terms: Terms,
    period: str,
    first: int,
    totals: Totals,
) -> Replay:
    """The scheme is accepted on day `first`, and covers that day's period. An unfinished period stays at list.

    The line that defers or repays is part of the closing day's charge. The fee is not.
    """
    days, earned, limits = history.days, history.exact_revenue(), _limits(history, list_price, terms, first)
    postings: list[Posting] = []
    closings, balance = {}, ZERO
    for part in periods_of(days, period):
        last = part.stop - 1
        postings += [Posting(x, x, x, balance) for x in list_amounts[part]]
        if last not in limits or not ends_period(days[last], period):
            continue
        since, until = days[part.start], days[last] + timedelta(days=1)
        known = [x for x in earned[part] if x is not None]
        of_days = reduce(CONTEXT.add, known) if len(known) == len(days[part]) else None
        close = partial(
            close_period,
            terms=terms,
            since=since,
            until=until,
            revenue=totals.get((since, until), of_days),
            list_amount=reduce(CONTEXT.add, list_amounts[part]),
            balance=balance,
        )
        closing = closings[last] = close(limit=limits[last])
        balance, listed = closing.balance_after, list_amounts[last]
        unlimited, charged = (CONTEXT.add(listed, each.line) for each in (close(limit=None), closing))
        postings[last] = Posting(listed, unlimited, charged, balance)
    return Replay(tuple(postings), tuple(map(limits.get, range(len(days)))), plans={}, closings=closings)


def _limits(history: History, list_price: ListPrice, terms: Terms, first: int) -> dict[int, Decimal | None]:
    """By the position of each day under the scheme. As in billing, a window with no usage sets no new limit."""
    limits: dict[int, Decimal | None] = {}
    due = first
    for day in range(first, len(history)):
        if limits:
            limits[day] = limits[day - 1]
        if day >= due:
            window = history.slice(max(0, day - terms.window_days), day)
            if not needs_history(terms) or window.used.any():
                limits[day], due = limit_on(window, list_price, terms), day + terms.recompute_days
    return limits
