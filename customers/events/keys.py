"""The keys of all events ever taken, which keep duplicates out.

Keys are random, so an index of them all would cost each event a read and a write of a page that is not in memory.
So a key is claimed in a small table, EventKey, and a sweep (`key_sweep.py`) later packs it into a KeyBlock.
A block's Bloom filter tells of nearly every new key that it is not there. Only the block's entries ever say that it is.

The sweep moves a key in one transaction. So claim first, and look in the blocks in a later statement:
if the claim got through because the key had just moved, that statement sees its block.
"""

from collections.abc import Collection, Iterable, Mapping

from django.db import connection

from customers.common.bulk import array_literal

# Each of these pairs of a key's bytes picks one bit of a filter. Stored filters depend on it.
PROBES = (6, 8, 10, 12, 14)

_CLAIM = (
    "INSERT INTO waterline_customers_eventkey (key, content) SELECT unnest(%s::uuid[]), unnest(%s::bigint[])"
)
_PASSES_FILTER = " AND ".join(
    f"get_bit(bloom, mod(get_byte(bytes, {at}) * 256 + get_byte(bytes, {at + 1}), bit_length(bloom))) = 1"
    for at in PROBES
)
# CASE keeps Postgres from reading the entries before it has tried the filter.
_IN_BLOCKS = f"""
    SELECT key, ('x' || encode(substr(entries, position(bytes IN entries) + 16, 8), 'hex'))::bit(64)::bigint
    FROM (SELECT key, uuid_send(key) AS bytes FROM unnest(%(keys)s::uuid[]) key OFFSET 0) given, LATERAL (
        SELECT bloom, entries FROM waterline_customers_keyblock WHERE last_key >= key ORDER BY last_key LIMIT 1
    ) block
    WHERE CASE WHEN {_PASSES_FILTER} THEN position(bytes IN entries) > 0 END
"""
_IN_TABLE = "SELECT key, content FROM waterline_customers_eventkey WHERE key = ANY(%(others)s::uuid[])"
# A host's transaction may keep its first snapshot, which would miss a block written since. Postgres then fails
# this statement, as it fails any other that such a transaction cannot answer truly.
_FAIL_IF_MOVED_UNSEEN = """
    INSERT INTO waterline_customers_keysweep (id)
    SELECT 1 WHERE current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
    ON CONFLICT DO NOTHING
"""
_AFTER_CLAIM = f"WITH guard AS ({_FAIL_IF_MOVED_UNSEEN})"
# Every step of the sweep writes its row anew.
_LAST_STEP = "(SELECT xmin::text FROM waterline_customers_keysweep)"


class Hope:
    """Claims keys that are thought to be new. In a pipeline, only `may_hold` and `held` wait for Postgres.

    It looks in the blocks at once, while the caller is still checking events. That look stands if the sweep
    has taken no step by the time the keys are claimed.
    """

    def __init__(self, keys: Collection[str]) -> None:
        self._keys = {"keys": array_literal(keys)}
        self._cursor = connection.cursor()
        self._cursor.execute(f"SELECT {_LAST_STEP}, count(*) FROM ({_IN_BLOCKS}) packed", self._keys)

    def may_hold(self) -> bool:
        self._step, packed = self._cursor.fetchone()
        return not packed

    def claim(self, keys: Iterable[str], contents: Iterable[int]) -> None:
        """A key that is in the table raises IntegrityError. Claim in order, so that two senders cannot deadlock."""
        connection.cursor().execute(_CLAIM, [array_literal(keys), array_literal(contents)])

    def held(self) -> bool:
        """Whether all were new. Ask after the last claim, and roll back if not."""
        self._cursor.execute(f"{_AFTER_CLAIM} SELECT {_LAST_STEP}")
        if self._cursor.fetchone()[0] == self._step:
            return True
        self._cursor.execute(_IN_BLOCKS, self._keys)
        return self._cursor.fetchone() is None


def claim_new(contents: Mapping[str, int]) -> dict[str, int]:
    """Claim the keys that are new, and return the stored content of the others.

    Postgres decides, so of two senders of one event exactly one wins.
    """
    in_order = sorted(contents)
    keys, values = array_literal(in_order), array_literal([contents[key] for key in in_order])
    with connection.cursor() as cursor:
        cursor.execute(f"{_CLAIM} ON CONFLICT DO NOTHING RETURNING key", [keys, values])
        claimed = {key.hex for (key,) in cursor.fetchall()}
        stored = _contents(f"{_AFTER_CLAIM} {_IN_BLOCKS}", keys, array_literal(contents.keys() - claimed))
        if moved := claimed & stored.keys():
            cursor.execute(
                "DELETE FROM waterline_customers_eventkey WHERE key = ANY(%s::uuid[])", [array_literal(moved)]
            )
    return stored


def stored_contents(keys: Collection[str]) -> dict[str, int]:
    """The content under each of these keys that is stored."""
    return _contents(_IN_BLOCKS, array_literal(keys), array_literal(keys))


def _contents(in_blocks: str, keys: str, others: str) -> dict[str, int]:
    # One statement has one snapshot, in which a key that is being moved is in exactly one of the two places.
    with connection.cursor() as cursor:
        cursor.execute(f"{in_blocks} UNION ALL {_IN_TABLE}", {"keys": keys, "others": others})
        return {key.hex: content for key, content in cursor.fetchall()}
