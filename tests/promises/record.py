"""Records release_1_0/ from the released commit: `python tests/promises/record.py`.

It needs the git history, pg_dump, and the packages that 1.0.0 needed, django-unfold among them. The tests need
none of those. Run it only to add to what is recorded, never to make a test pass.
"""

import json
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

COMMIT = "e3acd90"
HERE = Path(__file__).resolve().parent


def run_on_the_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=HERE.parent.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shutil.copytree(HERE, Path(folder, "tests", "promises"))
        command = [sys.executable, "-m", "tests.promises.record", HERE / "release_1_0"]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, check=True)


def record(target):
    import django
    from django.core.management import call_command

    from waterline.site.servers.postgres import Postgres

    with tempfile.TemporaryDirectory() as folder, Postgres(Path(folder), {"fsync": "off"}) as postgres:
        os.environ.update(DJANGO_SETTINGS_MODULE="tests.settings", TEST_DATABASE_URL=postgres.url())
        django.setup()
        from tests.promises import surface, write_books

        call_command("migrate", verbosity=0)
        write_books.write_books()
        (target / "books.sql.xz").write_bytes(lzma.compress(_dump(postgres.url())))
        _write(target / "next_days.json", write_books.bill_on())
        (target / "openapi.json.xz").write_bytes(lzma.compress(json.dumps(surface.openapi()).encode()))
        for part in (surface.signatures, surface.commands, surface.settings, surface.tasks, surface.urls):
            _write(target / f"{part.__name__}.json", part())
        templates = Path("templates").glob("waterline/portal/**/*.*")
        _write(target / "templates.json", sorted(str(file.relative_to("templates")) for file in templates))


def _dump(url):
    """Plain SQL that any supported Postgres takes in one statement, with no psql."""
    from django.db import connection

    from waterline.site.backups import _closest

    pg_dump = _closest("pg_dump", connection.pg_version // 10_000)
    sql = subprocess.check_output([pg_dump, "--no-owner", "--no-privileges", "--rows-per-insert=500", url])
    dropped = (b"\\restrict", b"\\unrestrict", b"SET transaction_timeout")
    return b"".join(line for line in sql.splitlines(keepends=True) if not line.startswith(dropped))


def _write(file, data):
    """An entry a line."""
    if isinstance(data, dict):
        lines, ends = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in data.items()], "{}"
    else:
        lines, ends = map(json.dumps, data), "[]"
    file.write_text(ends[0] + "\n" + ",\n".join(lines) + "\n" + ends[1] + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1])) if sys.argv[1:] else run_on_the_release()
