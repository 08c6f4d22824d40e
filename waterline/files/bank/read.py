"""Opening a bank's file, whose format is told by its content."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress

from waterline.files import limits
from waterline.files.bank import camt, ofx, swift
from waterline.files.bank.columns import Columns
from waterline.files.bank.credit import Credit
from waterline.files.bank.rows import BankTable
from waterline.files.bank.statement import Statement, credits_of
from waterline.files.errors import FileError
from waterline.files.formats.encoding import Text
from waterline.files.options import ReadOptions
from waterline.files.report import Report
from waterline.files.source import Source

Reader = Callable[[str], Iterator[Statement]]
_FORMATS: dict[str, tuple[bytes, Reader]] = {
    "OFX": (rb"(?is)\A[^\w<]*(?:OFXHEADER|(?:<[?!][^<]*)*<OFX>)", ofx.statements),
    "CAMT": (rb"(?s)\A[^\w<]*<.*(?:BkToCstmr|iso:20022)", camt.statements),
    "MT940": (rb"(?s)(?:[\r\n]|@@):25:[^\0]{0,400}(?:[\r\n]|@@):(?:60[FM]?|34F|61):", swift.statements),
}


class Statements:
    """A file in a format that needs no guessing. A row's number is its place among the transactions."""

    def __init__(self, source: Source, options: ReadOptions, format: str) -> None:
        self._source, self._encoding = source, options.encoding
        self.report = Report(format=format, layout="bank statements")

    def credits(self) -> list[Credit]:
        """Every other row is in the report. Raises FileError."""
        text = Text(self._source, self._encoding, ())
        if text.guessed:
            text = Text(self._source, _declared(self._source.head), ())
        if text.guessed:
            self.report.note(f"The file is not UTF-8, and is read as {text.encoding}.")
        with text.open() as stream:
            content = stream.read().lstrip("\ufeff \t\r\n")
        return credits_of(_FORMATS[self.report.format][1](content), self.report)


def open_bank(content: bytes, options: ReadOptions, chosen: Columns) -> BankTable | Statements:
    """`chosen` is as for BankTable. Raises FileError."""
    source = Source(content)
    if sum(map(len, source.chunks())) > limits.BANK_BYTES:
        raise FileError(f"The file holds more than {limits.BANK_BYTES // limits.MIB} MiB. Split it by date.")
    start = source.head[:16_000].replace(b"\0", b"")  # which leaves UTF-16's ASCII
    for format, (sign, _) in _FORMATS.items():
        if re.search(sign, start):
            return Statements(source, options, format)
    return BankTable(content, options, chosen)


def _declared(head: bytes) -> str:
    """The code page that XML or OFX names. A file that was saved again may still say UTF-8."""
    found = re.search(
        rb"(?i)(?:encoding=[\"']|CHARSET:)(?:windows-|cp)?(125\d|(?:iso-)?8859-\d\d?)", head[:500]
    )
    with suppress(LookupError):
        if found:
            name = found[1].decode().lower().removeprefix("iso-")
            return codecs.lookup(f"iso-{name}" if "-" in name else f"cp{name}").name
    return ""
