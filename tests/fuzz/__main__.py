"""`make fuzz`: feed each of our parsers broken input for ten minutes. Exits 1 if any input finds a fault."""

import argparse
import os
import sys
import time
import traceback
from itertools import count

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
django.setup()

from tests.fuzz.parsers import PARSERS, feed  # noqa: E402


def fuzz(name, seconds, first_seed):
    """Prints each place that fails, once, and returns how many there are."""
    end, read, places = time.monotonic() + seconds, 0, set()
    used = time.process_time()
    for tried in count():
        if time.monotonic() > end:
            break
        try:
            read += feed(name, first_seed + tried)
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            if (place := (type(error), last.filename, last.lineno)) not in places:
                places.add(place)
                traceback.print_exception(error)
    used = time.process_time() - used
    print(f"{name}: {tried:,} inputs in {used:.0f} s of CPU, {read:,} read, {len(places)} faults", flush=True)
    return len(places)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARSERS)
    parser.add_argument("--seconds", type=float, default=600, help="for each parser")
    parser.add_argument("--seed", type=int, default=0, help="of the first input")
    given = parser.parse_args()
    sys.exit(sum(fuzz(name, given.seconds, given.seed) for name in given.only or PARSERS) > 0)
