"""The clock and real servers for the tests. Postgres is embedded unless TEST_DATABASE_URL names another one."""

import gc
import os
import shutil
import ssl
from pathlib import Path
from urllib.parse import quote

import pytest
import trustme
from django.db import connection, connections

from tests import whole_system
from tests.clock import at_the_instant
from waterline.site.environment import database_from_url
from waterline.site.servers.application import Worker
from waterline.site.servers.postgres import Postgres
from waterline.site.servers.redis import Redis

ROOT = Path(__file__).resolve().parent.parent
CHROMIUM_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


def pytest_configure(config):
    config.pluginmanager.register(whole_system)
    config.addinivalue_line("markers", "real_clock(why): for a whole file, whose tests pass at any real time")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    """For the constants that a test file works out as it is imported."""
    with at_the_instant():
        return (yield)


def pytest_collection_finish():
    """What is loaded by now lives to the end, so no collection need walk it."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="module", autouse=True)
def clock_of_the_file(request):
    """See tests/clock/. A deployment keeps the real clock, since what it installs has no other."""
    if request.node.get_closest_marker("real_clock") or request.path.parent.name == "deployment":
        yield
    else:
        with at_the_instant():
            yield


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings_parallel_suffix, tmp_path_factory):
    if os.environ.get("TEST_DATABASE_URL"):
        yield
        return
    quick = {"fsync": "off", "synchronous_commit": "off", "full_page_writes": "off"}
    with Postgres(tmp_path_factory.mktemp("postgres"), quick) as postgres:
        embedded = database_from_url(postgres.url())
        connection.settings_dict.update({key: embedded[key] for key in ("USER", "HOST", "PORT")})
        yield


@pytest.fixture(scope="session")
def database_url(django_db_setup):
    """The test database, for a subprocess. It sees only committed rows: use `transactional_db`."""
    db = {key: quote(str(value), safe="") for key, value in connection.settings_dict.items()}
    assert db["NAME"].startswith("test_")
    return f"postgres://{db['USER']}:{db['PASSWORD']}@{db['HOST']}:{db['PORT'] or 5432}/{db['NAME']}"


@pytest.fixture
def new_tables(db):
    """For a test of plans or of rows read: Waterline's tables as a migration leaves them.

    Earlier tests leave dead rows and statistics, and autovacuum changes both at any moment. The lock keeps it away.
    """
    ours = [name for name in connection.introspection.table_names() if name.startswith("waterline")]
    with connection.cursor() as cursor:
        cursor.execute(f"TRUNCATE {', '.join(ours)}")
        cursor.execute(
            "DELETE FROM pg_statistic USING pg_class WHERE starelid = oid AND relname LIKE 'waterline%'"
        )


@pytest.fixture
def redis_url(tmp_path):
    """An empty Redis of this test's own, in Celery's form of URL."""
    with Redis(tmp_path / "redis") as redis:
        yield redis.url


@pytest.fixture
def site_env(transactional_db, database_url, redis_url):
    """The environment in which a subprocess is part of the same site as the test."""
    return {
        "DJANGO_SETTINGS_MODULE": "tests.settings",
        "DATABASE_URL": database_url,
        "REDIS_URL": redis_url,
        "PYTHONPATH": str(ROOT),
    }


@pytest.fixture
def worker(site_env, tmp_path, monkeypatch):
    """A real Celery worker on the test database. `task.delay()` in the test reaches it."""
    from waterline.site.celery import app

    def forget_connections():
        app._pool = app.amqp._producer_pool = None

    monkeypatch.setenv("CELERY_BROKER_URL", site_env["REDIS_URL"])
    forget_connections()
    with Worker(tmp_path / "worker", site_env, concurrency=2) as running:
        yield running
    forget_connections()


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """Makes a server's TLS context for a name. This test, and its subprocesses, trust only those."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))

    def context(name="127.0.0.1", signed_by=authority):
        server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        signed_by.issue_cert(name).configure_cert(server)
        return server

    return context


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the real data sets are not in {folder}")
    return folder


@pytest.fixture
def browser(transactional_db, monkeypatch):
    """Chromium, for one test: Playwright's event loop would upset the ORM in the tests after it."""
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        missing("this test needs chromium or google-chrome on PATH")
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()
        connections.close_all()  # those opened beside the event loop are not seen outside it


@pytest.fixture
def page(live_server, browser):
    """A page whose base URL is the live server. An error left in `page.errors` fails the test."""
    page = browser.new_context(base_url=live_server.url, viewport={"width": 1280, "height": 900}).new_page()
    page.errors = []

    def note(message):
        if message.type == "error" and not message.location["url"].endswith("/favicon.ico"):
            page.errors.append(f"{message.text} ({message.location['url']})")

    page.on("console", note)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    assert page.errors == []
