"""Blocks of a Parquet file. Its footer is checked against the limits before anything is unpacked."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from waterline.files import limits
from waterline.files.blocks import CELLS, Block, Lines
from waterline.files.errors import FileError
from waterline.files.source import Source, check_columns, check_rows, check_unpacked_size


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
        with _damage_explained(), source.open() as stream:
            file = pyarrow.parquet.ParquetFile(stream)
            self._footer = footer = file.metadata
            check_columns(len(file.schema_arrow), 0)
            groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
            self.count = max(footer.num_rows, sum(group.num_rows for group in groups))
            check_rows(self.count)
            check_unpacked_size(
                sum(g.column(i).total_uncompressed_size for g in groups for i in range(g.num_columns))
            )
            fields = [field for field in file.schema_arrow if not pyarrow.types.is_nested(field.type)]
        self._names = [field.name for field in fields]
        if len(set(self._names)) < len(fields):
            raise FileError("Two of the Parquet file's columns have the same name.")
        kinds = (pyarrow.types.is_integer, pyarrow.types.is_floating, pyarrow.types.is_decimal)
        self.numeric = {i for i, field in enumerate(fields) if any(kind(field.type) for kind in kinds)}

    def blocks(self) -> Iterator[Block]:
        width, first, unpacked = len(self._names), 1, [0]
        yield Lines([0], [self._names], strip=True)
        with _damage_explained(), self._source.open() as stream:
            # As dictionaries, so that a long text on every row is held once.
            file = self._arrow.parquet.ParquetFile(
                stream,
                metadata=self._footer,
                read_dictionary=self._names,
                buffer_size=2**16,
                pre_buffer=False,
            )
            size = max(1000, 5 * CELLS // (width or 1))
            for batch in file.iter_batches(size, columns=self._names, use_threads=False):
                yield Block(range(first, first + len(batch)), partial(self._texts, batch, unpacked), width)
                first += len(batch)
                check_rows(first - 1)

    def _texts(self, batch: Any, unpacked: list[int], index: int) -> list[str]:
        import pyarrow.compute as compute

        with _damage_explained():
            values = batch.column(index)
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
                raise FileError(
                    f"A cell is longer than {limits.ROW_BYTES:,} bytes.", column=self._names[index]
                )
            unpacked[0] += compute.sum(lengths.take(used.indices)).as_py() or 0
            check_unpacked_size(unpacked[0])
            texts = [text.strip().replace("\0", "\ufffd") for text in distinct.to_pylist()]
            return list(map(texts.__getitem__, used.indices.to_numpy().tolist()))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # pyarrow raises its own kinds, and several of Python's
        raise FileError("The Parquet file is cut short or damaged. Download or export it again.") from error
