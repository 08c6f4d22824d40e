"""Moves the embedded data to a newer major version of Postgres, by dump and restore. The old data is kept."""

import shutil
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import psycopg

from waterline.site.backups import restore_backup, write_backup
from waterline.site.home import Home
from waterline.site.servers.postgres import MAJOR, Postgres
from waterline.site.servers.process import ServerError


def upgrade_data(home: Home, *, old_programs: Path | None, say: Callable[[str], None]) -> None:
    """Wherever this is interrupted, the home opens with the old data or with all of the new."""
    if not home.postgres.folder.is_dir():
        raise ServerError(f"There is no embedded Postgres in {home.path}.")
    with home.lock("postgres") as free:
        if not free:
            raise ServerError(f"Waterline is running on {home.path}. Stop it first.")
        old = Postgres(home.postgres.folder, programs=old_programs and old_programs.resolve())
        major = old.major()
        if major is None:
            raise ServerError(f"There is no embedded Postgres in {home.path}.")
        if int(major) >= int(MAJOR):
            say(f"The data is on Postgres {major} already.")
            return
        kept = old.folder / f"data-{major}"
        if kept.exists():
            raise ServerError(f"{kept} is in the way. Move it, and run this again.")
        new = Postgres(home.path / "postgres-upgrade")
        new.end_leftovers()
        shutil.rmtree(new.data, ignore_errors=True)
        try:
            with old, new:
                for name in _databases(old):
                    say(f"Copying the database {name} from Postgres {major} to {MAJOR}")
                    _copy(old.url(name), new.create_database(name), through=new.folder / "dump")
            shutil.rmtree(old.upgraded, ignore_errors=True)
            new.data.rename(old.upgraded)
        finally:
            shutil.rmtree(new.folder, ignore_errors=True)
        old.data.rename(kept)
        say(f"The data is on Postgres {old.major()}. Run `waterline audit`, and then delete {kept}.")


def _databases(postgres: Postgres) -> list[str]:
    with closing(psycopg.connect(postgres.url())) as connection:
        found = connection.execute("SELECT datname FROM pg_database WHERE NOT datistemplate ORDER BY 1")
        return [name for (name,) in found]


def _copy(source: str, target: str, *, through: Path) -> None:
    through.unlink(missing_ok=True)
    write_backup(url=source, file=through)
    if left_out := restore_backup(url=target, file=through):
        raise ServerError(f"Postgres {MAJOR} lacks the extension {left_out[0]}. Nothing was changed.")
    with psycopg.connect(target, autocommit=True) as connection:
        connection.execute("ANALYZE")
