"""Blocks of a Parquet file. Its footer is checked against the limits before anything is unpacked."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from waterline.files import limits
from waterline.files.errors import FileError, damage_explained
from waterline.files.formats.blocks import Block, Lines
from waterline.files.source import Source, check_columns, check_rows, check_unpacked_size

_ROWS = 5000  # in one block
_DAMAGED = "The Parquet file is cut short or damaged. Download or export it again."


class Parquet:
    """Rows are numbered from 1, and the columns' names are row 0. Lists, maps and structs are not read."""

    def __init__(self, source: Source) -> None:
        if source.gzipped:
            raise FileError("This is a Parquet file inside a gzip file. Unpack it first.")
        try:
            import pyarrow.parquet
        except ImportError:
            raise FileError(
                'This is a Parquet file. To read it, install the extra: pip install "django-waterline[parquet]". '
                "Or export it as CSV."
            ) from None
        self._source, self._arrow = source, pyarrow
        self._delta: set[str] = set()  # columns in a delta encoding, which pyarrow reads as no dictionary
        with damage_explained(_DAMAGED), source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            self._footer = footer = file.metadata
            check_columns(len(file.schema_arrow), 0)
            groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
            self.count = max(footer.num_rows, sum(group.num_rows for group in groups))
            check_rows(self.count)
            # Never ask a group about its columns: if that record is damaged, pyarrow aborts the process.
            check_unpacked_size(sum(max(group.total_byte_size, 0) for group in groups))
            # A value that repeats takes almost no room in the file, but its full width once it is read.
            widths = (max(file.schema.column(i).length, 1) for i in range(footer.num_columns))
            check_unpacked_size(self.count * sum(widths))
            self._sizes = [group.num_rows for group in groups]
            fields = [field for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
        self._names = [field.name for field in fields]
        if len(set(self._names)) < len(fields):
            raise FileError("Two of the Parquet file's columns have the same name.")
        kinds = (pyarrow.types.is_integer, pyarrow.types.is_floating, pyarrow.types.is_decimal)
        self.numeric = {i for i, field in enumerate(fields) if any(kind(field.type) for kind in kinds)}

    def blocks(self) -> Iterator[Block]:
        """Only the columns that are asked for are unpacked: a cost report has a hundred others."""
        first, self._unpacked = 1, 0
        yield Lines([0], [self._names], strip=True)
        with damage_explained(_DAMAGED), self._source.open() as stream:
            open_with = partial(
                self._arrow.parquet.ParquetFile,
                stream,
                metadata=self._footer,
                buffer_size=2**16,
                pre_buffer=False,
            )
            # As dictionaries, so that a long text on every row is held once. A file has one step for all its
            # columns, so the delta ones get another.
            files = open_with(read_dictionary=self._names), open_with()
            for group, size in enumerate(self._sizes):
                readers: dict[int, Iterator[tuple[int, Any]]] = {}
                for number, start in enumerate(range(0, size, _ROWS)):
                    rows = range(first + start, first + min(start + _ROWS, size))
                    read = partial(self._column, files, group, readers, number, len(rows))
                    yield Block(rows, read, len(self._names))
                first += size

    def _column(self, files: Any, group: int, readers: dict, block: int, size: int, index: int) -> list[str]:
        name = self._names[index]

        def read() -> Any:
            if index not in readers:
                readers[index] = enumerate(self._arrays(files[name in self._delta], group, name))
            return next(array for number, array in readers[index] if number == block)

        with damage_explained(_DAMAGED):
            try:
                values = read()
            except (OSError, NotImplementedError):  # a delta encoding, or damage, which will show again
                self._delta.add(name)
                del readers[index]
                values = read()
            if len(values) != size:
                raise ValueError("the footer states another number of rows")
            return self._texts(values, index)

    def _arrays(self, file: Any, group: int, name: str) -> Iterator[Any]:
        """A column of one row group, a block at a time. Delta texts may swell, so they come in small steps."""
        step = 50 if name in self._delta else _ROWS
        batches = file.iter_batches(step, row_groups=[group], columns=[name], use_threads=False)
        while True:
            arrays = []
            for batch in islice(batches, _ROWS // step):
                arrays.append(batch.column(name))
                if step < _ROWS:
                    self._unpacked += batch.nbytes
                    check_unpacked_size(self._unpacked)
            if not arrays:
                return
            yield self._arrow.concat_arrays(arrays) if arrays[1:] else arrays[0]

    def _texts(self, values: Any, index: int) -> list[str]:
        import pyarrow.compute as compute

        if index in self.numeric:
            return values.cast("string").fill_null("").to_pylist()
        if self._arrow.types.is_null(values.type):
            return [""] * len(values)
        if not self._arrow.types.is_dictionary(values.type):
            values = values.dictionary_encode()
        used = values.indices.dictionary_encode(null_encoding="encode")
        distinct = values.dictionary.take(used.dictionary)
        try:
            distinct = distinct.cast("string").fill_null("")
        except (self._arrow.ArrowInvalid, self._arrow.ArrowNotImplementedError):
            return ["(binary)"] * len(values)
        lengths = compute.binary_length(distinct)
        if (compute.max(lengths).as_py() or 0) >= limits.ROW_BYTES:
            raise FileError(f"A cell is longer than {limits.ROW_BYTES:,} bytes.", column=self._names[index])
        if self._names[index] not in self._delta:
            self._unpacked += compute.sum(lengths.take(used.indices)).as_py() or 0
            check_unpacked_size(self._unpacked)
        texts = [text.strip().replace("\0", "\ufffd") for text in distinct.to_pylist()]
        return list(map(texts.__getitem__, used.indices.to_numpy().tolist()))
