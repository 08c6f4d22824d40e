"""Records a release's folder from its commit: `python -m tests.promises.record 1.1.0`.

It needs the git history and the packages that the release needed (for 1.0.0, django-unfold too). The tests
need none of those. Run it only to add to what is recorded, never to make a test pass.
"""

import json
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.promises.releases import RELEASES

HERE = Path(__file__).resolve().parent


def run_on(release):
    release.folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", release.commit], cwd=HERE.parent.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shutil.copytree(HERE, Path(folder, "tests", "promises"), dirs_exist_ok=True)
        command = [sys.executable, "-m", "tests.promises.record", release.version, release.folder]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, check=True)


def record(release, target):
    import django
    from django.core.management import call_command

    from waterline.site.servers.postgres import Postgres

    with tempfile.TemporaryDirectory() as folder, Postgres(Path(folder), {"fsync": "off"}) as postgres:
        os.environ.update(DJANGO_SETTINGS_MODULE="tests.settings", TEST_DATABASE_URL=postgres.url())
        django.setup()
        from tests.promises import surface
        from tests.promises.stories.first import write_books

        stories = import_module(f"tests.promises.stories.{release.stories}")

        call_command("migrate", verbosity=0)
        write_books(stories.STORIES)
        (target / "books.sql.xz").write_bytes(lzma.compress(_dump(postgres.url())))
        parts = surface.openapi, surface.commands, surface.settings, surface.tasks, surface.urls
        for part in (*stories.AFTERWARDS, *parts):
            _write(target / f"{part.__name__}.json", part())
        _write(target / "signatures.json", surface.signatures(surface.NAMES[release.version].split()))
        _write(target / "templates.json", surface.templates())


def _dump(url):
    """Plain SQL that any supported Postgres takes in one statement, with no psql."""
    from django.db import connection

    from waterline.site.servers.postgres import installations

    pg_dump = installations()[str(connection.pg_version // 10_000)] / "bin" / "pg_dump"
    sql = subprocess.check_output([pg_dump, "--no-owner", "--no-privileges", "--rows-per-insert=500", url])
    dropped = (b"\\restrict", b"\\unrestrict", b"SET transaction_timeout")
    return b"".join(line for line in sql.splitlines(keepends=True) if not line.startswith(dropped))


def _write(file, data):
    """An entry a line, and packed if it is long."""
    if isinstance(data, dict):
        lines, ends = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in data.items()], "{}"
    else:
        lines, ends = map(json.dumps, data), "[]"
    text = ends[0] + "\n" + ",\n".join(lines) + "\n" + ends[1] + "\n"
    if len(text) > 50_000:
        file.with_suffix(".json.xz").write_bytes(lzma.compress(text.encode()))
    else:
        file.write_text(text)


if __name__ == "__main__":
    (chosen,) = (release for release in RELEASES if release.version == sys.argv[1])
    record(chosen, Path(sys.argv[2])) if sys.argv[2:] else run_on(chosen)
