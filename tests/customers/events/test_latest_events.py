from datetime import timedelta

import pytest

from customers.events import latest
from customers.events.latest import latest_events
from customers.models import EventBatch
from tests.customers.events.test_events import NOW, acme, event, take  # noqa: F401
from tests.factories import DAY, START, make_customer

pytestmark = pytest.mark.django_db
MINUTE = timedelta(minutes=1)


@pytest.fixture
def ours(acme):  # noqa: F811
    make_customer("other")
    return acme


def ids(found):
    return [entry["id"] for entry in found.events]


def others_send(count, *, first):
    for number in range(count):
        take(event(f"{first} {number}", customer="other"), now=first + MINUTE * number)


@pytest.mark.parametrize("listed", [True, False])
def test_only_the_customers_own_events_show_and_the_last_to_arrive_is_first(ours, listed):
    take(event("a"), event("theirs", customer="other"), event("b"))
    take(event("c", "2.5", NOW - DAY), now=NOW + MINUTE)
    if not listed:
        EventBatch.objects.update(customers=None, first_day=None, last_day=None)
    found = latest_events(ours)
    assert (ids(found), found.complete) == (["c", "b", "a"], True)
    assert (found.events[0]["quantity"], found.events[0]["received_at"]) == ("2.500000000000", NOW + MINUTE)
    assert ids(latest_events(ours, limit=2)) == ["c", "b"]
    assert ids(latest_events(ours, day=START)) == ["b", "a"]
    assert ids(latest_events(ours, day=START - DAY)) == ["c"]


def test_a_day_holds_the_events_that_came_early_or_late(ours):
    midnight = ours.calendar.start_of(START)
    take(event("early", time=midnight), event("eve", time=midnight - MINUTE), now=midnight - MINUTE * 60)
    take(event("late"), now=NOW + DAY * 30)
    assert ids(latest_events(ours, day=START)) == ["late", "early"]


def test_batches_of_others_are_not_unpacked(ours, django_assert_num_queries):
    take(event())
    others_send(5, first=NOW + MINUTE)
    with django_assert_num_queries(3):
        assert ids(latest_events(ours)) == ["1"]


def test_a_search_says_where_it_stopped_and_can_go_on_from_there(ours, monkeypatch):
    monkeypatch.setattr(latest, "MAX_SEARCHED", 4)
    take(event())
    others_send(6, first=NOW + MINUTE)
    found = latest_events(ours)
    assert (found, found.complete) == (([], NOW + MINUTE * 2, None), False)
    further = latest_events(ours, before=found.since)
    assert (ids(further), further.since) == (["1"], None)


def test_an_old_day_is_found_on_a_busy_site(ours, monkeypatch):
    monkeypatch.setattr(latest, "MAX_SEARCHED", 4)
    take(event())
    others_send(6, first=NOW + DAY)
    found = latest_events(ours, day=START)
    assert (ids(found), found.since, found.until) == (["1"], None, NOW + DAY + MINUTE * 2)


@pytest.mark.parametrize("bound", ["MAX_UNPACKED", "MAX_ROWS"])
def test_only_so_much_is_unpacked(ours, monkeypatch, bound):
    monkeypatch.setattr(latest, bound, 2)
    for number in range(3):
        take(event(str(number)), now=NOW + MINUTE * number)
    found = latest_events(ours)
    assert (ids(found), found.since) == (["2", "1"], NOW + MINUTE)
