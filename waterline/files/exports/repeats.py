"""Rows that share a day: given twice by mistake, or each repeating the day's revenue.

Both show only once the whole file is read, so rows are kept as arrays of a few bytes each.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from waterline.files.errors import FileError
from waterline.files.exports.records import BATCH, Batch
from waterline.files.report import Report

Integers = NDArray[np.int64]
_DAY_BITS, _NAME_BITS, _CLOCK_BITS = 17, 22, 17
_DAY_ZERO = date(1969, 1, 1).toordinal()


class _Numbering(dict[str, int]):
    def __missing__(self, name: str) -> int:
        self[name] = len(self)
        return self[name]

    def of(self, names: list[str]) -> Integers:
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))


def _keys(series: Integers, days: list[date]) -> Integers:
    return series << _DAY_BITS | np.fromiter(map(date.toordinal, days), np.int64, len(days)) - _DAY_ZERO


def _day(key: int) -> date:
    return date.fromordinal(key % 2**_DAY_BITS + _DAY_ZERO)


def _repeats(keys: Integers) -> tuple[Integers, Integers]:
    """The places of the keys that came before, in the file's order, and where each last came."""
    order = np.argsort(keys, kind="stable")
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    same = same[np.argsort(order[same + 1])]
    return order[same + 1], order[same]


class Seen:
    """Refuses a second row for the same customer, day and resource."""

    def __init__(self) -> None:
        self._customers, self._resources = _Numbering(), _Numbering()
        self._keys: list[Integers] = []
        self._rows: list[NDArray[np.int32]] = []

    def add(self, rows: Sequence[int], customers: list[str], days: list[date], resources: list[str]) -> None:
        self._keys.append(
            _keys(self._customers.of(customers) << _NAME_BITS | self._resources.of(resources), days)
        )
        self._rows.append(np.fromiter(rows, np.int32, len(rows)))

    def refuse_duplicates(self, column: str) -> None:
        if not self._keys:
            return
        keys, self._keys = np.concatenate(self._keys), []
        later, earlier = _repeats(keys)
        if later.size:
            rows = np.concatenate(self._rows)
            raise FileError(
                f"{_day(int(keys[later[0]]))} is already in row {rows[earlier[0]]}. Remove one of the rows, or "
                "say sum if they are parts of the day.",
                row=int(rows[later[0]]),
                column=column,
                option="duplicates",
            )


class SharedRevenue:
    """The revenue cells of a file that has several rows a day."""

    def __init__(self, report: Report, column: str) -> None:
        self._report, self._column = report, column
        self._customers = _Numbering()
        self._added: list[tuple[NDArray, ...]] = []

    def add(self, batch: Batch, clocks: list[int] | None) -> None:
        """`clocks` are the rows' times of day, in seconds, where different times may add up."""
        moments = _keys(self._customers.of(batch.customers), batch.days) << _CLOCK_BITS
        if clocks:
            moments |= np.array(clocks, np.int64)
        rows = np.fromiter(batch.rows, np.int32, len(batch.rows))
        self._added.append((rows, moments, np.array(batch.amounts, "S")))

    def once_a_day(self, *, zero_is_empty: bool = False) -> Iterator[Batch]:
        """A day's revenue stands on one of its rows, or is the same on each. Anything else is refused."""
        if not self._gather():
            return
        among = np.arange(len(self._rows))
        if zero_is_empty:
            among = among[np.char.strip(self._amounts, b"0.-") != b""]
        for keys in (self._moments >> _CLOCK_BITS, self._moments):
            later, earlier = (among[places] for places in _repeats(keys[among]))
            differing = self._first_difference(later, earlier)
            if differing is None:
                yield from self._without(later)
                return
        assert differing is not None
        raise FileError(
            f"an earlier row gives this day's revenue as {self._amounts[earlier[differing]].decode()}. Give "
            "the whole day's revenue once, or the same on each of its rows. To add them up, set the option "
            "repeated_revenue to sum.",
            row=int(self._rows[later[differing]]),
            column=self._column,
        )

    def added_up(self) -> Iterator[Batch]:
        """Rows add up, unless every day, or every time of day, has the same revenue on all its rows."""
        if not self._gather():
            return
        later, earlier = _repeats(self._moments)
        timed = len(_repeats(self._moments >> _CLOCK_BITS)[0]) > len(later)
        # Among sales with their own times, a few equal ones in the same minute are chance.
        chance = timed and 2 * len(later) < len(self._rows)
        repeated = not chance and self._first_difference(later, earlier) is None
        yield from self._without(later if repeated else later[:0])

    def _gather(self) -> bool:
        if not self._added:
            return False
        self._rows, self._moments, self._amounts = map(np.concatenate, zip(*self._added, strict=True))
        self._added = []
        return True

    def _first_difference(self, later: Integers, earlier: Integers) -> int | None:
        amounts = self._amounts
        for place in np.flatnonzero(amounts[later] != amounts[earlier]):
            if Decimal(amounts[later[place]].decode()) != Decimal(amounts[earlier[place]].decode()):
                return int(place)
        return None

    def _without(self, repeated: Integers) -> Iterator[Batch]:
        if repeated.size:
            self._report.note("Revenue that is repeated on a day's rows counts once.")
        kept, names = np.delete(np.arange(len(self._rows)), repeated), list(self._customers)
        for start in range(0, len(kept), BATCH):
            places = kept[start : start + BATCH]
            keys = self._moments[places] >> _CLOCK_BITS
            offsets = (keys % 2**_DAY_BITS).tolist()
            days = {offset: _day(offset) for offset in set(offsets)}
            yield Batch(
                self._rows[places].tolist(),
                list(map(names.__getitem__, (keys >> _DAY_BITS).tolist())),
                list(map(days.__getitem__, offsets)),
                None,
                list(map(bytes.decode, self._amounts[places].tolist())),
            )
