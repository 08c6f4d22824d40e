"""`make bench`, or some parts: `make bench ARGS="pricing growth"`. A whole day takes sizes: `ARGS="day 200 2000"`."""

import json
import sys
import time

from rich.console import Console
from rich.table import Table

from benchmarks import pricing_speed
from benchmarks.site import running_site

USUAL = ["pricing", "billing", "recompute", "events", "imports", "pages"]
# These run only when they are named, which keeps the usual run short. The first two are also within billing.
PARTS = [*USUAL, "invoices", "months", "neighbour", "mail", "growth", "audit", "keys", "day"]
AT_LEAST = {
    "steady_vs_bisection": 3,
    "linear_vs_big_m": 2,
    "monotone_vs_clarabel": 10,
    "invoices_vs_silver": 28,
    "monthly_list_vs_daily": 0.8,
    "costs_first_close_vs_list": 0.8,
    "two_workers_vs_one": 1.5,
    "ingest_vs_copy": 0.7,
    "scattered_vs_copy": 0.5,
    "packed_rate_vs_no_keys": 0.9,
    "import_vs_copy": 0.4,
}
AT_MOST = {
    "monotone_peak_mib": 1024,
    "run_time_at_ten_times_the_customers": 12,
    "worker_peak_mib": 300,
    "audit_worker_peak_mib": 300,
    "audit_night_at_ten_times_the_history": 1.2,
    "packed_blocks_read_an_event": 0.1,
    "requests_beside_the_worst": 3,
    "billing_beside_the_worst": 3,
    "recompute_vs_copy_and_solve": 3,
    "recompute_one_process_vs_copy_and_solve": 2.5,
    **{f"{page}_at_ten_times": 2 for page in ("dashboard", "customer_page", "portal_home", "invoice_list")},
    **{f"{page}_at_ten_times": 2 for page in ("month_end", "ageing", "overdue_customers")},
}


def measure(wanted: list[str], sizes: list[int]) -> dict[str, float]:
    start = time.monotonic()

    def say(step: str) -> None:
        print(f"{time.monotonic() - start:4.0f} s  {step}", file=sys.stderr)

    figures = {}
    if "pricing" in wanted:
        say("pricing")
        figures |= pricing_speed.run()
    if wanted != ["pricing"]:
        with running_site() as site:
            from benchmarks import day, suite

            say("loading sample customers")
            suite.load(site, wanted)
            for name, part in suite.PARTS.items():
                if name in wanted:
                    say(name)
                    figures |= part(site)
            if "day" in wanted:
                say("day")
                figures |= day.day(site, sizes or day.SIZES)
    say("done")
    return figures


def show(figures: dict[str, float]) -> None:
    table = Table("Figure", "Measured", "Target", "Met")
    for name, value in figures.items():
        target = met = ""
        if name in AT_LEAST:
            target, met = f"at least {AT_LEAST[name]}", "yes" if value >= AT_LEAST[name] else "NO"
        elif name in AT_MOST:
            target, met = f"at most {AT_MOST[name]}", "yes" if value <= AT_MOST[name] else "NO"
        table.add_row(name, f"{value:,.{0 if value >= 100 else 2}f}", target, met)
    Console().print(table)
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}))


if __name__ == "__main__":
    parts = [word for word in sys.argv[1:] if not word.isdigit()]
    sizes = [int(word) for word in sys.argv[1:] if word.isdigit()]
    if not set(parts) <= set(PARTS) or (sizes and "day" not in parts) or 0 in sizes:
        sys.exit(f"The parts are: {', '.join(PARTS)}. Only day takes sizes, which are numbers of customers.")
    show(measure(parts or USUAL, sizes))
