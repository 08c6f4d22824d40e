"""`waterline book` on generated customers with a year each.

    python -m benchmarks.book [CUSTOMERS] [--against CHECKOUT] [OPTION...]

Other options go to the command. With `--against`, the same file is also run by the code in that folder, such as a
checkout of an earlier release. `peak_mib` is that of the largest process.
"""

import argparse
import json
import os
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


def timed(checkout: Path, arguments: list[str]) -> dict[str, float]:
    command = [sys.executable, "-m", "waterline", "book", "--json", *arguments]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    started = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=checkout, env=environment) as process:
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
    parser = argparse.ArgumentParser(usage=__doc__, allow_abbrev=False)
    parser.add_argument("--against", type=Path)
    given, options = parser.parse_known_args()
    customers = int(options.pop(0)) if options and options[0].isdigit() else 1000
    with TemporaryDirectory() as folder:
        path = Path(folder, "book.csv")
        write_book(path, customers)
        arguments = [str(path), *(f"--price={code}={rate}" for code, rate in PRICES.items()), *options]
        figures = timed(Path(__file__).resolve().parents[1], arguments)
        if given.against:
            theirs = timed(given.against.resolve(), arguments)
            figures |= {f"against_{name}": value for name, value in theirs.items()}
            figures["times_as_fast"] = round(theirs["seconds"] / figures["seconds"], 2)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
