"""`waterline book` on generated customers with a year each.

    python -m benchmarks.book [CUSTOMERS] [OPTION...]

The options go to the command. `peak_mib` is that of the largest process.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

DAYS = 365
PRICES = {"cpu": 0.05, "memory": 0.01, "egress": 0.09}


def write_book(path: Path, customers: int) -> None:
    """Day after day, so that each customer's rows are spread over the whole file."""
    random = np.random.default_rng(0)
    size, share = random.lognormal(6, 1, customers), random.uniform(0.02, 0.4, customers)
    with path.open("w") as file:
        print("date,customer,revenue", *PRICES, sep=",", file=file)
        for n in range(DAYS):
            day = date(2025, 1, 1) + timedelta(n)
            demand = size * random.gamma(9, 1 / 9, customers)
            usage = (size + demand)[:, None] / 2 * random.gamma(50, 1 / 50, (customers, len(PRICES)))
            revenue = demand * sum(PRICES.values()) / share
            for customer, figures in enumerate(np.column_stack([revenue, usage]).round(2).tolist()):
                print(day, f"sample-{customer}", *figures, sep=",", file=file)


@contextmanager
def sample_book(customers: int) -> Iterator[list[str]]:
    """Gives the command's arguments."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        write_book(path, customers)
        yield [str(path), *(f"--price={code}={rate}" for code, rate in PRICES.items())]


def run_in(checkout: Path) -> dict[str, Any]:
    """What makes a process use the code in that folder."""
    return {"cwd": checkout, "env": {**os.environ, "PYTHONPATH": str(checkout)}}


def timed(checkout: Path, arguments: list[str]) -> dict[str, float]:
    command = [sys.executable, "-m", "waterline", "book", "--json", *arguments]
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, **run_in(checkout)) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, used = os.wait4(process.pid, 0)  # which counts the command's own processes too
    if status:
        sys.exit(f"The command failed in {checkout}.")
    return {
        "tested": len(json.loads(printed)["customers"]),
        "seconds": round(time.monotonic() - started, 1),
        "cpu_seconds": round(used.ru_utime + used.ru_stime, 1),
        "peak_mib": used.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10),
    }


def main() -> None:
    options = sys.argv[1:]
    customers = int(options.pop(0)) if options and options[0].isdigit() else 1000
    with sample_book(customers) as arguments:
        print(json.dumps(timed(Path(__file__).resolve().parents[1], [*arguments, *options])))


if __name__ == "__main__":
    main()
