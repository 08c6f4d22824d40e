import subprocess

import psycopg
import pytest

from tests.commands import Waterline
from tests.servers import debian
from waterline.site import upgrade
from waterline.site.home import Home
from waterline.site.servers import postgres
from waterline.site.servers.postgres import MAJOR, Postgres, installations
from waterline.site.servers.process import ServerError

QUICK = {"fsync": "off"}


class OldPostgres(Postgres):
    def _initialise(self):
        self.data.mkdir(mode=0o700)
        initdb = [self._programs / "initdb", "-D", self._user.hand_over(self.data), "-U", "waterline"]
        initdb += ["-E", "UTF8", "--no-sync"]
        subprocess.run(initdb, cwd="/", env={}, check=True, capture_output=True, **self.popen_options())


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("WATERLINE_HOME", str(tmp_path / "home"))
    return Home()


def write_old_data(home, programs):
    with OldPostgres(home.postgres.folder, QUICK, programs=programs) as old:
        for name in ("waterline", "demo"):
            with psycopg.connect(old.create_database(name)) as connection:
                connection.execute("CREATE TABLE mine AS SELECT current_database() AS name")
        return old.major()


def read(home):
    with home.postgres as running:
        for name in ("waterline", "demo"):
            with psycopg.connect(running.url(name)) as connection:
                assert connection.execute("TABLE mine").fetchall() == [(name,)]
        return running.major()


def test_new_data_gets_the_pinned_version_though_a_newer_is_bundled(tmp_path, monkeypatch):
    bundled = installations() | {"99": tmp_path}
    monkeypatch.setattr(postgres, "installations", lambda: bundled)
    with Postgres(tmp_path / "postgres", QUICK) as started:
        assert started.major() == MAJOR


def test_the_command_moves_both_databases_and_keeps_the_old_data(home):
    old = write_old_data(home, installations()[min(installations(), key=int)])
    site = Waterline(home.path)
    with home.lock("postgres"):
        assert "Stop it first" in site.run("upgrade-postgres", expect=1).stderr
    assert f"data-{old}" in site.run("upgrade-postgres").stdout
    assert read(home) == MAJOR != old
    assert (home.postgres.folder / f"data-{old}" / "PG_VERSION").read_text().strip() == old
    assert "already" in site.run("upgrade-postgres").stdout


def test_data_of_a_version_that_is_no_longer_bundled_names_the_way_across(home):
    programs = debian("postgres").parent.parent
    if write_old_data(home, programs) in installations():
        pytest.skip("Debian's version is bundled")
    with pytest.raises(ServerError, match="upgrade-postgres --old-programs"):
        read(home)
    upgrade.upgrade_data(home, old_programs=programs, say=print)
    assert read(home) == MAJOR


def test_an_interrupted_upgrade_loses_nothing(home, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    old = write_old_data(home, installations()[min(installations(), key=int)])
    with monkeypatch.context() as patch:
        patch.setattr(upgrade, "restore_backup", interrupt)
        with pytest.raises(KeyboardInterrupt):
            upgrade.upgrade_data(home, old_programs=None, say=print)
    assert read(home) == old
    upgrade.upgrade_data(home, old_programs=None, say=print)
    home.postgres.data.rename(home.postgres.upgraded)  # as between the two renames
    assert read(home) == MAJOR


def test_the_books_pass_the_audit_afterwards(home):
    with OldPostgres(
        home.postgres.folder, QUICK, programs=installations()[min(installations(), key=int)]
    ) as old:
        site = Waterline(home.path, DATABASE_URL=old.create_database("waterline"))
        site.run("manage", "migrate")
        site.python("from tests.factories import *; make_invoice()")
    (home.path / "waterline.served").touch()
    site = Waterline(home.path)
    site.run("upgrade-postgres")
    assert "passed: no difference in 1 contract" in site.run("audit").stdout
