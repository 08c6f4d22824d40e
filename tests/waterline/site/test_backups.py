"""Backup and restore where managed servers differ from our own: TLS, no superuser, extensions and a pooler."""

import shutil

import psycopg
import pytest

from tests.commands import Waterline
from tests.factories import make_invoice
from tests.servers import every_session, managed_postgres, pgbouncer
from waterline.site import clients
from waterline.site.backups import restore_backup, write_backup
from waterline.site.servers.postgres import Postgres
from waterline.site.servers.process import ServerError

A_TABLE = ("SET ROLE app", "CREATE TABLE sums AS SELECT 42 AS amount")
AN_INVOICE = "from tests.factories import *; print(make_invoice(customer=make_customer('later')).number)"


@pytest.fixture(scope="module")
def server():
    with managed_postgres() as started:
        yield started


@pytest.fixture
def nothing_installed(monkeypatch):
    monkeypatch.setattr(clients, "SYSTEM_FOLDERS", ())
    monkeypatch.setenv("PATH", "/nonexistent")


def amount_in(url):
    with psycopg.connect(url) as connection:
        return connection.execute("SELECT amount FROM sums").fetchone()[0]


def test_the_bundled_programs_reach_a_server_that_needs_tls(server, nothing_installed, tmp_path):
    write_backup(url=server.create_database("tls", *A_TABLE), file=tmp_path / "dump")
    restore_backup(url=server.create_database("tls_again"), file=tmp_path / "dump")
    assert amount_in(server.url("tls_again")) == 42


def test_they_check_the_certificate_and_work_from_a_path_with_a_space(server, nothing_installed, tmp_path):
    url = server.url("postgres")
    found = clients.find_client("pg_dump", url)
    libpq = shutil.copytree(found.libpq.parent, tmp_path / "a space") / found.libpq.name
    assert "dump complete" in clients.Client(found.program, url, libpq).run()
    with pytest.raises(ServerError, match="does not match host name"):
        clients.Client(found.program, f"{url}&host=other.example&hostaddr=127.0.0.1", libpq).run()


def test_with_no_program_that_has_tls_the_package_is_named(server, nothing_installed, monkeypatch, tmp_path):
    monkeypatch.setattr(clients, "_our_libpq", lambda: None)
    with pytest.raises(ServerError, match=r"built with TLS.*postgresql-client-\d+"):
        write_backup(url=server.url("postgres"), file=tmp_path / "dump")


def test_an_ordinary_user_restores_a_database_with_extensions(server, tmp_path):
    providers = ("CREATE SCHEMA extensions", "CREATE EXTENSION pg_stat_statements SCHEMA extensions")
    providers += ("COMMENT ON SCHEMA extensions IS 'ours'", "GRANT USAGE ON SCHEMA extensions TO app")
    others = ("CREATE EXTENSION pg_buffercache", 'CREATE EXTENSION "uuid-ossp"', "CREATE EXTENSION citext")
    source = server.create_database(
        "extended", *providers, *others, *A_TABLE, "ALTER TABLE sums ADD name citext"
    )
    write_backup(url=source, file=tmp_path / "dump")
    with_a_table = ("CREATE TABLE settings ()", "ALTER EXTENSION pg_stat_statements ADD TABLE settings")
    target = server.create_database("extended_again", *providers, *with_a_table)
    assert restore_backup(url=target, file=tmp_path / "dump") == ["pg_buffercache"]
    assert amount_in(target) == 42


def test_an_extension_that_is_needed_and_out_of_reach_is_named_and_nothing_is_loaded(server, tmp_path):
    needs = ("CREATE EXTENSION pg_buffercache", *A_TABLE, "CREATE VIEW buffers AS TABLE pg_buffercache")
    write_backup(url=server.create_database("needy", *needs), file=tmp_path / "dump")
    with pytest.raises(ServerError, match="cannot create: pg_buffercache"):
        restore_backup(url=server.create_database("needy_again"), file=tmp_path / "dump")
    with pytest.raises(psycopg.errors.UndefinedTable):
        amount_in(server.url("needy_again"))


def test_a_pool_of_shared_sessions_is_refused_and_left_sound(server, tmp_path):
    url = server.create_database("pooled", *A_TABLE)
    with pgbouncer(url, "session") as pooled:
        write_backup(url=pooled, file=tmp_path / "dump")
    with pgbouncer(url) as pooled:
        for action, name in ((write_backup, "second"), (restore_backup, "dump")):
            with pytest.raises(ServerError, match="pooler in transaction mode"):
                action(url=pooled, file=tmp_path / name)
        with every_session(pooled) as sessions:
            assert [session.execute("TABLE sums").fetchone() for session in sessions] == [(42,)] * 4


class TestNumbers:
    @pytest.fixture
    def dump(self, transactional_db, database_url, tmp_path):
        assert [make_invoice().number for _ in range(2)] == ["INV-000001", "INV-000002"]
        write_backup(url=database_url, file=tmp_path / "dump")
        return tmp_path / "dump"

    @pytest.fixture
    def site(self, tmp_path):
        with Postgres(tmp_path / "postgres", {"fsync": "off"}) as postgres:
            yield Waterline(tmp_path / "home", DATABASE_URL=postgres.create_database("restored"))

    def test_a_restore_warns(self, site, dump):
        said = site.run("restore", dump).stderr
        assert "invoice and credit note numbers issued since this backup would be given out again" in said

    def test_it_goes_on_from_the_numbers_given(self, site, dump):
        done = site.run("restore", dump, "--next-invoice-number", 40, "--next-credit-note-number", 7)
        assert ("CN-000007" in done.stdout, done.stderr) == (True, "")
        assert site.python(AN_INVOICE) == "INV-000040"
        assert "passed" in site.run("audit").stdout

    def test_a_number_that_was_used_is_refused_and_another_can_follow(self, site, dump):
        said = site.run("restore", dump, "--next-invoice-number", 2, expect=1).stderr
        assert "restored, but no number was changed" in said
        assert "INV-000009" in site.run("numbers", "--next-invoice-number", 9).stdout


def test_no_sign_in_is_in_a_backup_or_comes_out_of_an_older_one(server, tmp_path):
    signed_in = (*A_TABLE, "CREATE TABLE django_session AS SELECT 'a-live-cookie' AS session_key")
    url = server.create_database("signed_in", *signed_in)
    write_backup(url=url, file=tmp_path / "new")
    text = clients.find_client("pg_restore", url).run("--file=-", str(tmp_path / "new"), connect=False)
    assert ("django_session" in text, "a-live-cookie" in text) == (True, False)

    clients.find_client("pg_dump", url).run("--format=custom", f"--file={tmp_path / 'old'}")
    restore_backup(url=server.create_database("signed_out"), file=tmp_path / "old")
    with psycopg.connect(server.url("signed_out")) as connection:
        assert connection.execute("TABLE django_session").fetchall() == []
