import pytest

from customers.events.checks import Event
from customers.events.intake import record_events
from customers.models import AuditEntry, Resource
from tests.factories import START, make_customer, make_resource, noon
from waterline.console.navigation import url

NEW = {
    "code": "big_in",
    "name": "Tokens",
    "aggregation": "sum",
    "event_type": "llm",
    "event_property": "usage.in",
}


def test_a_resource_is_added_with_filters(boss):
    filters = {
        "filter_0": "model",
        "values_0": "big\r\n huge \r\n",
        "filter_5": "at.region",
        "values_5": "eu",
    }
    listed = boss.post(url("new_resource"), NEW | filters, follow=True).text
    resource = Resource.objects.get(**NEW)
    assert resource.filters == {"model": ["big", "huge"], "at.region": "eu"}
    assert "llm, where model is big or huge, and at.region is eu" in listed
    boss.post(url("edit_resource", resource.pk), NEW)
    assert Resource.objects.get().filters == {}


def test_saving_the_form_as_it_is_changes_no_filter(boss):
    resource = make_resource(filters={"status": [200, True], "note ": "a \nb", "tag": ""})
    form = boss.get(url("edit_resource", resource.pk)).context["form"]
    sent = {field.name: (field.value() or "").replace("\n", "\r\n") for field in form}
    assert boss.post(url("edit_resource", resource.pk), sent).status_code == 302
    assert not AuditEntry.objects.filter(action="resource.changed").exists()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"filter_3": "model"}, "needs a property and a value"),
        ({"values_0": "big"}, "needs a property and a value"),
        ({"filter_0": "a", "values_0": "1", "filter_1": "a", "values_1": "2"}, "has a filter already"),
        ({"filter_0": "a", "values_0": "1\n" * 51}, "1 to 50 values"),
        ({"event_property": "a." * 9}, "at most 8 parts"),
    ],
)
def test_a_bad_meter_is_explained(boss, fields, cause):
    assert cause in boss.post(url("new_resource"), NEW | fields).text
    assert not Resource.objects.exists()


def test_staff_see_the_events_that_fed_nothing(boss, time_machine):
    time_machine.move_to(noon(START))
    make_resource(aggregation="count", filters={"model": "big", "region": "eu"})
    make_customer("acme")
    events = [Event("meter", f"call-{n}", "acme", "cpu", None, {"model": "<b>tiny"}) for n in range(1200)]
    record_events(events=events, now=noon(START))
    unmatched = url("resources") + "?show=unmatched"
    page = boss.get(unmatched).text
    assert all(text in page for text in ("model is “&lt;b&gt;tiny”, no region", "1,200", "call-1199"))
    tiles = boss.get(url("index")).context["tiles"]
    assert ("Unmatched events in 7 days", "1,200", unmatched) in tiles


def test_an_overlap_is_warned_of_and_mended_by_any_value_but_these(boss):
    model = {"filter_0": "model", "values_0": "big"}
    boss.post(url("new_resource"), NEW | model)
    assert "both rest and big_in" in boss.post(url("new_resource"), NEW | {"code": "rest"}, follow=True).text
    page = url("edit_resource", Resource.objects.get(code="rest").pk)
    listed = boss.post(page, NEW | model | {"test_0": "not"}, follow=True).text
    assert ("model is anything but big" in listed, "billed twice" in listed) == (True, False)
    assert Resource.objects.get(code="rest").filters == {"model": {"not": "big"}}
    assert boss.get(page).context["form"]["test_0"].value() == "not"
    boss.post(page, NEW | model)
    assert Resource.objects.get(code="rest").filters == {"model": "big"}
