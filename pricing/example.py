"""A lean period and then a rich one, priced as billing would price them. An offer shows the pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Context, Decimal, localcontext

from pricing.backtest.invoices import ends_period, periods_of
from pricing.charge import charge
from pricing.costs_first import close_period, own_costs
from pricing.exact import CONTEXT, ZERO, amount
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.revenue import RevenueFunction
from pricing.schedule import Schedule
from pricing.terms import COSTS_FIRST, Terms

_DAY = timedelta(days=1)
_ROUND = Context(prec=3)


@dataclass(frozen=True)
class Example:
    since: date
    revenue: Decimal
    # Some of the revenue comes from a report, and not from the customer's books.
    estimated: bool
    list_amount: Decimal
    paid: Decimal  # with the fee
    fee: Decimal
    balance_after: Decimal


def whole_periods(days: Sequence[date], period: str) -> list[slice]:
    return [
        part
        for part in periods_of(days, period)
        if ends_period(days[part.start] - _DAY, period) and ends_period(days[part.stop - 1], period)
    ]


def own_examples(
    *,
    history: History,
    list_price: ListPrice,
    schedule: Schedule,
    terms: Terms,
    period: str,
    balance: Decimal,
    report: RevenueFunction | None,
    totals: Mapping[date, Decimal],
) -> list[Example]:
    """The whole periods that earned least and most, or none unless two differ. `totals` are by first day."""
    days, usage, recorded = history.days, history.exact_usage(), history.exact_revenue()
    costs, listed = (
        history.exact_list_costs(),
        [amount(Decimal(repr(x))) for x in history.list_price.tolist()],
    )
    with localcontext(CONTEXT):
        known = []
        for part in whole_periods(days, period):
            revenue, gaps = totals.get(days[part.start]), [i for i in _each(part) if recorded[i] is None]
            if revenue is not None:
                known.append((revenue, False, part))
            elif report or not gaps:
                guessed = sum((report.value(usage[i]) for i in gaps), ZERO) if report else ZERO
                known.append((sum(filter(None, recorded[part]), guessed), bool(gaps), part))
        # A period with no bill shows nothing of the terms.
        known = sorted((one for one in known if sum(listed[one[2]]) > 0), key=lambda one: one[0])
        if not known or known[0][0] == known[-1][0]:
            return []

        examples = []
        for revenue, estimated, part in (known[0], known[-1]):
            since, list_amount = days[part.start], sum(listed[part], ZERO)
            if terms.scheme == COSTS_FIRST:
                until = days[part.stop - 1] + _DAY
                example = _closed(schedule, terms, since, until, revenue, estimated, list_amount, balance)
            else:
                after = balance
                for i in _each(part):
                    after = charge(
                        schedule=schedule,
                        list_price=list_price,
                        usage=usage[i],
                        list_costs=costs[i],
                        list_amount=listed[i],
                        revenue=recorded[i],
                        balance=after,
                    ).balance_after
                example = Example(
                    since, revenue, estimated, list_amount, balance + list_amount - after, ZERO, after
                )
            examples.append(example)
            balance = example.balance_after
    return examples


def made_up_examples(
    *, schedule: Schedule, terms: Terms, since: date, until: date, list_day: Decimal, balance: Decimal
) -> list[Example]:
    """For `costs_first` with too little history: round figures on either side of the stated costs.

    `list_day` is a day's usual list price, or 0 where there is none yet.
    """
    examples = []
    with localcontext(CONTEXT):
        fixed, kept = own_costs(terms, since, until, ZERO), 1 - terms.costs_percent / 100
        listed = _ROUND.plus(list_day * (until - since).days or schedule.limit or fixed / 2 or Decimal(1000))
        for surplus in (listed / 3, listed * 3):
            revenue = _ROUND.plus((fixed + surplus) / (kept or 1))
            examples.append(_closed(schedule, terms, since, until, revenue, False, listed, balance))
            balance = examples[-1].balance_after
    return examples


def _each(part: slice) -> range:
    return range(part.start, part.stop)


def _closed(
    schedule: Schedule,
    terms: Terms,
    since: date,
    until: date,
    revenue: Decimal,
    estimated: bool,
    list_amount: Decimal,
    balance: Decimal,
) -> Example:
    closing = close_period(
        terms=terms,
        since=since,
        until=until,
        revenue=revenue,
        list_amount=list_amount,
        balance=balance,
        limit=schedule.limit,
    )
    paid = closing.invoice + closing.fee
    return Example(since, revenue, estimated, list_amount, paid, closing.fee, closing.balance_after)
