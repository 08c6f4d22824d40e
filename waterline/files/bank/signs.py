"""Where amounts have no signs, a running balance may show which of them went out."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

Figures = tuple[int, Decimal | None, Decimal | None]  # a row, its amount, and the balance after it


def lowering(rows: Sequence[Figures], ends: Sequence[date]) -> set[int]:
    """The rows that may have lowered the balance. `ends` are the days of the file's first and last row."""
    orders = [rows, rows[::-1]]
    if len(set(ends)) == 2:
        orders = [orders[ends[0] > ends[1]]]
    _, raised, lowered = max((_moves(order) for order in orders), key=lambda moves: (moves[0], len(moves[1])))
    # If any row lowered the balance, suspect the oldest row too: it has no earlier balance to compare with.
    return {row for row, _, _ in rows} - raised if lowered else set()


def raises(amounts: Sequence[Decimal | None], balances: Sequence[Decimal | None]) -> bool:
    """Whether one column is added to the other, in either order of rows, and never taken from it."""
    rows = list(zip(amounts, balances, strict=True))

    def fits(order: Sequence[tuple[Decimal | None, Decimal | None]]) -> bool:
        steps = [
            amount == after - before
            for (_, before), (amount, after) in pairwise(order)
            if amount and before is not None and after is not None
        ]
        # Read backwards, equal sums that went out would fit too.
        return len({amount for amount, _ in order[1:] if amount}) > 1 and len(steps) > 1 and all(steps)

    return fits(rows) or fits(rows[::-1])


def _moves(rows: Sequence[Figures]) -> tuple[int, set[int], set[int]]:
    raised, lowered = set[int](), set[int]()
    for (_, _, before), (row, amount, after) in pairwise(rows):
        if amount and before is not None and after is not None and abs(after - before) == amount:
            (raised if after > before else lowered).add(row)
    return len(raised) + len(lowered), raised, lowered
