from datetime import date
from decimal import Decimal

import pytest
from django.utils import timezone

from customers.events.gauges import carry_gauges
from customers.models import Customer, EventBatch, Resource, UsageDay
from customers.usage import UsageRow, set_usage
from tests.factories import make_customer


@pytest.fixture
def disk(provider):
    provider.resource("disk", aggregation="gauge")

    def level(value, time):
        provider.send("disk", {"value": value}, time)

    return level


@pytest.mark.parametrize("swept_on", [range(2, 31), []], ids=["daily", "after an outage"])
def test_1000_from_the_first_and_3000_from_the_sixth_cost_40(provider, disk, swept_on):
    provider.customer()
    provider.contract(disk="0.0005")
    disk(1000, "2025-11-01T00:00:00Z")
    for day in range(2, 31):
        if day == 6:
            provider.at("2025-11-06T00:00Z")
            disk(3000, "2025-11-06T00:00:00Z")
        if day in swept_on:
            provider.sweep(f"2025-11-{day:02}T01:00Z")
    provider.sweep("2025-12-01T01:00Z")
    assert provider.billed() == Decimal("40.00")
    assert {charge["kind"] for charge in provider.api.ok("GET", "charges")["results"]} == {"day"}


def test_a_late_level_adjusts_every_day_until_the_next_even_after_pruning(provider, disk, settings):
    settings.WATERLINE = settings.WATERLINE | {"EVENT_RETENTION_DAYS": 1}
    provider.customer()
    provider.contract(disk="1")
    disk(10, "2025-11-01T00:00:00Z")
    provider.at("2025-11-05T00:00Z")
    disk(1, "2025-11-05T00:00:00Z")
    provider.sweep("2025-11-07T01:00Z", "bill", "prune_events")
    assert (provider.billed(), EventBatch.objects.count()) == (42, 0)
    disk(30, "2025-11-02T18:00:00Z")
    provider.sweep("2025-11-08T01:00Z")
    adjusted = [c for c in provider.api.ok("GET", "charges")["results"] if c["kind"] == "adjustment"]
    assert sorted((c["day"][5:], c["amount"]) for c in adjusted) == [
        ("11-02", "5"),
        ("11-03", "20"),
        ("11-04", "20"),
    ]
    assert provider.billed() == 10 + 15 + 30 + 30 + 1 + 1 + 1


@pytest.mark.parametrize(
    ("day", "hours", "noon"),
    [("03-09", 23, "2025-03-09T12:00:00-04:00"), ("11-02", 25, "2025-11-02T12:00:00-05:00")],
)
def test_the_mean_is_over_the_days_own_hours(provider, disk, day, hours, noon):
    provider.customer("America/New_York")
    provider.at(noon)
    disk(hours, noon)
    assert provider.usage("disk") == {day: 12}


def test_a_move_to_another_zone_changes_the_length_of_the_day_before(provider, disk):
    provider.customer()
    provider.at("2025-11-01T12:00Z")
    disk(15, "2025-11-01T12:00:00Z")
    provider.api.ok("PATCH", "customers/acme", {"time_zone": "Asia/Tokyo"})
    provider.sweep("2025-11-02T01:00Z", "carry_gauges")
    # The day now ends at 15:00 UTC.
    assert provider.usage("disk") == {"11-01": 3, "11-02": 15}


def test_it_holds_with_no_contract_and_rests_at_nothing(provider, disk):
    provider.customer()
    disk(4, "2025-11-01T00:00:00Z")
    provider.sweep("2025-11-03T00:00Z", "carry_gauges")
    assert provider.usage("disk") == {"11-01": 4, "11-02": 4, "11-03": 4}
    provider.at("2025-11-03T06:00Z")
    disk(0, "2025-11-03T06:00:00Z")
    for day in (4, 5, 9):
        provider.sweep(f"2025-11-0{day}T00:00Z", "carry_gauges")
    assert UsageDay.objects.latest("day").day == date(2025, 11, 4)
    disk(2, "2025-11-08T12:00:00Z")
    assert provider.usage("disk") == {"11-01": 4, "11-02": 4, "11-03": 1, "11-08": 1, "11-09": 2}


def test_a_level_from_just_after_midnight_waits_for_its_day(provider, disk):
    provider.customer()
    provider.at("2025-11-01T23:30Z")
    disk(24, "2025-11-02T00:00:00Z")
    disk(48, "2025-11-01T23:00:00Z")
    assert provider.usage("disk") == {"11-01": 2, "11-02": 24}


def test_the_running_charge_has_todays_level_before_any_sweep(provider, disk):
    provider.customer()
    contract = provider.contract(disk="2")
    disk(7, "2025-11-01T00:00:00Z")
    provider.at("2025-11-03T09:00Z")
    assert provider.api.ok("GET", f"contracts/{contract}/running-charge")["charge"]["amount"] == "14"


def test_a_total_that_was_set_stands_for_its_own_day(provider, disk):
    provider.customer()
    disk(10, "2025-11-01T00:00:00Z")
    provider.set_total("2025-11-02", disk="0")
    provider.sweep("2025-11-05T00:00Z", "carry_gauges")
    provider.set_total("2025-11-03", disk="20")
    costed = UsageRow(Customer.objects.get().pk, date(2025, 11, 4), Resource.objects.get().pk, 10, 3)
    set_usage(rows=[costed], now=timezone.now())
    for level in (20, 30):
        disk(level, "2025-11-01T00:00:00Z")
    disk(40, "2025-11-04T12:00:00Z")
    assert provider.usage("disk") == {"11-01": 30, "11-03": 20, "11-04": 10, "11-05": 40}


def test_carrying_is_a_fixed_number_of_queries(provider, disk, django_assert_num_queries):
    for number in range(20):
        name = make_customer(f"sample-{number}").external_id
        provider.post(provider.event("disk", {"value": 1}) | {"subject": name})
    provider.at("2025-11-10T00:00Z")
    for queries in (8, 1):
        with django_assert_num_queries(queries):
            carry_gauges(now=timezone.now())
    assert UsageDay.objects.filter(quantity=1).count() == 200
