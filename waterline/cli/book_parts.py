"""Backtest a file's customers in parts, on all the processor's cores."""

import gc
import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from pricing.backtest import backtest
from pricing.backtest.book import Book
from pricing.errors import PricingError
from pricing.terms import Terms
from waterline.files import FileError
from waterline.files.book import BookFile, CustomerRows

PART = 20  # customers
# With less to do, starting a process takes longer than it saves.
PARTS_A_PROCESS, BYTES_A_PROCESS = 2, 2**20
MOST_PROCESSES = 8

T = TypeVar("T")


def backtest_part(part: list[CustomerRows], *, terms: Terms, scheme: str, invoice_period: str) -> Book:
    book = Book()
    for rows in part:
        try:
            days = rows.history()
            result = backtest(
                history=days.history,
                usage=days.usage,
                list_costs=days.list_costs,
                _list_amounts=days.list_amounts,
                list_price=rows.list_price,
                terms=terms,
                schemes=[scheme],
                invoice_period=invoice_period,
                _with_costs_first=False,
            )
        except (FileError, PricingError) as error:
            book.skip(rows.customer, str(error))
        else:
            book.add(rows.customer, result, currency=days.currency)
    return book


class Workers:
    """So many `processes`, or else as many as the book is worth. Each starts when it is first needed."""

    def __init__(self, processes: int | None) -> None:
        self._asked, self._most = processes, processes or min(_cores(), MOST_PROCESSES)
        self._pool: ProcessPoolExecutor | None = None

    def warm_up(self, file: Path) -> None:
        """Starting takes most of a second, which can pass while a large file is being read."""
        count = min(self._most, file.stat().st_size // BYTES_A_PROCESS) if file.is_file() else 0
        for _ in range(count if count > 1 else 0):
            self._submit(_load_solver)

    def in_parts(self, source: BookFile, work: Callable[[list[CustomerRows]], Book]) -> Iterator[Book]:
        """The book of each `PART` customers, in the file's order.

        Unlike the pool's own `map`, this reads only a few parts ahead, so memory does not grow with the file.
        """
        starts = range(0, len(source.customers), PART)
        parts = ([source.rows(name) for name in source.customers[i : i + PART]] for i in starts)
        if (self._asked or min(self._most, len(starts) // PARTS_A_PROCESS)) < 2:
            yield from map(work, parts)
            return
        running: deque[Future[Book]] = deque()
        for part in parts:
            running.append(self._submit(partial(work, part)))
            if len(running) > 2 * self._most:
                yield running.popleft().result()
        for future in running:
            yield future.result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def _submit(self, job: Callable[[], T]) -> Future[T]:
        if self._pool is None:
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin on the others' cores
            self._pool = ProcessPoolExecutor(self._most, multiprocessing.get_context("spawn"), _start)
        return self._pool.submit(job)


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command, which stops its workers
    # A backtest makes thousands of objects and then frees them all. Searching them for cycles is wasted time.
    gc.set_threshold(50_000)


def _load_solver() -> None:
    import_module("scipy.optimize")
    gc.freeze()  # or the collector would walk all of scipy again as the worker ends


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
