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
)


def place_of(item):
    places = (at for at, start in enumerate(WHOLE_SYSTEM) if item.nodeid.startswith(f"tests/{start}"))
    return next(places, len(WHOLE_SYSTEM))


def pytest_itemcollected(item):
    if place_of(item) < len(WHOLE_SYSTEM):
        item.add_marker("system")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    items.sort(key=place_of)
    if config.args_source == pytest.Config.ArgsSource.TESTPATHS and "system" not in config.option.markexpr:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("system")])
        items[:] = [item for item in items if not item.get_closest_marker("system")]
