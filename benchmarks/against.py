"""How many times as fast this code is as that in another folder, such as a checkout of 1.1.0.

    python -m benchmarks.against CHECKOUT [PART...] [--customers N]

The parts are billing, events, imports, preview and book. The two sides take turns, and the median counts.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import book

HERE = Path(__file__).resolve().parents[1]
# How many turns each side takes.
PARTS = {"billing": 3, "events": 3, "imports": 3, "preview": 1, "book": 1}
Rates = dict[str, float]


@contextmanager
def side(checkout: Path, customers: int) -> Iterator[Callable[[str], Rates]]:
    """Gives a function that runs one turn of a part there, and returns its rates."""
    # With -P, this file's folder stays off the path, so every import is the checkout's.
    command = [sys.executable, "-P", HERE / "benchmarks" / "side.py", str(customers)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **book.run_in(checkout), **pipes) as process:

        def turn(part: str) -> Rates:
            print(part, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() or sys.exit(f"{part} failed in {checkout}."))

        yield turn


def book_turn(checkout: Path, arguments: list[str]) -> Rates:
    run = book.timed(checkout, arguments)
    print(f"book in {checkout}: {run}", file=sys.stderr)
    return {"book": run["tested"] / run["seconds"]}


def compare(ours: Callable[[], Rates], theirs: Callable[[], Rates], turns: int) -> dict[str, float]:
    pairs, figures = [(ours(), theirs()) for _ in range(turns)], {}
    for name in pairs[0][0]:
        our, their = (median(rates[name] for rates in own) for own in zip(*pairs, strict=True))
        figures[f"{name}_a_second"], figures[f"against_{name}_a_second"] = round(our, 1), round(their, 1)
        figures[f"{name}_times_as_fast"] = round(our / their, 2)
    print(figures, file=sys.stderr)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--customers", type=int, default=1000, help="Billing takes five times as many.")
    given = parser.parse_args()
    if not set(given.parts) <= set(PARTS):
        parser.error(f"The parts are: {', '.join(PARTS)}.")
    other, figures = given.checkout.resolve(), {}
    if on_a_site := [part for part in given.parts if part != "book"]:
        with side(HERE, given.customers) as ours, side(other, given.customers) as theirs:
            # Neither is timed while the other still sets up.
            ours("ready"), theirs("ready")
            for part in on_a_site:
                figures |= compare(partial(ours, part), partial(theirs, part), PARTS[part])
    if "book" in given.parts:
        with book.sample_book(given.customers) as arguments:
            figures |= compare(
                *(partial(book_turn, each, arguments) for each in (HERE, other)), PARTS["book"]
            )
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
