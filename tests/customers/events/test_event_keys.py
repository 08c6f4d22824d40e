"""Packed keys keep out exactly the events that were taken before, whatever the sweep is doing."""

import time
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from importlib import import_module
from random import Random
from threading import Event as Flag
from uuid import UUID

import pytest
from django.db import OperationalError, connection, transaction
from msgspec.structs import replace

from customers.events import key_sweep, keys
from customers.events.checks import EventsConflict
from customers.events.intake import Taken
from customers.events.key_sweep import pack_keys, pack_step
from customers.models import Resource, UsageDay
from customers.models.events import EventKey, KeyBlock
from customers.register import update_resource
from tests.customers.events.test_events import NOW, acme, event, take, usage  # noqa: F401
from tests.factories import DAY, START, by_staff, make_resource

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("acme")]


@pytest.fixture
def small_steps(monkeypatch):
    for name, value in {"BLOCK_KEYS": 8, "STEP_BLOCKS": 3, "STEP_KEYS": 10}.items():
        monkeypatch.setattr(key_sweep, name, value)


def random_keys(random, count):
    return {random.randbytes(16).hex(): random.randrange(-(2**63), 2**63) for _ in range(count)}


def packed():
    return sum(len(block.entries) for block in KeyBlock.objects.all()) // 24


def elsewhere(work):
    """Start it on another connection."""

    def run():
        try:
            return work()
        finally:
            connection.close()

    thread = ThreadPoolExecutor(1)
    future = thread.submit(run)
    thread.shutdown(wait=False)
    return future


def until_someone_waits():
    with connection.cursor() as cursor:
        for _ in range(1000):
            cursor.execute("SELECT FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))")
            if cursor.rowcount:
                return
            time.sleep(0.01)
    pytest.fail("Nobody waits for this transaction.")


@pytest.mark.parametrize("aggregation", ["sum", "unique"])
def test_a_packed_event_is_a_duplicate_years_later_with_a_new_time(aggregation):
    make_resource("calls", aggregation=aggregation)
    first, later = replace(event(resource="calls"), retimed=True), NOW + DAY * 1000
    take(first)
    pack_keys()
    assert (EventKey.objects.count(), packed()) == (0, 1)
    assert take(replace(first, time=later), event("new", 5), now=later) == Taken(stored=1, duplicates=1)
    with pytest.raises(EventsConflict, match="used before"):
        take(replace(first, properties={"value": 2}))
    assert (usage(), EventKey.objects.count()) == ([(START, 1), (START, 5)], 1)


@pytest.mark.parametrize("change", [{"list_cost": 1}, {"quantity": Decimal("9" * 21)}])
def test_a_packed_duplicate_is_dropped_where_a_new_event_would_be_refused(change):
    take(event())
    pack_keys()
    UsageDay.objects.update(**change)
    assert take(event()) == Taken(stored=0, duplicates=1)


def test_a_packed_event_stays_a_repeat_when_its_resource_can_no_longer_read_it():
    take(event())
    pack_keys()
    update_resource(resource=Resource.objects.get(), event_property="other", **by_staff(START))
    assert take(event()).duplicates == 1


@pytest.mark.parametrize("filter_bits", [1, 12])
def test_the_store_agrees_with_a_dictionary_after_every_step(small_steps, monkeypatch, filter_bits):
    # With one bit a key, nearly every new key passes the filter.
    monkeypatch.setattr(key_sweep, "FILTER_BITS_A_KEY", filter_bits)
    random = Random(1)
    known = {"0" * 32: 0, "f" * 32: -1, "ab" + "0" * 30: 2**63 - 1, "0" * 31 + "1": -(2**63)}
    keys.claim_new(known)
    for _ in range(60):
        new = random_keys(random, random.randrange(12))
        again = dict.fromkeys(random.sample(sorted(known), 3), 7)
        assert keys.claim_new(new | again) == {key: known[key] for key in again}
        known |= new
        pack_step()
        assert keys.stored_contents([*known, *random_keys(random, 20)]) == known
        assert EventKey.objects.count() + packed() == len(known)
    assert packed() > len(known) / 2
    assert max(len(block.entries) for block in KeyBlock.objects.all()) <= 8 * 24


def test_few_new_keys_pass_a_filter():
    random = Random(2)
    keys.claim_new(random_keys(random, 2000))
    pack_keys()
    # With this, the entries of any block hold every new key, and only the filters turn them away.
    new = random_keys(random, 4000)
    KeyBlock.objects.update(entries=b"".join(UUID(key).bytes + bytes(8) for key in new))
    # (1 - e^(-5/12))^5 of 4,000 is 18.
    assert 5 < len(keys.stored_contents(new)) < 40


def test_a_round_waits_until_the_new_keys_are_a_32nd_of_the_packed():
    random = Random(3)
    for count, left in [(1024, 0), (32, 32), (1, 0)]:
        keys.claim_new(random_keys(random, count))
        pack_keys()
        assert EventKey.objects.count() == left


def test_a_sweep_that_runs_out_of_time_is_carried_on_by_the_next(small_steps, monkeypatch):
    monkeypatch.setattr(key_sweep, "SWEEP_SECONDS", 0)
    keys.claim_new(random_keys(Random(4), 25))
    for left in (15, 5, 0):
        pack_keys()
        assert (EventKey.objects.count(), packed()) == (left, 25 - left)


def test_a_step_that_fails_loses_no_key(monkeypatch):
    take(event("packed"))
    pack_keys()
    events = [event(str(number)) for number in range(20)]
    take(*events)
    monkeypatch.setattr(key_sweep, "_filter_of", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        pack_keys()
    assert take(event("packed"), *events) == Taken(stored=0, duplicates=21)


def test_undoing_the_migration_unpacks_the_keys():
    known = random_keys(Random(5), 600)
    keys.claim_new(known)
    pack_keys()
    connection.cursor().execute(import_module("customers.migrations.0007_key_blocks").UNPACK)
    assert {row.key.hex: row.content for row in EventKey.objects.all()} == known


@pytest.mark.parametrize("aggregation", ["sum", "unique"])
def test_a_duplicate_that_meets_its_key_being_moved_stays_out(transactional_db, aggregation):
    make_resource("calls", aggregation=aggregation)
    take(event(resource="calls"))
    with transaction.atomic():
        pack_step()
        again = elsewhere(lambda: take(event(resource="calls")))
        until_someone_waits()
        assert elsewhere(lambda: take(event("new"))).result(10).stored == 1
        assert elsewhere(pack_step).result(10) is False
    assert again.result(10) == Taken(stored=0, duplicates=1)


@pytest.mark.parametrize("swept_before", [False, True])
@pytest.mark.parametrize(("theirs", "stored"), [("1", 0), ("another", 1)])
def test_a_key_that_is_taken_and_packed_while_its_twin_is_checked_stays_out(
    transactional_db, monkeypatch, swept_before, theirs, stored
):
    def after_a_rival(hope):
        monkeypatch.undo()
        elsewhere(lambda: (take(event(theirs)), pack_keys())).result(10)
        return hope.may_hold()

    if swept_before:
        pack_keys()
    monkeypatch.setattr(keys.Hope, "may_hold", after_a_rival)
    assert (take(event()).stored, usage(), packed()) == (stored, [(START, 1 + stored)], 1)


@pytest.mark.parametrize("swept_before", [False, True])
@pytest.mark.parametrize("level", ["REPEATABLE READ", "SERIALIZABLE"])
def test_a_transaction_too_old_to_see_a_move_fails_and_can_be_tried_again(
    transactional_db, level, swept_before
):
    @transaction.atomic
    def take_after(meanwhile):
        connection.cursor().execute(f"SET TRANSACTION ISOLATION LEVEL {level}")
        Resource.objects.count()
        elsewhere(meanwhile).result(10)
        # On another day, or the usage day's own row would fail it.
        return take(replace(event(time=NOW - DAY), retimed=True))

    if swept_before:
        pack_keys()
    with pytest.raises(OperationalError, match="could not serialize"):
        take_after(lambda: (take(replace(event(), retimed=True)), pack_keys()))
    assert take_after(lambda: None).duplicates == 1


def test_senders_and_sweeps_at_once_count_each_event_once(transactional_db, small_steps):
    events = [event(str(number), time=NOW - DAY * (number % 3)) for number in range(300)]
    finished = Flag()

    def send(seed):
        random = Random(seed)
        batches = [events[first : first + 10] + random.sample(events, seed) for first in range(0, 300, 10)]
        return sum(take(*batch).stored for batch in batches)

    def sweep():
        while not finished.wait(0.002):
            pack_step()

    sweeps = [elsewhere(sweep) for _ in range(2)]
    try:
        senders = [elsewhere(lambda seed=seed: send(seed)) for seed in range(4)]
        stored = sum(sender.result(60) for sender in senders)
    finally:
        finished.set()
        for each in sweeps:
            each.result(60)
    assert (stored, [quantity for _, quantity in usage()]) == (300, [100] * 3)
    assert (packed() > 0, EventKey.objects.count() + packed()) == (True, 300)
