"""A program that was written against a release finds all that it used. More may be offered, but nothing less."""

import json
import re

from django.contrib.staticfiles import finders
from django.template.loader import get_template

from tests.promises import surface
from tests.promises.openapi import broken_promises
from tests.promises.releases import V1_0, each_release

# Only a schedule that prices each day on its own revenue has no report, and 1.0.0 could not ask for one.
WIDENED = r"\w+ /schedules\S* reply 200(\.results\[\])?\.revenue_report may now be null"


@each_release
def test_the_api_takes_and_gives_all_that_it_did(release):
    found = broken_promises(release.recorded("openapi"), surface.openapi())
    assert [fault for fault in found if not (release == V1_0 and re.fullmatch(WIDENED, fault))] == []


def test_a_break_of_the_api_is_noticed():
    broken = V1_0.recorded("openapi")
    paths, schemas = broken["paths"], broken["components"]["schemas"]
    del paths["/seller"]["patch"]
    paths["/resources"]["get"]["parameters"] = []
    for name, schema in schemas.items():
        if "aggregation" in schema.get("properties", ()):
            schema["properties"]["aggregation"]["enum"].remove("max")
            schema["properties"]["name"]["type"] = "integer"
            schema["required"] = [*schema.get("required", ()), f"new in {name}"]
            del schema["properties"]["unit"]
    found = "\n".join(broken_promises(V1_0.recorded("openapi"), broken))
    for fault in (
        "patch /seller is gone",
        "get /resources parameters.query cursor is gone",
        "post /resources body.unit is gone",
        "post /resources body.aggregation has lost ['max']",
        "post /resources body now requires ['new in",
        "get /resources/{resource} reply 200.name has another type",
        "get /resources/{resource} reply 200.unit is gone",
    ):
        assert fault in found


def check_parameters(name, then, now):
    for parameter, was in then.items():
        assert parameter in now, f"{name} has lost {parameter}"
        new = now[parameter]
        assert new["required"] <= was["required"], f"{name} now requires {parameter}"
        assert was["default"] in (None, new["default"]), f"{name} has another default for {parameter}"
        if was["position"] is not None:
            assert (new["kind"], new["position"]) == (was["kind"], was["position"]), (name, parameter)
    assert [new for new in now.keys() - then.keys() if now[new]["required"]] == [], name


@each_release
def test_every_documented_name_imports_and_takes_the_same_arguments(release):
    now = surface.signatures(release.recorded("signatures"))
    for name, then in release.recorded("signatures").items():
        check_parameters(name, then, now[name])


def test_a_released_connector_has_no_more_to_implement():
    from billing.connectors import Connector

    assert Connector.__abstractmethods__ == {"send"}


@each_release
def test_every_command_takes_the_same_flags(release):
    offered = surface.commands()
    for command, flags in release.recorded("commands").items():
        now = offered[command]
        assert flags.keys() - now.keys() == set(), command
        assert [f for f in now if now[f]["required"] and not flags.get(f, {}).get("required")] == [], command
        for flag, was in flags.items():
            assert now[flag]["takes_value"] == was["takes_value"], (command, flag)
            if choices := now[flag]["choices"]:
                assert set() < set(was["choices"]) <= set(choices), (command, flag)


@each_release
def test_settings_and_options_mean_the_same(release):
    then, now = release.recorded("settings"), json.loads(json.dumps(surface.settings()))
    assert {name: now.get(name) for name in then} == then


@each_release
def test_every_task_is_still_run(release):
    now = surface.tasks()
    for name, then in release.recorded("tasks").items():
        assert now[name]["scheduled"] == then["scheduled"], name
        check_parameters(name, then["parameters"], now[name]["parameters"])


@each_release
def test_every_url_keeps_its_name_and_path(release):
    assert set(release.recorded("urls")) - set(surface.urls()) == set()


@each_release
def test_what_a_host_may_override_in_the_portal_is_still_there(release):
    assert finders.find("waterline/portal/portal.css")
    for name in release.recorded("templates"):
        assert get_template(name)
