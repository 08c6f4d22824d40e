"""Debian's Postgres, PgBouncer and Redis, started on loopback for one test, as a provider would run them."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
import trustme
from psycopg.conninfo import conninfo_to_dict

from tests.commands import free_port, wait_for
from waterline.site.servers.postgres import accepts_connections

PARTS = ("host", "port", "dbname", "user", "password")
UNPRIVILEGED = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}


def debian(name):
    folders = [*map(str, Path("/usr/lib/postgresql").glob("*/bin")), "/usr/sbin", "/usr/bin"]
    if program := shutil.which(name, path=os.pathsep.join(folders)):
        return Path(program)
    missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return missing(f"this test needs Debian's {name}")


@contextmanager
def server_folder(certified="127.0.0.1"):
    """Holds authority.pem, and server.pem with the key and certificate for `certified`."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder, authority = Path(name), trustme.CA()
        authority.cert_pem.write_to_path(folder / "authority.pem")
        authority.issue_cert(certified).private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        (folder / "server.pem").chmod(0o600)
        for path in (folder, folder / "server.pem") if UNPRIVILEGED else ():
            shutil.chown(path, "nobody")
        yield folder


@contextmanager
def running(command, folder, port, stop=2):
    def listens():
        assert server.poll() is None, (folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    how = {"cwd": folder, "env": {"LC_ALL": "C"}, **UNPRIVILEGED}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log, **how) as server,
    ):
        try:
            wait_for(listens)
            yield
        finally:
            server.send_signal(stop)


class ManagedPostgres:
    """Takes TLS only. The user `app` owns its databases and is no superuser."""

    def __init__(self, folder, port):
        self.port, self.authority = port, folder / "authority.pem"

    def url(self, database, user="app"):
        address = f"postgres://{user}:secret@127.0.0.1:{self.port}/{database}"
        return f"{address}?sslmode=verify-full&channel_binding=require&sslrootcert={self.authority}"

    def administer(self, database, *statements):
        with psycopg.connect(self.url(database, "admin"), autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    def create_database(self, name, *statements):
        self.administer("postgres", f"CREATE DATABASE {name} OWNER app")
        self.administer(name, *statements)
        return self.url(name)


@contextmanager
def managed_postgres():
    with server_folder() as folder:
        (folder / "password").write_text("secret")
        initdb = [
            debian("initdb"),
            "-D",
            "data",
            "-U",
            "admin",
            "-E",
            "UTF8",
            "--no-sync",
            "--pwfile=password",
        ]
        subprocess.run(initdb, cwd=folder, env={}, check=True, capture_output=True, **UNPRIVILEGED)
        (folder / "data" / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256")
        server = ManagedPostgres(folder, free_port())
        options = [f"--port={server.port}", "--listen_addresses=127.0.0.1", "--unix_socket_directories="]
        options += [
            "--fsync=off",
            "--ssl=on",
            "--ssl_cert_file=../server.pem",
            "--ssl_key_file=../server.pem",
        ]
        with running([debian("postgres"), "-D", "data", *options], folder, server.port):
            wait_for(lambda: accepts_connections(server.url("postgres", "admin")))
            server.administer("postgres", "CREATE USER app PASSWORD 'secret'")
            yield server


@contextmanager
def pgbouncer(url, mode="transaction", size=4):
    """Yields the URL of a pool before `url`. It changes sessions at every chance, as a busy one would."""
    target, port = conninfo_to_dict(url), free_port()
    with server_folder() as folder:
        behind = " ".join(f"{key}={target[key]}" for key in PARTS if target.get(key))
        (folder / "pool.ini").write_text(
            f"[databases]\npooled = {behind}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            f"unix_socket_dir =\nauth_type = any\npool_mode = {mode}\ndefault_pool_size = {size}\n"
            "server_round_robin = 1\nquery_wait_timeout = 30\nserver_tls_sslmode = prefer\n"
        )
        with running([debian("pgbouncer"), "pool.ini"], folder, port, stop=15):
            pooled = f"postgres://{target['user']}@127.0.0.1:{port}/pooled"
            with every_session(pooled, size):
                pass
            yield pooled


@contextmanager
def every_session(pooled, size=4):
    """Yields a connection on each of the pool's sessions."""
    connections = [psycopg.connect(pooled) for _ in range(size)]
    try:
        for connection in connections:
            connection.execute("SELECT")
        yield connections
    finally:
        for connection in connections:
            connection.rollback()
            connection.close()


@contextmanager
def redis_with_tls(certified="127.0.0.1"):
    """Yields its URL, and the file of the authority that signed its certificate."""
    with server_folder(certified) as folder:
        port = free_port()
        options = ["--bind", "127.0.0.1", "--port", "0", "--tls-port", str(port), "--save", ""]
        options += [
            "--tls-cert-file",
            "server.pem",
            "--tls-key-file",
            "server.pem",
            "--tls-auth-clients",
            "no",
        ]
        with running([debian("redis-server"), *options], folder, port):
            yield f"rediss://127.0.0.1:{port}/0", folder / "authority.pem"
