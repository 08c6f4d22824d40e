"""`demo` and `serve` as real processes: starting, stopping, crashing, and a backup's way back."""

import re
import signal
import socket
import stat
from contextlib import suppress

import psutil
import pytest
import requests

from tests.commands import Waterline, free_port, living, wait_for

CDNOW_AT_LIST = 546 * 50 + 69_659 * 3 + 167_881  # the daily fee, the log's purchases and its CDs


def totals(said):
    return re.findall(r"^ +(.*sample\)) .* (-?[\d.]+) +(-?[\d.]+) +(-?[\d.]+) +(\d+) *$", said, re.MULTILINE)


def site_of(process):
    return re.search(r"(http://\S+)/console/", process.said)[1]


def signed_in(process, login, route):
    """The first page after signing in with a login that the process printed."""
    name, password = re.search(rf"{login} login +(\S+) / (\S+)", process.said).groups()
    with requests.Session() as browser:
        form = browser.get(f"{site_of(process)}/{route}/").url
        given = {"username": name, "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        browser.post(form, given)
        page = browser.get(f"{site_of(process)}/{route}/")
    assert page.ok
    assert page.url != form
    return page


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """After a first run, in a long path with a space, under a folder that only its owner may enter."""
    parent = tmp_path_factory.mktemp("private")
    waterline = Waterline(parent / "a path with spaces" / ("long" * 40))
    waterline.first = waterline.run("demo", "--exit").stdout
    assert stat.S_IMODE(parent.stat().st_mode) == 0o700
    return waterline


def test_the_worker_prices_and_invoices_the_real_series(demo):
    (name, listed, charged, balance, invoices), *others = totals(demo.first)
    assert (name, listed, len(others)) == ("CDNOW (real series, sample)", f"{CDNOW_AT_LIST}.00", 9)
    assert float(charged) + float(balance) == pytest.approx(CDNOW_AT_LIST, abs=0.011)
    assert float(balance) != 0
    assert int(invoices) > 50
    assert re.search(r"waterline.bill_chunk\S+ succeeded", (demo.home / "worker" / "worker.log").read_text())
    assert "passed: no difference in 10 contracts" in demo.run("audit").stdout


def test_a_second_run_beside_other_commands_and_ctrl_c(demo):
    with demo.running("demo", "--port", free_port()) as process:
        assert len(totals(process.said)) == 10
        assert requests.get(f"{site_of(process)}/readyz").json() == {"status": "ok"}
        assert requests.get(f"{site_of(process)}/static/waterline/portal/portal.css").ok
        assert "Game studio" in signed_in(process, "Portal", "portal").text
        assert "Ticket shop" in signed_in(process, "Staff", "console").text
        key = {"Authorization": "Bearer " + re.search(r"API key +(\S+)", process.said)[1]}
        assert "sample-cdnow" in requests.get(f"{site_of(process)}/api/v1/customers", headers=key).text
        assert "passed" in demo.run("audit").stdout
        assert "already running" in demo.run("demo", expect=1).stderr

        children = process.children(recursive=True)
        listening = set()
        for child in children:
            with suppress(psutil.Error):
                listening |= {link.laddr for link in child.net_connections() if link.status == "LISTEN"}
        assert [f"http://{ip}:{port}" for ip, port in listening] == [site_of(process)]
        sockets = [(demo.home / server / "socket").resolve() for server in ("postgres", "redis")]
        assert {stat.S_IMODE(folder.stat().st_mode) for folder in [demo.home, *sockets]} == {0o700}

        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    assert living(children) == []
    assert not any(folder.exists() for folder in sockets)


def test_a_backup_restores_to_the_same_books_and_guards(demo, tmp_path):
    file, new = tmp_path / "a backup", Waterline(tmp_path / "new")
    demo.run("backup", file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "already exists" in demo.run("backup", file, expect=1).stderr
    assert "not empty" in demo.run("restore", file, expect=1).stderr
    (tmp_path / "cut short").write_bytes(file.read_bytes()[:-20_000])
    assert "pg_restore" in new.run("restore", tmp_path / "cut short", expect=1).stderr
    new.run("restore", file)
    assert new.run("audit").stdout == demo.run("audit").stdout

    sql = "from django.db import connection; connection.cursor().execute({!r})".format
    refused = new.run(
        "manage", "shell", "-c", sql("UPDATE waterline_billing_charge SET amount = 0"), expect=1
    )
    assert "A charge is never changed" in refused.stderr
    new.python(sql("UPDATE waterline_billing_contract SET balance = balance + 1"))
    assert "sample-cdnow" in new.run("audit", expect=1).stdout


def test_serve_starts_empty_beside_the_demo_and_survives_kill_9(demo):
    port = free_port()
    with demo.running("serve", "--port", port) as process:
        password = re.search(r"admin / (\S+)", process.said)[1]
        assert "(sample)" not in signed_in(process, "Staff", "console").text
        assert "no difference in 0 contracts" in demo.run("audit").stdout
        orphans = process.children(recursive=True)
        process.kill()

    with demo.running("serve", "--port", port) as process:
        assert living(orphans) == []
        assert password not in process.said
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()

    with demo.running("serve", "--port", port) as process:
        next(child for child in process.children() if child.name() == "postgres").kill()
        assert "postgres stopped; starting it again" in process.stdout.readline()
        wait_for(lambda: requests.get(f"{site_of(process)}/readyz").ok)
        children = process.children(recursive=True)
        process.terminate()
        assert process.wait(120) == 0
    assert living(children) == []


def test_a_busy_port_is_named_before_anything_starts(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = Waterline(tmp_path).run("serve", "--port", port, expect=1)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert f"port {port}: Address already in use" in done.stderr


def test_an_outside_server_that_is_down_is_named(tmp_path, database_url):
    no_redis = Waterline(tmp_path, DATABASE_URL=database_url, REDIS_URL=f"redis+socket://{tmp_path}/none")
    assert "Cannot use the server in REDIS_URL" in no_redis.run("serve", "--port=0", expect=1).stderr
    no_postgres = Waterline(tmp_path, DATABASE_URL=f"host={tmp_path} dbname=none")
    assert "Cannot use the database" in no_postgres.run("audit", expect=1).stderr


def test_an_audit_of_no_data_does_not_pass(tmp_path):
    assert "There is no data in" in Waterline(tmp_path / "mistyped").run("audit", expect=1).stderr
    assert not (tmp_path / "mistyped").exists()
