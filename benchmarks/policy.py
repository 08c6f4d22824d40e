"""The cash that each scheme needs, and the policy's variance beside the baseline and the hindsight bound.

    python benchmarks/policy.py [FILE or FOLDER]...

A file is a CSV of consecutive days: date, usage columns, revenue. A folder stands for the three businesses of
docs/backtests.md, and is ../shared/data if nothing is given. Where snowflake_vm_demand.csv lies beside a file,
the file's revenue is also paired with that cloud demand.

Each resource is an equal part of a list price that is 30% of revenue over the first 56 days. Figures are from
day 57, on real revenue, before settlement. For cash, the price list and the invoices are monthly, and own costs are
simulated: the same each month, and leaving 5% of revenue. The last line is JSON.
"""

import csv
import json
import sys
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from pricing import steady_profit
from pricing.arrays import Floats
from pricing.backtest import backtest
from pricing.backtest.cash import Cash, need
from pricing.history import History
from pricing.list_price import ListPrice
from pricing.terms import COSTS_FIRST, Terms

FIRST, WINDOW, RECOMPUTE, LIMIT_DAYS, LIST_SHARE = 56, 90, 7, 30, 0.3
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BUSINESSES = ("cdnow.csv", "online_retail.csv", "nyc_yellow_taxi.csv")
CLOUD, CLOUD_DAYS = "snowflake_vm_demand.csv", 1_000
LONGER_DAYS = 30
WAYS = {
    "list": "List price",
    COSTS_FIRST: "Costs first",
    "thirty_days": "Thirty days longer to pay",
    "default": "Default terms",
    "no_pay_ahead": "Default, no pay ahead",
    "revenue": "Revenue basis",
    "revenue_no_pay_ahead": "Revenue, no pay ahead",
}
CASH_COLUMNS = ("reserve", "opening", "lent", "most lent", "var. day", "var. month")
COLUMNS = ("baseline", "on usage", "on revenue", "hindsight", "by month", "collected")


def read(path: Path) -> tuple[History, ListPrice]:
    start, columns, numbers = _table(path)
    return priced(start, columns[:-1], numbers[:, :-1], numbers[:, -1])


def with_cloud(history: History, cloud: Path) -> tuple[History, ListPrice]:
    """The same revenue beside the demand of regions 1 and 2, begun so that the weekdays match."""
    start, columns, numbers = _table(cloud)
    usage = numbers[(history.start - start).days % 7 :, :2][: min(len(history), CLOUD_DAYS)]
    return priced(history.start, columns[:2], usage, history.revenue[: len(usage)])


def priced(
    start: date, resources: tuple[str, ...], usage: Floats, revenue: Floats
) -> tuple[History, ListPrice]:
    rates = LIST_SHARE * revenue[:FIRST].mean() / len(resources) / usage[:FIRST].mean(axis=0)
    list_price = ListPrice.per_unit({c: Decimal(f"{x:.9g}") for c, x in zip(resources, rates, strict=True)})
    return History(start, resources, usage, list_price.prices(resources, usage), revenue), list_price


def _table(path: Path) -> tuple[date, tuple[str, ...], Floats]:
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    return date.fromisoformat(rows[0][0]), tuple(header[1:]), np.array([row[1:] for row in rows], dtype=float)


def series(paths: list[Path]) -> dict[str, tuple[History, ListPrice]]:
    files = [
        file for path in paths for file in ([path / name for name in BUSINESSES] if path.is_dir() else [path])
    ]
    own = {file: read(file) for file in files if file.name != CLOUD}
    return {file.stem: each for file, each in own.items()} | {
        f"{file.stem} + cloud": with_cloud(history, file.with_name(CLOUD))
        for file, (history, _) in own.items()
        if file.with_name(CLOUD).exists()
    }


def limits(history: History) -> Floats:
    """The limit in force on each measured day."""
    made = (day - (day - FIRST) % RECOMPUTE for day in range(FIRST, len(history)))
    return np.array([LIMIT_DAYS * history.list_price[max(0, day - WINDOW) : day].mean() for day in made])


def baseline(history: History) -> Floats:
    """Each week, a plain fit and the paper's schedule on the window, aiming at list + balance / 90."""
    design = np.column_stack([np.ones(len(history)), history.usage])
    charges, balance = [], 0.0
    for day, limit in enumerate(limits(history), FIRST):
        if (day - FIRST) % RECOMPUTE == 0:
            window = slice(max(0, day - WINDOW), day)
            fitted = design @ nnls(design[window], history.revenue[window])[0]
            prices, values = history.list_price[window], fitted[window]
            target = np.clip(prices.mean() + balance / WINDOW, 0, max(prices.mean(), values.mean()))
            level = steady_profit(history.usage[window], prices, values, target=float(target)).level
        listed = history.list_price[day]
        owed = balance + listed
        charges.append(
            np.clip(max(0.0, fitted[day] - level), min(listed, owed - limit), max(listed, owed + limit))
        )
        balance = owed - charges[-1]
    return np.array(charges)


def hindsight(history: History) -> Floats:
    """The charges of 0 or more, inside the limit, of one who knew every day's real revenue in advance."""
    scale = history.list_price[FIRST:].mean()
    listed, limit = history.list_price[FIRST:] / scale, limits(history) / scale
    at_list = history.revenue[FIRST:] / scale - listed
    days = len(listed)
    # The unknowns are each day's closing balance, and the mean profit.
    balance = sparse.eye(days, days + 1)
    change = balance - sparse.eye(days, days + 1, k=-1)
    deviation = sparse.hstack([change.tocsc()[:, :days], -np.ones((days, 1))])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.triu(deviation.T @ deviation, format="csc"),
        deviation.T @ at_list,
        sparse.vstack([change, balance, -balance], format="csc"),
        np.concatenate([listed, limit, limit]),
        [clarabel.NonnegativeConeT(3 * days)],
        settings,
    ).solve()
    if solution.status != clarabel.SolverStatus.Solved:
        raise RuntimeError(f"The hindsight bound was not found: {solution.status}")
    return (listed - change @ np.array(solution.x)) * scale


def policy(history: History, list_price: ListPrice) -> Floats:
    result = backtest(history=history, list_price=list_price, schemes=["steady"])
    return np.array([float(posting.amount) for posting in result.outcomes["steady"].postings[FIRST:]])


def variance_ratio(history: History, charges: Floats) -> float:
    revenue = history.revenue[FIRST:]
    return float((revenue - charges).var() / (revenue - history.list_price[FIRST:]).var())


def figures(history: History, list_price: ListPrice) -> dict[str, float]:
    result = backtest(
        history=history, list_price=list_price, schemes=["steady", "revenue"], invoice_period="monthly"
    )
    usage, revenue = result.compared["steady"], result.compared["revenue"]
    found = {
        "baseline": variance_ratio(history, baseline(history)),
        "policy": usage.measures.variance_ratio,
        "revenue_basis": revenue.measures.variance_ratio,
        "hindsight": variance_ratio(history, hindsight(history)),
        "revenue_basis_monthly": revenue.by_period.variance_ratio,
        "revenue_basis_collected": revenue.measures.collected_ratio,
    }
    return {name: np.nan if x is None else x for name, x in found.items()}


def longer_to_pay(at_list: Cash, history: History) -> Cash:
    """The last thirty days' list price is always still to be paid."""
    ends = [(day - history.start).days + 1 for day in at_list.closes]
    owed = np.array([history.list_price[max(FIRST, end - LONGER_DAYS) : end].sum() for end in ends])
    return replace(
        at_list,
        needed=need(np.array(at_list.at_list.held), owed),
        lent_mean=Decimal(owed.mean() if ends else 0),
        lent_peak=Decimal(owed.max(initial=0)),
    )


def cash_figures(history: History, list_price: ListPrice) -> dict[str, dict[str, float]]:
    """For each of `WAYS`. Cash is in days of list price."""
    monthly = replace(list_price, period="month")
    ahead, never_ahead = (
        backtest(
            history=history,
            list_price=monthly,
            terms=Terms(pay_ahead=pay_ahead),
            schemes=["steady", "revenue"],
            invoice_period="monthly",
        )
        for pay_ahead in (True, False)
    )
    outcomes = {
        "list": ahead.at_list,
        COSTS_FIRST: ahead.options[COSTS_FIRST],
        "thirty_days": ahead.at_list,
        "default": ahead.compared["steady"],
        "no_pay_ahead": never_ahead.compared["steady"],
        "revenue": ahead.compared["revenue"],
        "revenue_no_pay_ahead": never_ahead.compared["revenue"],
    }
    found = {}
    for way, outcome in outcomes.items():
        cash = longer_to_pay(outcome.cash, history) if way == "thirty_days" else outcome.cash
        row = {
            "reserve": cash.in_days(cash.needed.reserve),
            "opening_cash": cash.in_days(cash.needed.opening_cash),
            "lent_mean": cash.in_days(cash.lent_mean),
            "lent_peak": cash.in_days(cash.lent_peak),
            "daily_variance": None
            if way in (COSTS_FIRST, "thirty_days")
            else outcome.measures.variance_ratio,
            "monthly_variance": None if way == "thirty_days" else outcome.by_period.variance_ratio,
            "needs_more": cash.needs_more,
        }
        found[way] = {name: np.nan if x is None else x for name, x in row.items()}
    return found


def print_cash(every: dict[str, tuple[History, ListPrice]]) -> dict[str, float]:
    """Returns the means, and how many series needed more cash than at list price."""
    rows = {name: cash_figures(*each) for name, each in every.items()}
    summary = {}
    print("Cash in days of list price, and the variance of profit ÷ its variance at list.")
    for way, title in WAYS.items():
        print(f"\n{title:32}" + "".join(f"{column:>11}" for column in CASH_COLUMNS))
        own = {name: row[way] for name, row in rows.items()}
        more = [name for name, row in own.items() if row.pop("needs_more")]
        for name, row in own.items():
            line(name, "more" * (name in more), row)
        means = mean_of(list(own.values()))
        line("mean", "", means)
        summary |= {f"{way}_{name}": x for name, x in means.items() if not np.isnan(x)}
        summary[f"{way}_series_needing_more"] = len(more)
    for way in (COSTS_FIRST, "thirty_days"):
        saved = summary[f"{way}_saved"] = summary["list_reserve"] - summary[f"{way}_reserve"]
        summary[f"{way}_lent_per_saved"] = summary[f"{way}_lent_mean"] / saved if saved else np.nan
    print('\n"more" marks a series that needed more reserve or opening cash than at list price.\n')
    return summary


def line(name: str, note: object, row: dict[str, float]) -> None:
    print(f"{name:26}{note:>6}" + "".join(" " * 11 if np.isnan(x) else f"{x:11.3f}" for x in row.values()))


def mean_of(rows: list[dict[str, float]]) -> dict[str, float]:
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def main(paths: list[Path]) -> None:
    every = series(paths)
    cash = print_cash({name: each for name, each in every.items() if not name.endswith("+ cloud")})
    print("Variance of daily profit ÷ its variance at list. The last two columns are of the revenue basis.")
    print(f"{'':26}{'days':>6}" + "".join(f"{title:>11}" for title in COLUMNS))
    rows = []
    for name, (history, list_price) in every.items():
        rows.append(figures(history, list_price))
        line(name, len(history), rows[-1])
    means = mean_of(rows)
    line("mean", "", means)
    means |= {"policy_vs_baseline": means["policy"] / means["baseline"], **cash}
    print(json.dumps({name: None if np.isnan(value) else round(value, 3) for name, value in means.items()}))


if __name__ == "__main__":
    given = [Path(argument) for argument in sys.argv[1:]] or [DATA]
    if not all(path.exists() for path in given):
        sys.exit(__doc__)
    main(given)
