"""Packing event keys into blocks: see `keys.py`.

A round goes through all keys in order, a step at a time, and writes each block anew with the keys that have come
since. It starts once those are a 32nd of the packed ones, so a key costs the same however many there are.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

import numpy as np
from django.db import connection, transaction
from numpy.typing import NDArray
from psycopg import Copy

from customers.common.locks import try_lock_name
from customers.events.keys import PROBES
from customers.models.events import EventKey, KeyBlock, KeySweep

BLOCK_KEYS = 512
# About one new key in 200 then passes a filter.
FILTER_BITS_A_KEY = 12
PACKED_FOR_EACH_NEW = 32
# A step is one transaction, and holds at most this much in memory.
STEP_BLOCKS, STEP_KEYS = 200, 50_000
# The worker must soon be free to bill. The next sweep goes on where this one stopped.
SWEEP_SECONDS = 20

_ENTRY = np.dtype([("key", "S16"), ("content", "S8")])
_FIRST, _LAST = UUID(int=0), UUID(int=2**128 - 1)
_TAKE = """
    WITH taken AS (
        DELETE FROM waterline_customers_eventkey WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM waterline_customers_eventkey WHERE key BETWEEN %s AND %s ORDER BY key LIMIT %s
        )) RETURNING key, content
    ) SELECT string_agg(uuid_send(key) || int8send(content), '' ORDER BY key) FROM taken
"""
_TAKE_BLOCKS = """
    DELETE FROM waterline_customers_keyblock WHERE last_key BETWEEN %(first)s AND coalesce(
        (SELECT last_key FROM waterline_customers_keyblock WHERE last_key >= %(last)s ORDER BY 1 LIMIT 1), %(last)s
    ) RETURNING last_key, entries
"""


def pack_keys() -> None:
    """Go on with the round, or start one if it is due. Any number of these may run at once, or be killed."""
    deadline = time.monotonic() + SWEEP_SECONDS
    while pack_step() and time.monotonic() < deadline:
        pass


@transaction.atomic
def pack_step() -> bool:
    """Returns whether the round has further to go."""
    if not try_lock_name("event keys"):
        return False
    sweep, _ = KeySweep.objects.get_or_create(pk=1)
    start = sweep.next_key or _FIRST
    ahead = KeyBlock.objects.filter(last_key__gte=start).order_by("last_key")
    blocks = list(ahead.values_list("last_key", flat=True)[:STEP_BLOCKS])
    end = blocks[-1] if len(blocks) == STEP_BLOCKS else _LAST
    if sweep.next_key is None and not _is_due(end, len(blocks)):
        return False
    new = _take(start, end)
    if len(new):
        _write(_with_their_blocks(new))
    if len(new) == STEP_KEYS:
        end = _key_of(new[-1:])
    sweep.next_key = None if end == _LAST else UUID(int=end.int + 1)
    # Even if it is unchanged: that is how a transaction with an old snapshot learns of the move.
    sweep.save()
    return sweep.next_key is not None


def _is_due(end: UUID, blocks: int) -> bool:
    """Keys are spread evenly, so the first step's are a fair sample."""
    enough = blocks * BLOCK_KEYS // PACKED_FOR_EACH_NEW
    return EventKey.objects.filter(key__lte=end).order_by("key").values("key")[enough:].first() is not None


def _take(start: UUID, end: UUID) -> NDArray[np.void]:
    with connection.cursor() as cursor:
        cursor.execute(_TAKE, [start, end, STEP_KEYS])
        return np.frombuffer(cursor.fetchone()[0] or b"", _ENTRY)


def _with_their_blocks(new: NDArray[np.void]) -> NDArray[np.void]:
    """Delete the blocks among which these entries fall, and return all their entries and these, in order."""
    bounds = {"first": _key_of(new[:1]), "last": _key_of(new[-1:])}
    with _copy(f"COPY ({_TAKE_BLOCKS}) TO STDOUT (FORMAT binary)", bounds) as copy:
        copy.set_types(["uuid", "bytea"])
        old = np.frombuffer(b"".join(entries for _, entries in sorted(copy.rows())), _ENTRY)
    entries = np.concatenate([old, new])
    # Should a key be in both, the older stands.
    return entries[np.unique(entries["key"], return_index=True)[1]]


def _write(entries: NDArray[np.void]) -> None:
    blocks = np.array_split(entries, -(-len(entries) // BLOCK_KEYS))
    with _copy(
        "COPY waterline_customers_keyblock (last_key, bloom, entries) FROM STDIN (FORMAT binary)"
    ) as copy:
        copy.set_types(["uuid", "bytea", "bytea"])
        for block in blocks:
            copy.write_row((_key_of(block[-1:]), _filter_of(block), block.tobytes()))


@contextmanager
def _copy(statement: str, params: dict[str, UUID] | None = None) -> Iterator[Copy]:
    # As text, most of the sweep's time would go to hex digits.
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(statement, params) as copy,
    ):
        yield copy


def _filter_of(block: NDArray[np.void]) -> bytes:
    bits = np.zeros(-(-len(block) * FILTER_BITS_A_KEY // 8) * 8, bool)
    pairs = block.view(">u2").reshape(len(block), -1)
    bits[pairs[:, [at // 2 for at in PROBES]] % len(bits)] = True
    # In the order of Postgres's get_bit.
    return np.packbits(bits, bitorder="little").tobytes()


def _key_of(entry: NDArray[np.void]) -> UUID:
    # From a slice: numpy would strip a single value of the zero bytes at its end.
    return UUID(bytes=entry.tobytes()[:16])
