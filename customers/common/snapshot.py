"""Reads a large result at a client's pace, with no transaction or cursor left open meanwhile."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from tempfile import SpooledTemporaryFile
from typing import Any

from django.db import connection, transaction

BATCH = 2000
IN_MEMORY_BYTES = 4 * 2**20


def snapshot_rows(sql: str, parameters: Mapping[str, Any] | Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """The rows of one query, by way of a temporary file.

    Behind a pooler, a cursor is lost when its transaction ends. And a transaction that lasted as long as a
    download would let a few slow clients take the whole pool.
    """
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        batches = 0
        with transaction.atomic(), connection.chunked_cursor() as cursor:
            cursor.execute(sql, parameters)
            while batch := cursor.fetchmany(BATCH):
                pickle.dump(batch, spool)
                batches += 1
        spool.seek(0)
        for _ in range(batches):
            yield from pickle.load(spool)
