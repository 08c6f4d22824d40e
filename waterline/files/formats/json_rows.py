"""Rows of a JSON file: a list of objects or of lists, alone or under a key, or one object a line.

The file is read one row at a time, and its numbers never become floats.
"""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from waterline.files import limits
from waterline.files.errors import FileError, listed, quoted
from waterline.files.formats.encoding import Text
from waterline.files.source import Row, Typed, check_columns, check_rows

_SPACE = re.compile(r"[\s\ufeff]*")
_LIST_OF_ROWS = re.compile(r"\[\s*[\[{]")


class JsonRows:
    """Rows are numbered from 1. Objects' keys become a header, which is row 0."""

    def __init__(self, text: Text, key: str) -> None:
        self._text, self._key = text, key
        self._names: dict[str, None] = {}
        self.count = 0
        for item in self._items():
            self.count += 1
            check_rows(self.count)
            if isinstance(item, dict):
                self._names.update(dict.fromkeys(_flat(item)))
            check_columns(max(len(self._names), len(item) if isinstance(item, list) else 0), self.count)

    def rows(self) -> Iterator[Row]:
        if self._names:
            yield 0, [name.strip() for name in self._names]
        for number, item in enumerate(self._items(), 1):
            if not isinstance(item, dict if self._names else list):
                raise FileError('each row must be an object, like {"date": …, "cpu": …}.', row=number)
            values = map(_flat(item).get, self._names) if isinstance(item, dict) else item
            yield number, [_cell(value) for value in values]

    def _items(self) -> Iterator[Any]:
        with self._text.open() as stream:
            scanner = _Scanner(stream)
            if scanner.peek() == "[":
                yield from scanner.items()
                return scanner.expect("")
            keys = []
            for key in scanner.keys():  # noqa: SIM118
                if scanner.at_rows():
                    keys.append(key)
                    wanted = key == self._key if self._key else len(keys) == 1
                    yield from (item for item in scanner.items() if wanted)
                else:
                    scanner.value()
            if self._key not in keys if self._key else len(keys) > 1:
                raise FileError(f"Say which key holds the rows: {listed(keys) or 'none'}.", option="sheet")
            if keys:
                return scanner.expect("")
        with self._text.open() as stream:
            scanner = _Scanner(stream)
            while scanner.peek():
                yield scanner.value()


class _Scanner:
    """Walks the outer list or object, and leaves each value inside it to the standard decoder."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream, self._buffer, self._at, self._line = stream, "", 0, 1
        self._ended = False
        self._decoder = json.JSONDecoder(
            parse_float=Typed, parse_int=Typed, parse_constant=str, object_pairs_hook=_object
        )

    def peek(self) -> str:
        while True:
            self._at = _SPACE.match(self._buffer, self._at).end()  # type: ignore[union-attr]
            if self._ended or len(self._buffer) - self._at >= limits.ROW_BYTES:
                return self._buffer[self._at : self._at + 1]
            more = self._stream.read(limits.ROW_BYTES)
            self._line += self._buffer.count("\n", 0, self._at)
            self._buffer, self._at, self._ended = self._buffer[self._at :] + more, 0, not more

    def at_rows(self) -> bool:
        return self.peek() == "[" and bool(_LIST_OF_ROWS.match(self._buffer, self._at))

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._invalid(f"expecting {quoted(mark) if mark else 'the end'}", self._at)
        self._at += len(mark)

    def value(self) -> Any:
        self.peek()
        try:
            value, self._at = self._decoder.raw_decode(self._buffer, self._at)
        except json.JSONDecodeError as error:
            raise self._invalid(error.msg, error.pos) from None
        except (RecursionError, FileError) as error:
            cause = error.message if isinstance(error, FileError) else "nested too deeply"
            raise self._invalid(cause, self._at) from None
        return value

    def items(self) -> Iterator[Any]:
        for _ in self._members("[", "]"):
            yield self.value()

    def keys(self) -> Iterator[str]:
        for _ in self._members("{", "}"):
            key = str(self.value())
            self.expect(":")
            yield key

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self.expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self.expect(",")
        self.expect(closing)

    def _invalid(self, cause: str, position: int) -> FileError:
        line = self._line + self._buffer.count("\n", 0, position)
        return FileError(f"Line {line} is not valid JSON, is cut short, or holds too long a row: {cause}.")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise FileError("an object has the same key twice")
    return result


def _flat(item: dict[str, Any]) -> dict[str, Any]:
    """Lift {"usage": {"cpu": 1}} to {"cpu": 1}; name the keys of other inner objects "outer.inner"."""
    if dict not in map(type, item.values()):
        return item
    flat = {key: value for key, value in item.items() if not isinstance(value, dict)}
    for outer, value in item.items():
        for key, inner in value.items() if isinstance(value, dict) else ():
            lifted = outer.strip().casefold() in ("usage", "resources", "quantities") and key not in flat
            flat[key if lifted else f"{outer}.{key}"] = inner
    return flat


def _cell(value: object) -> str:
    if isinstance(value, Typed):
        return value
    text = "" if value is None else value.strip() if isinstance(value, str) else json.dumps(value)
    # JSON can spell characters that no text can hold.
    return text if text.isprintable() else text.replace("\0", "\ufffd").encode(errors="replace").decode()
