"""The preview of a price that is back-dated by 30 days, for generated customers on a schedule.

    python -m benchmarks.price_preview [CUSTOMERS] [--against CHECKOUT]

With `--against`, the code in that folder does the same on a site of its own. `cpu_seconds` leaves out Postgres.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

DAYS = 30


def measure(customers: int) -> dict[str, object]:
    """Uses only what 1.1.0 has too. Models can be imported only once the site runs."""
    from benchmarks.site import running_site

    with running_site():
        from django.utils import timezone

        from benchmarks import population
        from billing.models import PriceList
        from customers.days import DAY
        from waterline.jobs.prices import preview_change
        from waterline.jobs.start import start_price_preview

        population.populate(customers, hurry=True)
        population.add_history(DAYS)
        price_list, now = PriceList.objects.get(), timezone.now()
        prices = price_list.versions.get().prices
        prices["rates"]["cpu"]["rate"] = "0.03"
        first = population.yesterday() - DAY * DAYS
        job = start_price_preview(
            price_list=price_list, prices=prices, starts_on=first, actor="benchmark", now=now
        )
        started, used = time.monotonic(), time.process_time()
        result = preview_change(job, lambda fraction: None, now)
        return {
            "seconds": round(time.monotonic() - started, 2),
            "cpu_seconds": round(time.process_time() - used, 2),
            "changed": len(result["changes"]),
            "held": result["held"],
        }


def in_checkout(checkout: Path, customers: int) -> dict[str, float]:
    # With -P, this file's folder stays off the path, so every import is the checkout's.
    command = [sys.executable, "-P", __file__, str(customers), "--here"]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    done = subprocess.run(command, cwd=checkout, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("customers", type=int, nargs="?", default=1000)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.here:
        return print(json.dumps(measure(given.customers)))
    figures = in_checkout(Path(__file__).resolve().parents[1], given.customers)
    if given.against:
        theirs = in_checkout(given.against.resolve(), given.customers)
        figures |= {f"against_{name}": value for name, value in theirs.items()}
        figures["times_as_fast"] = round(theirs["seconds"] / figures["seconds"], 2)
    return print(json.dumps(figures))


if __name__ == "__main__":
    main()
