"""Rows of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

from waterline.files import limits
from waterline.files.cells.dates import looks_like_date
from waterline.files.cells.numbers import looks_like_number
from waterline.files.errors import FileError
from waterline.files.formats.blocks import CELLS, Block, Lines
from waterline.files.formats.encoding import Text
from waterline.files.source import check_rows

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
_CHARACTERS = 2**15  # in one block, roughly: it stays in the processor's cache, and 2**18 takes twice as long


class Delimited:
    def __init__(self, text: Text, delimiter: str) -> None:
        check_rows(text.lines - 1)
        self._text = text
        sample = list(islice(chain.from_iterable(self._lines()), 200))
        declared = re.fullmatch(r'"?sep=([\t;|,])"?\s*', sample[0]) if sample else None
        self._declared = bool(declared)
        self.delimiter = DELIMITERS.get(delimiter) or (declared[1] if declared else _likeliest(sample))
        # Slurm's sacct, unless told otherwise, aligns its columns and underlines each name.
        underlined = len(sample) > 1 and not delimiter and re.fullmatch(r"-{2,}( -{2,})+\s*", sample[1])
        self._spans = [slice(*dashes.span()) for dashes in re.finditer("-+", sample[1])] if underlined else []

    def blocks(self) -> Iterator[Block]:
        read = 0  # times that more text was read, which keeps a block of long rows short

        def counted() -> Iterator[list[str]]:
            nonlocal read
            for lines in self._lines():
                read += 1
                yield lines

        reader, first = self._split(chain.from_iterable(counted())), 1
        if self._declared:
            first += len(list(islice(reader, 1)))
        while True:
            rows: list[list[str]] = []
            until = max(read, 1)
            try:
                while read <= until and len(rows) < CELLS // 4:
                    before = len(rows)
                    rows.extend(islice(reader, 64))
                    if len(rows) == before:
                        break
            except csv.Error as error:
                raise FileError(
                    f"a quotation mark is not closed or is out of place ({error}).", row=first + len(rows)
                ) from None
            if not rows:
                return
            yield Lines(range(first, first + len(rows)), rows, strip=True)
            first += len(rows)

    def _split(self, lines: Iterator[str]) -> Iterator[list[str]]:
        if self._spans:
            return ([line[span] for span in self._spans] if line.strip("- \r\n") else [] for line in lines)
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _lines(self) -> Iterator[list[str]]:
        with self._text.open() as stream:
            while text := stream.read(_CHARACTERS) + stream.readline(limits.ROW_BYTES):
                lines = io.StringIO(text, newline="").readlines()
                if max(map(len, lines)) >= limits.ROW_BYTES:
                    raise FileError(f"A line is longer than {limits.ROW_BYTES:,} characters.")
                # Files joined end to end have a byte-order mark at each seam; DOS ends a file with ^Z.
                marked = "\ufeff" in text or "\x1a" in text
                yield [line.lstrip("\ufeff\x1a") for line in lines] if marked else lines


def _likeliest(sample: list[str]) -> str:
    """The delimiter that frees the most dates and numbers. Counting marks would pick a decimal comma."""

    def score(delimiter: str) -> tuple[int, int]:
        values = rows = 0
        for line in sample:
            cells = [cell.strip(' "\r\n') for cell in line.split(delimiter, 50)]
            if len(cells) > 1:
                rows += 1
                values += sum(looks_like_number(cell) or looks_like_date(cell) for cell in cells)
        return values, rows

    return max(DELIMITERS.values(), key=score)
