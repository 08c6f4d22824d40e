import pytest
from django.core import checks
from django.db import connection

import waterline
from waterline.installed import drop_repeats

urlpatterns = []


class ToReplica:
    def db_for_read(self, model, **hints):
        return "replica"


def found(**arguments):
    return {message.id: message.msg for message in checks.run_checks(tags=["waterline"], **arguments)}


def test_a_right_set_up_has_no_message(db):
    assert found(databases=["default"]) == {}


@pytest.mark.parametrize(
    ("setting", "value", "check", "words"),
    [
        ("DATABASE_ROUTERS", [ToReplica()], "E003", "router"),
        ("USE_TZ", False, "E004", "USE_TZ"),
        ("TEMPLATES", [], "E007", "Templates"),
        ("WATERLINE", {"SITE": ""}, "E008", "SITE_URL"),
        ("WATERLINE", {"SITE_URL": "billing.example.com"}, "E009", "a scheme and a host"),
        ("WATERLINE", {"CHUNK_SIZE": 0}, "E009", "CHUNK_SIZE must be a whole number above 0"),
        ("WATERLINE", {"WEBHOOKS_ALLOW_PRIVATE": "false"}, "E009", "True or False"),
        ("WATERLINE", {"FONT_DIRS": "fonts"}, "E009", "FONT_DIRS must be a list"),
        ("WATERLINE", {"FONT_DIRS": ["no-such-folder"]}, "E009", "no-such-folder is not one"),
        ("WATERLINE", {"TAX_ENGINE": "no_such.engine"}, "E009", "No module named 'no_such'"),
        ("WATERLINE", {"CONNECTORS": {"lago": {}}}, "E010", "api_key"),
        ("MIDDLEWARE", [], "E011", "MIDDLEWARE lacks"),
        ("ROOT_URLCONF", __name__, "W001", "routes are not included"),
    ],
)
def test_a_wrong_setting_is_explained(settings, setting, value, check, words):
    setattr(settings, setting, value)
    assert words in found()[f"waterline.{check}"]


@pytest.mark.parametrize(("app", "check"), [("pgtrigger", "E005"), ("django.contrib.sessions", "E006")])
def test_a_missing_app_is_named(monkeypatch, app, check):
    monkeypatch.setattr("django.apps.apps.is_installed", lambda name: name != app)
    assert app in found()[f"waterline.{check}"]


def test_another_database_or_an_old_postgres_is_refused(db, monkeypatch):
    monkeypatch.setattr(connection, "get_database_version", lambda: (14, 9))
    assert "Postgres 14" in found(databases=["default"])["waterline.E002"]
    monkeypatch.setattr(connection, "vendor", "sqlite")
    assert "needs Postgres" in found()["waterline.E001"]


@pytest.mark.parametrize("ours_first", [True, False])
def test_an_app_that_the_host_lists_too_keeps_the_hosts_entry(ours_first):
    hosts = ["rest_framework", "shop", "pgtrigger.apps.PGTriggerConfig"]
    ours = [app for app in waterline.APPS if app not in ("rest_framework", "pgtrigger")]
    installed = [*waterline.APPS, *hosts] if ours_first else [*hosts, *waterline.APPS]
    drop_repeats(installed)
    assert installed == ([*ours, *hosts] if ours_first else [*hosts, *ours])
