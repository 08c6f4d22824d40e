"""Run a backtest: check the input, replay each option, and measure it beside list price."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np

from pricing import parse
from pricing.backtest.advice import ALL_OPTIONS, ON_REVENUE, OPTIONS, scheme_and_basis
from pricing.backtest.cash import left_at_list, measure_cash, with_totals
from pricing.backtest.closes import Totals, replay_closes
from pricing.backtest.invoices import PERIODS, extremes, measure_periods, measured_periods, periods_of
from pricing.backtest.measures import Profit, measure
from pricing.backtest.replay import Replay, replay
from pricing.backtest.result import Backtest, Outcome
from pricing.charge import Posting
from pricing.costs_first import needs_history
from pricing.errors import NotEnoughHistory, PricingError
from pricing.exact import CONTEXT, ZERO, Usage
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.month import ListedDay, month_prices
from pricing.revenue import RevenueFunction
from pricing.terms import COSTS_FIRST, Terms

DEFAULT_TERMS = Terms()


def backtest(
    *,
    history: History,
    list_price: ListPrice,
    terms: Terms = DEFAULT_TERMS,
    revenue: RevenueFunction | None = None,
    schemes: Sequence[str] = OPTIONS,
    fixed_cost: Decimal | int = 0,
    starting_cash: Decimal | int | None = None,
    seed: int = 0,
    usage: Sequence[Usage] | None = None,
    list_costs: Sequence[Mapping[str, Decimal] | None] | None = None,
    invoice_period: str = "daily",
    revenue_totals: Totals | None = None,
    _list_amounts: Sequence[Decimal] | None = None,
    _with_costs_first: bool = True,
) -> Backtest:
    """What each scheme and the revenue basis would have charged, and done to cash and profit, without looking ahead.

    On the usage basis, schedules follow the report `revenue`, or a fit to each window's daily revenue if it is
    None. Profit is measured on the daily revenue; a day that has none takes the report's value, or is left out
    if there is no report. `fixed_cost` comes off each day's profit. With `starting_cash`, the chance of running
    out of it is estimated from `seed`.

    `schemes` names what to run: "steady", "linear", "monotone", and "revenue" for the revenue basis. Where that
    is the basis of `terms` it is always run, and a "steady" without "revenue" beside it means just that run.

    "costs_first" is among `compared` only where `schemes` or `terms` name it. Otherwise it is run just for the
    answer on cash. It takes monthly invoices in place of daily ones. The customer's own costs are
    `fixed_cost`, or else those of `terms`, or else assumed.

    `revenue_totals` maps a period's first day, and the first day after it, to what it earned. For cash and
    for `costs_first`, a total wins over its days.

    Profit is also measured by `invoice_period` ("daily", "weekly" or "monthly"), and the recommendation
    rests on that.

    `usage` and `list_costs` have an entry for each day, as `charge` takes them, and stand in for the history's
    own. Give them where figures have more digits than floats hold.

    Two arguments save work for a whole book, and are not public: `_list_amounts` are the days' list prices,
    already worked out, and `_with_costs_first=False` leaves out the run that nobody asked for.

    Raises `PricingError` for a history that is too short or has no revenue to measure.

    >>> from datetime import date
    >>> cpu = np.full((100, 1), 200.0)  # the same usage every day, on a revenue of 300 and 500 in turn
    >>> history = History(date(2026, 1, 1), ("cpu",), cpu, cpu[:, 0] / 2, np.tile([300.0, 500.0], 50))
    >>> result = backtest(history=history, list_price=ListPrice.per_unit({"cpu": Decimal("0.5")}))
    >>> result.recommendation.headline
    'Use the steady-profit scheme on the revenue basis'
    """
    cost = parse.number(fixed_cost, "fixed_cost")
    cash = None if starting_cash is None else parse.number(starting_cash, "starting_cash")
    parse.whole(seed, "seed", 0, 2**63)
    period = parse.choice(invoice_period, "invoice_period", PERIODS)
    options = _options(schemes, terms)
    closes_by = "monthly" if period == "daily" else period
    first = first_day(terms)
    if terms.scheme == COSTS_FIRST or options == [COSTS_FIRST]:
        period = closes_by
    if len(history) <= first:
        raise PricingError(
            "history",
            f"is too short: the first {first} days are charged at list, so a backtest needs at least "
            f"{first + 1}, and there are {len(history)}",
        )
    usage = history.exact_usage() if usage is None else usage
    list_costs = history.exact_list_costs() if list_costs is None else list_costs
    for name, given in (("usage", usage), ("list_costs", list_costs), ("_list_amounts", _list_amounts)):
        if given is not None and len(given) != len(history):
            raise PricingError(name, f"must have one entry for each of {len(history)} days, not {len(given)}")

    on_record = history.exact_revenue()
    earned = tuple(
        revenue.value(quantities) if recorded is None and revenue else recorded
        for recorded, quantities in zip(on_record, usage, strict=True)
    )
    after_cost = [None if x is None else CONTEXT.subtract(x, cost) for x in earned]
    income = np.array([math.nan if x is None else float(x) for x in after_cost[first:]])
    measured = int(np.count_nonzero(~np.isnan(income)))
    if not measured:
        after = f" after the first {first}" if first else ""
        raise PricingError("revenue", f"is not known for any day{after}, so there is no profit to measure")
    days = history.days
    invoiced, whole = periods_of(days[first:], period), measured_periods(days[first:], income, period)

    amounts = _list_amounts or month_prices(
        [ListedDay(day, list_price, usage[i], list_costs[i]) for i, day in enumerate(days)]
    )
    prices = np.array(amounts[first:], dtype=float)
    totals = revenue_totals or {}
    takings = with_totals(days[first:], income + float(cost), period, totals)
    own_costs, left = left_at_list(days[first:], takings, prices, terms, cost)

    def outcome(run: Replay, cash_period: str = period, periods: int = len(whole)) -> Outcome:
        postings = list(run.postings)
        for i, settlement in run.settlements.items():
            postings[i] = _settled(postings[i], settlement)
        with localcontext(CONTEXT):
            profit = [None if x is None else x - p.amount for x, p in zip(after_cost, postings, strict=True)]
        later, settled = postings[first:], {i - first: x for i, x in run.settlements.items()}
        daily = Profit.of(later, income)
        return Outcome(
            postings=tuple(postings),
            profit=tuple(profit),
            limits=run.limits,
            plans=run.plans,
            measures=measure(later, daily, starting_cash=None if cash is None else float(cash), seed=seed),
            by_period=measure_periods(daily, whole),
            extremes=extremes(later, invoiced, settled),
            settlements=run.settlements,
            closings=run.closings,
            cash=measure_cash(
                days=days[first:],
                left=left,
                postings=later,
                fees={i - first: closing.fee for i, closing in run.closings.items()},
                period=cash_period,
                periods=periods,
                list_day=float(prices.mean()),
            ),
        )

    listed = tuple(Posting(x, x, x, ZERO) for x in amounts)
    at_list, compared = outcome(Replay(listed, (None,) * len(listed), {})), {}

    def costs_first() -> Outcome:
        stated = own_costs.monthly if terms.monthly_costs is None else terms.monthly_costs
        run = replay_closes(
            history=history,
            list_amounts=amounts,
            list_price=list_price,
            terms=replace(terms, scheme=COSTS_FIRST, monthly_costs=stated),
            period=closes_by,
            first=first,
            totals=totals,
        )
        # Only recorded revenue closes a period. A report's estimate does not.
        recorded = with_totals(days[first:], history.revenue[first:], closes_by, totals)
        return outcome(run, closes_by, len(measured_periods(days[first:], recorded, closes_by)))

    for name in options:
        if name == COSTS_FIRST:
            compared[name] = costs_first()
            continue
        scheme, basis = scheme_and_basis(name)
        needed = terms.scheme != COSTS_FIRST and basis == terms.basis
        try:
            run = replay(
                history=history,
                usage=usage,
                list_costs=list_costs,
                earned=on_record,
                list_price=list_price,
                revenue=revenue,
                terms=replace(terms, scheme=scheme, basis=basis),
                list_amounts=amounts,
            )
        except PricingError:
            if needed:
                raise
            continue  # a revenue too absurd to fit must not stop the basis that needs no fit
        if run.plans or name != ON_REVENUE:
            compared[name] = outcome(run)
        elif needed:
            raise NotEnoughHistory(
                "revenue", "is recorded for too few days with usage to price any day on the revenue basis"
            )

    return Backtest(
        terms=terms,
        fixed_cost=cost,
        starting_cash=cash,
        seed=seed,
        days=tuple(days),
        revenue=earned,
        first_measured=first,
        measured_days=measured,
        estimated_days=measured - int(np.count_nonzero(~np.isnan(history.revenue[first:]))),
        at_list=at_list,
        compared=compared,
        invoice_period=period,
        periods=tuple(slice(part.start + first, part.stop + first) for part in whole),
        bill_share=_bill_share(prices.tolist(), earned[first:]),
        costs=own_costs,
        unasked={COSTS_FIRST: costs_first()} if _with_costs_first and COSTS_FIRST not in compared else {},
    )


def first_day(terms: Terms) -> int:
    """How many days are charged at list first. `costs_first` needs history only for a limit in days."""
    return 0 if terms.scheme == COSTS_FIRST and not needs_history(terms) else terms.min_history_days


def _options(schemes: Sequence[str], terms: Terms) -> list[str]:
    names = [parse.choice(name, "schemes", ALL_OPTIONS) for name in schemes]
    if terms.scheme == COSTS_FIRST:
        names = [COSTS_FIRST, *names]
    elif not names or (terms.basis == "usage" and set(names) == {ON_REVENUE}):
        raise PricingError("schemes", "must name at least one scheme on the basis of the terms")
    elif terms.basis == "revenue" and ON_REVENUE not in names:
        names = [*(name for name in names if name != "steady"), ON_REVENUE]
    return list(dict.fromkeys(names))


def _settled(posting: Posting, settlement: Decimal) -> Posting:
    """With the settlement in it, the balance stays the running sum of list prices less charges."""
    scheduled, amount = (CONTEXT.add(x, settlement) for x in (posting.scheduled, posting.amount))
    return replace(posting, scheduled=scheduled, amount=amount, balance_after=ZERO)


def _bill_share(listed: Sequence[float], earned: Sequence[Decimal | None]) -> float | None:
    known = [(price, float(x)) for price, x in zip(listed, earned, strict=True) if x is not None]
    bill, revenue = np.sum(known, axis=0).tolist()
    return round(bill / revenue, 6) if revenue > 0 else None
