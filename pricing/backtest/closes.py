"""Bill a history under `costs_first`, with the same function that closes real customers' periods."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from functools import partial, reduce

from pricing.backtest.invoices import ends_period, periods_of
from pricing.backtest.replay import Replay
from pricing.charge import Posting
from pricing.costs_first import close_period, limit_on
from pricing.exact import CONTEXT, ZERO
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import Terms


def replay_closes(
    *,
    history: History,
    list_amounts: Sequence[Decimal],
    list_price: ListPrice,
    terms: Terms,
    period: str,
    first: int,
) -> Replay:
    """The scheme is accepted on day `first`, and covers that day's period. An unfinished period stays at list.

    The line that defers or repays is part of the closing day's charge. The fee is not.
    """
    days, earned = history.days, history.exact_revenue()
    postings: list[Posting] = []
    limits: list[Decimal | None] = []
    closings, balance = {}, ZERO
    for part in periods_of(days, period):
        last = part.stop - 1
        postings += [Posting(x, x, x, balance) for x in list_amounts[part]]
        limit = _limit(history, list_price, terms, first, last) if last >= first else None
        limits += [limit] * len(days[part])
        if last < first or not ends_period(days[last], period):
            continue
        known = [x for x in earned[part] if x is not None]
        close = partial(
            close_period,
            terms=terms,
            since=days[part.start],
            until=days[last] + timedelta(days=1),
            revenue=reduce(CONTEXT.add, known) if len(known) == len(days[part]) else None,
            list_amount=reduce(CONTEXT.add, list_amounts[part]),
            balance=balance,
        )
        closing = closings[last] = close(limit=limit)
        balance, listed = closing.balance_after, list_amounts[last]
        unlimited, charged = (CONTEXT.add(listed, each.line) for each in (close(limit=None), closing))
        postings[last] = Posting(listed, unlimited, charged, balance)
    return Replay(tuple(postings), tuple(limits), plans={}, closings=closings)


def _limit(history: History, list_price: ListPrice, terms: Terms, first: int, day: int) -> Decimal | None:
    """That of the last recompute up to `day`."""
    made = day - (day - first) % terms.recompute_days
    return limit_on(history.slice(max(0, made - terms.window_days), made), list_price, terms)
