from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import permutations

import pytest
from django.db import connection

from billing.audit.run import audit
from billing.parties.details import update_customer
from customers.events.checks import Event, EventsConflict, EventsRefused
from customers.events.intake import Taken, record_events
from customers.events.prune import prune_events
from customers.models import UsageDay
from customers.models.events import EventBatch, EventKey
from customers.usage import UsageRow, set_usage
from tests.factories import (
    DAY,
    START,
    bill_through,
    by_staff,
    make_contract,
    make_customer,
    make_resource,
    noon,
)

pytestmark = pytest.mark.django_db
NOW = noon(START)
at = datetime.fromisoformat


def event(id="1", value=1, time=NOW, customer="acme", resource="cpu", source="meter"):
    return Event(source, id, customer, resource, time, {"value": value})


def take(*events, now=NOW):
    return record_events(events=events, now=now)


def usage():
    return list(UsageDay.objects.order_by("day", "id").values_list("day", "quantity"))


@pytest.fixture
def acme():
    make_resource()
    return make_customer("acme")


@pytest.mark.parametrize(
    ("aggregation", "total"), [("sum", "12.3"), ("count", "3"), ("max", "7.1"), ("latest", "5")]
)
def test_a_day_comes_to_the_same_in_any_order_and_any_batches(aggregation, total):
    make_resource(aggregation=aggregation)
    readings = [("7.1", NOW - timedelta(hours=1)), ("0.2", NOW), (5, NOW)]
    for number, order in enumerate(permutations(readings)):
        for size in (1, 3):
            name = make_customer(f"c{number}-{size}").external_id
            events = [event(f"{name}/{value}", value, time, name) for value, time in order]
            for first in range(0, 3, size):
                take(*events[first : first + size])
    assert usage() == [(START, Decimal(total))] * 12


def test_a_repeat_is_dropped_and_another_source_is_another_event(acme):
    assert take(event(), event(), event(source="other")) == Taken(stored=2, duplicates=1)
    same_instant = at("2025-03-01T13:00+01:00")
    assert take(event(value="1.0", time=same_instant), event("2")) == Taken(stored=1, duplicates=1)
    assert usage() == [(START, 3)]


@pytest.mark.parametrize("last", [event("0"), event("new", customer="nobody")])
def test_a_long_batch_with_a_repeat_or_a_fault_is_whole_or_nothing_and_logs_nothing(acme, caplog, last):
    events = [event(str(number)) for number in range(1000)]
    take(*events[::100])
    with suppress(EventsRefused):
        take(*events, last)
    stored = 1000 if last.id == "0" else 10
    assert (usage(), EventKey.objects.count(), caplog.messages) == ([(START, stored)], stored, [])


def test_an_event_with_no_time_is_a_repeat_on_a_later_day_too(acme):
    take(event(time=None))
    assert take(event(time=None), now=NOW + DAY).duplicates == 1


@pytest.mark.parametrize("change", [{"value": 2}, {"time": NOW - DAY}, {"customer": "other"}])
def test_the_same_id_with_other_content_is_an_error(acme, change):
    make_customer("other")
    with pytest.raises(EventsRefused, match="used before"):
        take(event(), event(**change))
    take(event())
    with pytest.raises(EventsConflict, match="used before"):
        take(event("2"), event(**change))
    assert (usage(), EventKey.objects.count()) == ([(START, 1)], 1)


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"customer": "nobody"}, "customer", "no customer with the external id 'nobody'"),
        ({"customer": "a\0"}, "customer", "no customer"),
        ({"resource": "gpu"}, "resource", "no resource with the code 'gpu'"),
        ({"time": NOW + DAY}, "time", "in the future"),
        ({"time": at("1970-01-01T00:00Z")}, "time", "before the year 2000"),
        ({"time": at("2025-03-01T10:00")}, "time", "offset from UTC"),
        ({"value": None}, "properties.value", "missing"),
        ({"value": -1}, "properties.value", "negative"),
        ({"value": True}, "properties.value", "must be a number"),
        ({"value": "NaN"}, "properties.value", "finite"),
        ({"id": ""}, "id", "1 to 500"),
        ({"source": "\ud800"}, "source", "plain text"),
    ],
)
def test_one_bad_event_refuses_the_batch_with_its_reason(acme, change, field, cause):
    with pytest.raises(EventsRefused, match=cause) as refusal:
        take(event("good"), event(**change))
    assert [(fault.position, fault.field) for fault in refusal.value.faults] == [(1, field)]
    assert usage() == []


def test_an_event_cannot_hide_behind_a_cost_exports_list_cost(acme):
    set_usage(rows=[UsageRow(acme.pk, START, make_resource().pk, Decimal(1), Decimal(2))], now=NOW)
    with pytest.raises(EventsConflict, match="would never be billed"):
        take(event())


@pytest.mark.parametrize("opened", ["2023-01-15T12:00Z", "2022-07-15T12:00Z"])
def test_new_yorks_midnight_does_not_depend_on_when_the_account_was_opened(opened, time_machine):
    time_machine.move_to(at(opened))
    make_resource()
    make_customer("acme", time_zone="America/New_York")
    take(event(time=at("2023-04-01T04:00Z")))
    assert usage() == [(date(2023, 4, 1), 1)]


def test_an_event_in_the_hours_that_a_move_to_tokyo_skips_is_billed_once(acme):
    contract = make_contract(acme, starts_on=date(2025, 1, 1))
    move = {"time_zone": "Asia/Tokyo", "time_zone_from": date(2025, 1, 2)}
    update_customer(customer=acme, **move, **by_staff(date(2025, 1, 1)))
    take(event(value=5, time=at("2025-01-01T20:00Z")), now=at("2025-01-01T20:00Z"))
    bill_through(date(2025, 1, 3))
    assert list(contract.charges.order_by("day").values_list("amount", flat=True)) == [0, 5, 0]


def test_pruning_changes_no_bill_and_lets_no_duplicate_in(acme):
    contract = make_contract(acme)
    take(event(value=10))
    bill_through(START)
    take(event("late", 2), now=NOW + DAY * 5)
    assert [prune_events(now=NOW + DAY * days) for days in (90, 91)] == [0, 1]
    assert [(raw["id"], Decimal(raw["quantity"])) for raw in EventBatch.objects.get().unpack()] == [
        ("late", 2)
    ]
    assert take(event(value=10), now=NOW + DAY * 91).duplicates == 1
    bill_through(START)
    assert list(contract.charges.order_by("sequence").values_list("amount", flat=True)) == [10, 2]
    assert audit().differences == []


def test_overlapping_batches_sent_at_once_count_each_event_once(transactional_db, acme):
    events = [event(str(number), time=NOW - DAY * (number % 5)) for number in range(500)]

    def send(batch):
        try:
            return take(*batch).stored
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as senders:
        stored = sum(senders.map(send, [events, events[::-1], events[250:], events[:300]] * 2))
    assert (stored, [quantity for _, quantity in usage()]) == (500, [100] * 5)
