"""The long tests of the whole system. They get the mark `system`, and run only when a path names them.

So `make test` leaves them out, and `make test-all` and `make test ARGS=tests/host` do not.
"""

import pytest

# How their ids begin, after "tests/". They run first, in this order, so that the workers end together.
WHOLE_SYSTEM = (
    "billing/simulation/test_year.py",
    "waterline/site/test_life_cycle.py",
    "billing/simulation/test_any_order.py",
    "waterline/api/test_schema.py::test_schemathesis",
    "host/",
    "waterline/console/test_browser.py",
    "billing/simulation/test_mistakes.py",
    "billing/simulation/test_costs_first.py",
    "billing/simulation/test_earned.py",
    "journeys/",
    "waterline/site/test_pooler.py",
    "waterline/site/test_upgrade_postgres.py",
    "waterline/site/test_backups.py::TestNumbers",
    "waterline/api/test_bad_input.py::test_no_odd_value_in_any_field",
    "waterline/sample/test_sample.py::test_the_sample_leaves_work",
)
# These make a test long too: they start a real worker or Chromium, or migrate a release's whole database.
FIXTURES = {"worker", "browser", "old_books"}


def place_of(item):
    places = (at for at, start in enumerate(WHOLE_SYSTEM) if item.nodeid.startswith(f"tests/{start}"))
    return next(places, len(WHOLE_SYSTEM))


def pytest_itemcollected(item):
    listed = place_of(item) < len(WHOLE_SYSTEM)
    if (listed or FIXTURES & set(item.fixturenames)) and not item.get_closest_marker("deployment"):
        item.add_marker("system")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    items.sort(key=place_of)
    if config.args_source == pytest.Config.ArgsSource.TESTPATHS and "system" not in config.option.markexpr:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("system")])
        items[:] = [item for item in items if not item.get_closest_marker("system")]
