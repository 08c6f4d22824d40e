import pytest

from customers.models import EventBatch
from tests.waterline.api.world import problem


@pytest.fixture
def seen(provider):
    provider.resource("users", aggregation="unique", event_type="login", event_property="user.id")

    def see(time, *users):
        reply = provider.post(*(provider.event("login", {"user": {"id": user}}, time) for user in users))
        assert reply.status_code == 204, reply.text

    return see


def test_a_value_counts_once_in_each_of_the_customers_months(provider, seen):
    provider.customer("Asia/Tokyo")
    provider.at("2025-12-02T00:00Z")
    seen("2025-11-03T00:00:00Z", "ann", "bob", "ann", 7)
    seen("2025-11-30T14:59:59Z", "ann", "7", 7.0, "Ann")
    seen("2025-11-30T15:00:00Z", "ann", "bob")
    assert provider.usage("users") == {"11-03": 3, "11-30": 1, "12-01": 2}
    assert EventBatch.objects.latest("id").unpack()[0]["properties"] == {"user.id": "ann"}


def test_a_late_sighting_moves_the_count_and_the_charge_even_after_pruning(provider, seen, settings):
    settings.WATERLINE = settings.WATERLINE | {"EVENT_RETENTION_DAYS": 1}
    provider.customer()
    provider.contract(users="5")
    provider.at("2025-11-04T12:00Z")
    seen("2025-11-04T00:00:00Z", "ann", "bob")
    provider.sweep("2025-11-06T01:00Z", "bill", "prune_events")
    assert (provider.billed(), EventBatch.objects.count()) == (10, 0)
    seen("2025-11-02T00:00:00Z", "ann", "cy")
    seen("2025-11-05T00:00:00Z", "bob")
    provider.sweep("2025-11-07T01:00Z")
    assert (provider.usage("users"), provider.billed()) == ({"11-02": 2, "11-04": 1}, 15)
    adjusted = [c for c in provider.api.ok("GET", "charges")["results"] if c["kind"] == "adjustment"]
    assert sorted((c["day"][5:], c["amount"]) for c in adjusted) == [("11-02", "10"), ("11-04", "-5")]


def test_events_go_on_from_a_total_that_was_set(provider, seen):
    provider.customer()
    provider.at("2025-11-05T00:00Z")
    seen("2025-11-03T00:00:00Z", "ann")
    seen("2025-11-04T00:00:00Z", "bob", "cy")
    provider.set_total("2025-11-03", users="10")
    provider.set_total("2025-11-04", users="1")
    seen("2025-11-03T00:00:00Z", "ann", "di")
    seen("2025-11-02T00:00:00Z", "bob", "cy")
    assert provider.usage("users") == {"11-02": 2, "11-03": 11}


@pytest.mark.parametrize(
    "value", [None, "", "x" * 501, "\0", ["ann"], {}], ids=lambda value: ascii(value)[:9]
)
def test_a_value_that_names_nobody_is_refused(provider, seen, value):
    provider.customer()
    assert problem(provider.post(provider.event("login", {"user": {"id": value}}))) == (
        400,
        "[0].data.user.id",
    )
