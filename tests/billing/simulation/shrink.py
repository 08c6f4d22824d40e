"""Which seeds to run, and shortening a story that fails."""

import os


def seeds(variable, default):
    """From an environment variable, such as `0-499` or `3,17`."""
    parts = (part.partition("-") for part in os.environ.get(variable, default).split(","))
    return [seed for first, _, last in parts for seed in range(int(first), int(last or first) + 1)]


def shrink(steps, fails):
    """Leave out ever shorter runs of steps, as long as what is left `fails`."""
    size = max(len(steps) // 4, 1)
    while size:
        for first in reversed(range(0, len(steps), size)):
            if fails(fewer := steps[:first] + steps[first + size :]):
                steps = fewer
        size //= 2
    return steps
