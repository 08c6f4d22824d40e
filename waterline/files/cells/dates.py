"""Dates as people write them. The order of day and month is decided for a column, never for a cell."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from waterline.files.errors import FileError, quoted
from waterline.files.options import ReadOptions
from waterline.files.report import Report

FIRST_YEAR, LAST_YEAR = 1970, 2099
_SERIAL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_LANGUAGES = ("en", "en_GB", "de", "de_AT", "fr", "es", "it", "pt", "nl", "sv", "da", "nb", "pl", "ru", "tr")
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_ISO = re.compile(r"20\d\d-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?Z?)?", re.ASCII)
_WITH_HOUR = re.compile(r"20\d\d(?:0[1-9]|1[012])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])", re.ASCII)
_CACHED = 50_000
_FILLERS = frozenset(["st", "nd", "rd", "th", "er", "of", "de", "del", "г", "r", *"年月日년월일"])


class Spelled(NamedTuple):
    days: dict[str, date]  # by date order, or under "" where the order does not come into it
    clock: time = time()
    zone: tzinfo | None = None
    assumption: str = ""


def _spelled(cell: str) -> Spelled | None:
    if not 5 <= len(cell) <= 60:
        return None
    try:
        if _ISO.fullmatch(cell):
            moment = datetime.fromisoformat(cell)
            return Spelled({"": moment.date()}, moment.time(), moment.tzinfo)
        text = _digits(cell).casefold()
        spelled = _counted(text) or _written(text)
    except (ValueError, OverflowError):
        return None
    days = {order: day for order, day in spelled.days.items() if FIRST_YEAR <= day.year <= LAST_YEAR}
    return spelled._replace(days=days) if days else None


def _digits(cell: str) -> str:
    """Without what a spreadsheet or a data frame adds to a date that it takes for a number."""
    text = unicodedata.normalize("NFKC", cell).lstrip("'")
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def _counted(text: str) -> Spelled | None:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        moment = _SERIAL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        assumption = "Dates are read as a spreadsheet's serial numbers, in which 45658 is 2025-01-01."
        return Spelled({"": moment.date()}, moment.time(), None, assumption)
    if re.fullmatch(r"\d{9,10}(\.\d+)?|\d{10}000|1\d{12}", text):
        moment = datetime.fromtimestamp(int(text[:10].partition(".")[0]), UTC)
        return Spelled({"": moment.date()}, moment.time(), UTC, "Dates are read as Unix times.")
    if re.fullmatch(r"20\d{12}(\.\d{3})?\[[^\]]+\]", text):  # as OFX writes it, also in a bank's table
        text = f"{text[:8]}t{text[8:14]}"
    if re.fullmatch(r"20\d{10}", text):
        text = f"{text[:8]}t{text[8:]}00"
    if re.fullmatch(r"\d{8}(t\d{6}z?)?", text):
        moment = datetime.fromisoformat(text.upper())
        return Spelled({"": moment.date()}, moment.time(), moment.tzinfo)
    return None


def _written(text: str) -> Spelled:
    clock, zone = time(), None
    if found := _CLOCK.search(text):
        text = text[: found.start()]
        hour, minute, second, half, utc, sign, hours, minutes = found.groups("")
        clock = time(
            int(hour) % 12 + 12 * (half == "pm") if half else int(hour), int(minute), int(second or 0)
        )
        if utc or sign:
            offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
            zone = timezone(-offset if sign == "-" else offset)
    if re.search(r"[^\w\s./,'()-]", text):
        raise ValueError(text)
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in _FILLERS]
    if len(numbers) not in (2, 3) or (len(numbers) == 2 and not words):
        raise ValueError(text)
    if len(numbers) == 2:
        # The month comes after the weekday, which matters for "mar", Tuesday in several languages.
        month = next((word for word in reversed(words) if word in _names()[0]), "")
        if not month:
            raise ValueError(text)
        words.remove(month)
        first, last = numbers
        year, day = (first, last) if len(first) == 4 else (last, first)
        ways = {"": (year, str(_names()[0][month]), day)}
    elif len(numbers[0]) == 4:
        ways = {"": (numbers[0], numbers[1], numbers[2])}
    else:
        a, b, c = numbers
        ways = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    if words and not _names()[1].issuperset(words):
        raise ValueError(text)
    days, assumption = {}, ""
    for order, (y, m, d) in ways.items():
        with suppress(ValueError):
            if len(y) in (2, 4) and len(m) <= 2 and len(d) <= 2:
                century = 0 if len(y) == 4 else 1900 if int(y) >= FIRST_YEAR % 100 else 2000
                days[order] = date(century + int(y), int(m), int(d))
                assumption = "Two-digit years are read as 1970 to 2069." if century else ""
    return Spelled(days, clock, zone, assumption)


@cache
def _names() -> tuple[dict[str, int], frozenset[str]]:
    """Months by name, and the words in weekdays' names."""
    from babel.dates import get_day_names, get_month_names

    months: dict[str, int] = {}
    weekdays = {"tues", "thur", "thurs", *"火水木金土"}
    for language in _LANGUAGES:
        for width in ("wide", "abbreviated"):
            for number, name in get_month_names(width, locale=language).items():
                months.setdefault(name.casefold().rstrip("."), number)
            for name in get_day_names(width, locale=language).values():
                weekdays.update(re.findall(r"\w+", name.casefold()))
    return {"mär": 3, "mrz": 3, **months}, frozenset(weekdays)


def is_date(cell: str) -> bool:
    return _spelled(cell) is not None


def looks_like_date(cell: str) -> bool:
    """True for a date in writing. A serial number could be anything."""
    return not cell.replace(".", "", 1).replace(",", "", 1).isdecimal() and _spelled(cell) is not None


class Dates:
    """Reads one column. `look_ahead` gives all its cells, and is used only if one has several readings.

    With `as_written`, a time that has a zone needs no option. With `utc`, a time that has none is in UTC.
    `usual_order` is the exporter's own, for dates that do not settle theirs.
    """

    def __init__(
        self,
        options: ReadOptions,
        report: Report,
        look_ahead: Callable[[], Iterable[str]],
        *,
        as_written: bool = False,
        utc: bool = False,
        usual_order: str = "",
    ) -> None:
        self._order, self._report, self._look_ahead = options.date_order, report, look_ahead
        self._as_written, self._utc, self._usual_order = as_written, utc, usual_order
        self._zone = ZoneInfo(options.time_zone) if options.time_zone else None
        self._may_be_swapped = report.format == "xlsx"
        self._has_hours: bool | None = None
        self.is_date = lru_cache(_CACHED)(is_date)
        self.day = lru_cache(_CACHED)(self._day)
        self.clock = lru_cache(_CACHED)(self._clock)

    def keep_whole_days(self, cells: list[str]) -> None:
        """Rows that all start at midnight are whole days, which no time zone can split."""
        if all(spelled.clock == time() for spelled in map(_spelled, cells) if spelled):
            self._zone = None

    def _day(self, cell: str) -> date:
        moment = self.moment(cell)
        if self._utc and not moment.tzinfo and (":" in cell or moment.time() != time()):
            moment = moment.replace(tzinfo=UTC)
        if moment.tzinfo and self._zone:
            moment = moment.astimezone(self._zone)
        elif moment.tzinfo and moment.time() != time() and not self._as_written:
            raise FileError(
                f"{quoted(cell)} falls on different days in different places. Name the time zone whose "
                "days to use, such as UTC or Europe/Paris.",
                option="time_zone",
            )
        return moment.date()

    def _clock(self, cell: str) -> int:
        """The time of day, in seconds."""
        moment = self.moment(cell)
        return moment.hour * 3600 + moment.minute * 60 + moment.second

    def _with_minutes(self, cell: str) -> str:
        """2026022714 is also a Unix time, in 2034. A column of those soon has one that is no hour."""
        if not _WITH_HOUR.fullmatch(digits := _digits(cell)):
            return cell
        if self._has_hours is None:
            numbers = (
                other for other in map(_digits, self._look_ahead()) if len(other) == 10 and other.isdecimal()
            )
            self._has_hours = all(map(_WITH_HOUR.fullmatch, numbers))
        return f"{digits}00" if self._has_hours else cell

    def moment(self, cell: str) -> datetime:
        spelled = _spelled(self._with_minutes(cell))
        if spelled is None:
            raise FileError(
                f"{quoted(cell)} is not a date from {FIRST_YEAR} to {LAST_YEAR}, such as 2025-01-31."
                if cell
                else "the date is missing."
            )
        if spelled.assumption and not (self._as_written and spelled.zone):
            self._report.note(spelled.assumption)
        day = spelled.days.get("")
        if day is None:
            if self._may_be_swapped:
                self._refuse_if_swapped(cell)
            self._order = self._order or self._settle(cell, spelled.days)
            day = spelled.days.get(self._order)
        if day is None:
            raise FileError(
                f"{quoted(cell)} is not a date in the order {self._order}, which this column is read in.",
                option="date_order",
            )
        return datetime.combine(day, spelled.clock, spelled.zone)

    def _refuse_if_swapped(self, text_cell: str) -> None:
        """A spreadsheet that expects the other order takes 03/04 for a date, wrongly, and 13/04 for text."""
        self._may_be_swapped, swappable = False, False
        for spelled in map(_spelled, self._look_ahead()):
            if spelled and (day := spelled.days.get("")):
                if day.day > 12:
                    return
                swappable = swappable or day.day != day.month
        if swappable:
            raise FileError(
                f"{quoted(text_cell)} is text while other cells are dates, none after a 12th: the "
                "spreadsheet may have swapped their day and month. Make all of them dates, or all text."
            )

    def _settle(self, first_cell: str, first: dict[str, date]) -> str:
        if len(first) == 1:
            return next(iter(first))
        spans = {order: (day, day) for order, day in first.items()}
        example, previous = (first_cell, first) if len(set(first.values())) > 1 else None, ""
        for cell in self._look_ahead():
            spelled = None if cell == previous else _spelled(cell)
            previous = cell
            if spelled is None or "" in spelled.days:
                continue
            days = spelled.days
            # A cell that fits no order that is left is reported when its turn comes.
            spans = {
                o: (min(a, days[o]), max(b, days[o])) for o, (a, b) in spans.items() if o in days
            } or spans
            if len(spans) == 1:
                break
            if not example and len(set(days.values())) > 1:
                example = cell, days
        # 13/04/25, 14/04/25, … could be one day in each of many years, but a file of days is not that.
        lengths = {order: (last - start).days for order, (start, last) in spans.items()}
        year_last = [order for order in lengths if order != "ymd"]
        if "ymd" in lengths and year_last:
            shortest = min(lengths[order] for order in year_last)
            if lengths["ymd"] > max(366, 3 * shortest):
                del spans["ymd"]
            elif shortest > max(366, 3 * lengths["ymd"]):
                return "ymd"
        if len(spans) > 1 and example and lengths.get(self._usual_order) == min(lengths.values()):
            self._report.note(f"Dates are read in the order {self._usual_order}, as this export writes them.")
            return self._usual_order
        if len(spans) > 1 and example:
            cell, days = example
            ways = " or ".join(f"{days[o].day} {days[o]:%B %Y} ({o})" for o in spans if o in days)
            raise FileError(
                f"{quoted(cell)} could be {ways}, and nothing in the file settles the order.",
                option="date_order",
            )
        return next(iter(spans))
