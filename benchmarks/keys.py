"""Intake with a store of event keys many times the size of Postgres's memory, beside intake with an empty one.

The system's own cache hides reads from disk, so the blocks that Postgres asks it for say more than the rates do.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from random import Random
from statistics import mean, median
from typing import NamedTuple

from django.db import connection
from django.utils import timezone

from benchmarks.population import RATES, populate
from benchmarks.site import Site
from customers.events.checks import Event
from customers.events.intake import record_events
from customers.events.key_sweep import pack_step
from customers.models.events import EventKey

KEYS, CUSTOMERS = 3_000_000, 100
# The second is too little even for the filters.
MEMORY_MIB, STARVED_MIB = 16, 2
# Together, just enough new keys for a round of the sweep.
BATCH, WARM_BATCHES, BATCHES, ROUNDS = 1000, 5, 20, 4


class Cost(NamedTuple):
    """For each event or key."""

    seconds: float
    blocks_read: float
    wal_bytes: float


def keys(site: Site) -> dict[str, float]:
    """`unpacked` is a site whose sweep never ran: all its keys are in one table, as release 1.0.0 kept them."""
    random = Random(1)
    site.use_copy("empty", "no_keys")
    populate(CUSTOMERS)
    site.use_copy("no_keys", "unpacked")
    _ask(_LOAD)
    site.use_copy("unpacked", "packed")
    unpacked_bytes = _ask(_SIZE.format("eventkey"))
    first_round = _cost(_pack, KEYS)
    # As autovacuum would.
    _ask("VACUUM ANALYZE waterline_customers_eventkey, waterline_customers_keyblock")
    figures = {
        "unpacked_keys_vs_memory": unpacked_bytes / 2**20 / MEMORY_MIB,
        "bytes_a_packed_key": _ask(_SIZE.format("keyblock")) / KEYS,
        "filter_bytes_a_key": _ask(_FILTER_SIZE) / KEYS,
        "first_packing_keys_a_second": 1 / first_round.seconds,
    }
    with _memory(site, MEMORY_MIB):
        turns: dict[str, list[Cost]] = {"no_keys": [], "unpacked": [], "packed": []}
        for _ in range(ROUNDS):
            for name, costs in turns.items():
                costs.append(_turn(site, name, random))
        for name, costs in turns.items():
            figures[f"{name}_blocks_read_an_event"] = mean(cost.blocks_read for cost in costs)
            figures[f"{name}_wal_bytes_an_event"] = mean(cost.wal_bytes for cost in costs)
        for name in ("unpacked", "packed"):
            pairs = zip(turns["no_keys"], turns[name], strict=True)
            figures[f"{name}_rate_vs_no_keys"] = median(empty.seconds / full.seconds for empty, full in pairs)
        sweep = _cost(_pack, EventKey.objects.count())
        figures |= {
            "sweep_time_vs_intake": sweep.seconds / median(cost.seconds for cost in turns["packed"]),
            "sweep_blocks_read_a_key": sweep.blocks_read,
            "sweep_wal_bytes_a_key": sweep.wal_bytes,
        }
        _ask("VACUUM")
    with _memory(site, STARVED_MIB):
        figures["starved_blocks_read_an_event"] = _turn(site, "packed", random).blocks_read
    return figures


@contextmanager
def _memory(site: Site, mebibytes: int) -> Iterator[None]:
    def restart(settings: dict[str, str]) -> None:
        connection.close()
        site.postgres.stop()
        site.postgres.settings = settings
        site.postgres.start()

    usual = site.postgres.settings
    restart(usual | {"shared_buffers": f"{mebibytes}MB"})
    try:
        yield
    finally:
        restart(usual)


def _turn(site: Site, database: str, random: Random) -> Cost:
    """With no HTTP, which would only thin out the difference."""

    def send(batches: list[list[Event]]) -> None:
        for batch in batches:
            assert record_events(events=batch, now=timezone.now()).stored == BATCH

    site.use(database)
    batches = [[_event(random) for _ in range(BATCH)] for _ in range(WARM_BATCHES + BATCHES)]
    send(batches[:WARM_BATCHES])
    return _cost(lambda: send(batches[WARM_BATCHES:]), BATCH * BATCHES)


def _event(random: Random) -> Event:
    customer, resource = f"sample-{random.randrange(CUSTOMERS)}", random.choice(list(RATES))
    return Event("meter", random.randbytes(16).hex(), customer, resource, None, {"value": 1})


def _pack() -> None:
    while pack_step():
        pass
    assert not EventKey.objects.exists()


def _cost(work: Callable[[], None], count: int) -> Cost:
    # After a checkpoint, the first change to each page puts the whole page in the WAL.
    _ask("CHECKPOINT")
    blocks, wal = _counters()
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    blocks_after, wal_after = _counters()
    return Cost(seconds / count, (blocks_after - blocks) / count, (wal_after - wal) / count)


def _counters() -> tuple[float, float]:
    _ask("SELECT pg_stat_force_next_flush()::text IS NULL")
    blocks = _ask("SELECT blks_read FROM pg_stat_database WHERE datname = current_database()")
    return blocks, _ask("SELECT pg_current_wal_insert_lsn() - '0/0'")


def _ask(statement: str) -> float:
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return float(cursor.fetchone()[0]) if cursor.description else 0


# As random inserts leave it: the rows in no order, and the index's pages 70% full.
_LOAD = f"""
    ALTER TABLE waterline_customers_eventkey DROP CONSTRAINT waterline_customers_eventkey_pkey;
    INSERT INTO waterline_customers_eventkey SELECT md5(n::text)::uuid, n FROM generate_series(1, {KEYS}) n;
    ALTER TABLE waterline_customers_eventkey ADD PRIMARY KEY (key) WITH (fillfactor = 70);
    ANALYZE waterline_customers_eventkey
"""
_SIZE = "SELECT pg_total_relation_size('waterline_customers_{}')"
_FILTER_SIZE = """
    SELECT pg_relation_size('waterline_customers_keyblock') + pg_indexes_size('waterline_customers_keyblock')
"""
