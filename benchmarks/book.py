"""`waterline book` on generated customers with a year each: python -m benchmarks.book [CUSTOMERS [OPTION...]]."""

import json
import resource
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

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


def main(customers: str = "1000", *options: str) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        write_book(path, int(customers))
        prices = [f"--price={code}={rate}" for code, rate in PRICES.items()]
        command = [sys.executable, "-m", "waterline", "book", str(path), "--json", *prices, *options]
        started = time.monotonic()
        book = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        seconds = time.monotonic() - started
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    figures = {
        "tested": len(book["customers"]),
        "seconds": round(seconds, 1),
        "cpu_seconds": round(used.ru_utime + used.ru_stime, 1),
        "peak_mib": used.ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
