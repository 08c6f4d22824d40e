"""Backtest a file's customers in parts, on all the processor's cores."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor

from pricing.backtest import backtest
from pricing.backtest.book import Book
from pricing.errors import PricingError
from pricing.terms import Terms
from waterline.files import FileError
from waterline.files.book import BookFile, CustomerRows

PART = 10  # customers
PARTS_A_PROCESS = 4  # with fewer, starting a process takes longer than it saves
MOST_PROCESSES = 8


def backtest_part(part: list[CustomerRows], *, terms: Terms, scheme: str, invoice_period: str) -> Book:
    book = Book()
    for rows in part:
        try:
            days = rows.history()
            result = backtest(
                history=days.history,
                usage=days.usage,
                list_costs=days.list_costs,
                list_amounts=days.list_amounts,
                list_price=rows.list_price,
                terms=terms,
                schemes=[scheme],
                invoice_period=invoice_period,
                with_costs_first=False,
            )
        except (FileError, PricingError) as error:
            book.skip(rows.customer, str(error))
        else:
            book.add(rows.customer, result, currency=days.currency)
    return book


def in_parts(
    source: BookFile, work: Callable[[list[CustomerRows]], Book], processes: int | None
) -> Iterator[Book]:
    """The book of each `PART` customers, in the file's order."""
    starts = range(0, len(source.customers), PART)
    parts = ([source.rows(name) for name in source.customers[i : i + PART]] for i in starts)
    processes = processes or min(_cores(), MOST_PROCESSES, len(starts) // PARTS_A_PROCESS)
    return map(work, parts) if processes < 2 else _side_by_side(work, parts, processes)


def _side_by_side(
    work: Callable[[list[CustomerRows]], Book], parts: Iterable[list[CustomerRows]], processes: int
) -> Iterator[Book]:
    """Unlike the pool's own `map`, this reads only a few parts ahead, so memory does not grow with the file."""
    context, ignore_ctrl_c = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_IGN)
    with ProcessPoolExecutor(processes, context, signal.signal, ignore_ctrl_c) as pool:
        running: deque[Future[Book]] = deque()
        for part in parts:
            running.append(pool.submit(work, part))
            if len(running) > 2 * processes:
                yield running.popleft().result()
        for future in running:
            yield future.result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
