"""The policy on each basis, beside the baseline and the hindsight bound.

    python benchmarks/policy.py [FILE or FOLDER]...

A file is a CSV of consecutive days: date, usage columns, revenue. A folder stands for the three businesses of
docs/backtests.md, and is ../shared/data if nothing is given. Where snowflake_vm_demand.csv lies beside a file,
the file's revenue is also paired with that cloud demand.

Each resource is an equal part of a list price that is 30% of revenue over the first 56 days. Figures are from
day 57, on real revenue, before settlement. The last line is JSON.
"""

import csv
import json
import sys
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
from pricing.history import History
from pricing.list_price import ListPrice

FIRST, WINDOW, RECOMPUTE, LIMIT_DAYS, LIST_SHARE = 56, 90, 7, 30, 0.3
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BUSINESSES = ("cdnow.csv", "online_retail.csv", "nyc_yellow_taxi.csv")
CLOUD, CLOUD_DAYS = "snowflake_vm_demand.csv", 1_000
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


def main(paths: list[Path]) -> None:
    def line(name: str, days: object, row: dict[str, float]) -> None:
        print(f"{name:26}{days:>6}" + "".join(f"{x:11.3f}" for x in row.values()))

    print("Variance of daily profit ÷ its variance at list. The last two columns are of the revenue basis.")
    print(f"{'':26}{'days':>6}" + "".join(f"{title:>11}" for title in COLUMNS))
    rows = []
    for name, (history, list_price) in series(paths).items():
        rows.append(figures(history, list_price))
        line(name, len(history), rows[-1])
    means = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    line("mean", "", means)
    means["policy_vs_baseline"] = means["policy"] / means["baseline"]
    print(json.dumps({name: None if np.isnan(value) else round(value, 3) for name, value in means.items()}))


if __name__ == "__main__":
    given = [Path(argument) for argument in sys.argv[1:]] or [DATA]
    if not all(path.exists() for path in given):
        sys.exit(__doc__)
    main(given)
