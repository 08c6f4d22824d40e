"""Backup and restore, through Postgres's own pg_dump and pg_restore."""

import re
import tempfile
from pathlib import Path

import psycopg
from psycopg import sql

from waterline.site.clients import find_client
from waterline.site.servers.process import ServerError

# A managed server comes with extensions, and some of those have tables.
_OWN_TABLES = """
    SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND nspname NOT IN ('pg_catalog', 'information_schema') AND NOT EXISTS (
        SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'
    )
"""
# A line of `pg_restore --list`. A schema's name is followed by its owner.
_ENTRY = re.compile(r"\d+; \d+ \d+ (EXTENSION -|COMMENT - EXTENSION|SCHEMA -|COMMENT - SCHEMA) (.+)")
# A session's key is its cookie, so whoever read a backup could be signed in to the live site.
_SESSIONS = "django_session"


def write_backup(*, url: str, file: Path) -> None:
    """Write one consistent snapshot, while the site runs if need be. `file` appears only when it is whole."""
    if file.exists():
        raise ServerError(f"{file} already exists. Choose another name.")
    if not file.parent.is_dir():
        raise ServerError(f"The folder {file.parent} does not exist.")
    _refuse_shared_sessions(url)
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder:
        unfinished = Path(folder, "unfinished")
        find_client("pg_dump", url).run(
            "--format=custom", f"--exclude-table-data=*.{_SESSIONS}", f"--file={unfinished}"
        )
        unfinished.chmod(0o600)
        unfinished.rename(file)


def restore_backup(*, url: str, file: Path) -> list[str]:
    """Load `file` into a database that has no tables. It loads whole or not at all.

    Returns the extensions that were left out, since this user cannot create them. If anything in the backup
    needs one of them, the restore fails.
    """
    _refuse_shared_sessions(url)
    pg_restore, archive = find_client("pg_restore", url), str(file.resolve())
    with psycopg.connect(url, autocommit=True) as connection:
        if connection.execute(_OWN_TABLES).rowcount:
            raise ServerError(
                "The database is not empty, and a restore never overwrites. "
                "Point WATERLINE_HOME at a new folder, or DATABASE_URL at a new database."
            )
        entries, left_out = _restorable(connection, pg_restore.run("--list", archive, connect=False))
    with tempfile.NamedTemporaryFile("w") as chosen:
        chosen.write("\n".join(entries) + "\n")
        chosen.flush()
        options = ["--single-transaction", "--no-owner", "--no-privileges", f"--use-list={chosen.name}"]
        try:
            pg_restore.run(*options, archive)
        except ServerError as error:
            if not left_out:
                raise
            raise ServerError(
                f"{error}\nThe backup may need an extension that this user cannot create: {', '.join(left_out)}."
            ) from None
    return left_out


def live_keys(url: str) -> int:
    """API keys that are not revoked. It needs no migration, so it reads any release's backup."""
    with psycopg.connect(url) as connection:
        try:
            return connection.execute("SELECT FROM waterline_apikey WHERE revoked_at IS NULL").rowcount
        except psycopg.errors.UndefinedTable:
            return 0


def _restorable(connection: psycopg.Connection, listing: str) -> tuple[list[str], list[str]]:
    """The entries without those that belong to the server's administrator, and the extensions lost by that."""
    schemas = {name for (name,) in connection.execute("SELECT nspname FROM pg_namespace")}
    entries, left_out = [], []
    for line in listing.splitlines():
        if re.search(rf" TABLE DATA \S+ {_SESSIONS} ", line):  # earlier releases' backups have them
            continue
        found = _ENTRY.fullmatch(line)
        kind, name = (found[1], found[2].strip()) if found else ("", "")
        if kind == "EXTENSION -" and not _can_create(connection, name):
            left_out.append(name)
        elif kind != "COMMENT - EXTENSION" and not (
            "SCHEMA" in kind and any(f"{name} ".startswith(f"{schema} ") for schema in schemas)
        ):
            entries.append(line)
    return entries, left_out


def _can_create(connection: psycopg.Connection, extension: str) -> bool:
    try:
        with connection.transaction(force_rollback=True):
            create = sql.SQL("CREATE EXTENSION IF NOT EXISTS {} CASCADE")
            connection.execute(create.format(sql.Identifier(extension)))
    except psycopg.Error:
        if connection.broken:
            raise
        return False
    return True


def _refuse_shared_sessions(url: str) -> None:
    """Both programs empty their session's search_path, and a pooler would hand that session on to the site."""

    def session(connection: psycopg.Connection) -> object:
        return connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()

    with psycopg.connect(url, autocommit=True) as first:
        if session(first) == (first.info.backend_pid,):  # a pooler makes up the id that it announces
            return
        with psycopg.connect(url, autocommit=True) as second:
            ours = {session(first), session(first)}
            if len(ours) > 1 or session(second) in ours:
                raise ServerError(
                    "DATABASE_URL names a pooler in transaction mode, where a backup or restore would break other "
                    "clients' sessions. For this command, set DATABASE_URL to Postgres itself."
                )
