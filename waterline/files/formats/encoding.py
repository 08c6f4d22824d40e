"""Bytes to text."""

import codecs
import io
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import IO

from waterline.files.cells.names import spaced
from waterline.files.errors import FileError
from waterline.files.source import Source

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850")


class Text:
    """A source that is known to decode to its end. `guessed` is true for a legacy code page."""

    def __init__(self, source: Source, encoding: str, words: Iterable[str]) -> None:
        self._source = source
        self.guessed = False
        marked = next((name for mark, name in _MARKS.items() if source.head.startswith(mark)), "")
        self.encoding = marked or encoding or _wide_encoding(source.head) or "utf-8"
        try:
            self.lines = self._count_lines()
        except FileError as error:
            if error.option != "encoding" or marked or encoding or self.encoding != "utf-8":
                raise
            self.encoding, self.guessed = _code_page(source, words), True
            self.lines = self._count_lines()

    def open(self) -> IO[str]:
        return io.TextIOWrapper(self._source.open(), encoding=self.encoding, newline="")

    def _count_lines(self) -> int:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        feeds = returns = 0
        try:
            for chunk in self._source.chunks():
                text = decoder.decode(chunk)
                if "\0" in text:
                    raise FileError(
                        "This is not a CSV, TSV, xlsx, Parquet or JSON file: it holds binary data."
                    )
                feeds += text.count("\n")
                returns += text.count("\r")
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            raise FileError(
                f"this is not {self.encoding} text. Name its encoding, or save it as UTF-8.",
                row=feeds + before.count(b"\n") + 1,
                option="encoding",
            ) from None
        return max(feeds, returns)


def _wide_encoding(head: bytes) -> str:
    """UTF-16 without a mark: digits and separators have a zero in every other byte."""
    even, odd = head[0:4000:2], head[1:4000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else ""


def _code_page(source: Source, words: Iterable[str]) -> str:
    """The code page in which the most expected words appear. Digits are the same in all of them."""
    sample = b""
    for chunk in source.chunks():
        sample += b"\n".join(line[:2000] for line in chunk.splitlines() if not line.isascii())
        if len(sample) > 50_000:
            break
    # A space may be a non-breaking one, which code pages write differently.
    expected = [spaced(word).casefold() for word in words if not word.isascii() or " " in word]
    found = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeError):
            text = spaced(sample.decode(name)).casefold()
            found[name] = sum(word in text for word in expected)
    best = max(found, key=found.__getitem__)
    if not found[best] and re.search(rb"[\x80-\xff]{4}", sample):  # not a Latin script
        from charset_normalizer import from_bytes

        match = from_bytes(sample, cp_isolation=list(found)).best()
        return match.encoding if match else best
    return best
