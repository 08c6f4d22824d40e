import argparse
import os
import secrets
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import django
from django.core.management import call_command

from tests.chaos.disk import Disk, enter_own_mounts
from tests.commands import ROOT, clean_env
from waterline.site import SETTINGS
from waterline.site.servers.postgres import Postgres
from waterline.site.servers.redis import Redis

parser = argparse.ArgumentParser(prog="python -m tests.chaos")
parser.add_argument(
    "--seed", type=int, default=1, help="fixes the data and the order of faults, not the timing"
)
parser.add_argument("--rounds", type=int, default=5, help="each has every kind of fault once")
parser.add_argument("--faults", type=int, help="how many in all, in place of --rounds")
parser.add_argument("--customers", type=int, default=4, help="new ones before each fault")
parser.add_argument("--only", default="", help="only the faults whose names hold this, such as Redis")
arguments = parser.parse_args()
own_mounts = enter_own_mounts()
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))

with ExitStack() as cleanup:
    folder = Path(cleanup.enter_context(TemporaryDirectory()))
    disk = cleanup.enter_context(Disk(folder / "postgres")) if own_mounts else None
    postgres = Postgres(folder / "postgres", {"max_wal_size": "128MB"})
    postgres.log = folder / "postgres.log"  # off the disk that fills
    cleanup.enter_context(postgres)
    redis = cleanup.enter_context(Redis(folder / "redis"))
    env = clean_env(
        DJANGO_SETTINGS_MODULE=SETTINGS,
        DATABASE_URL=postgres.create_database("chaos"),
        REDIS_URL=redis.url,
        SECRET_KEY=secrets.token_urlsafe(48),
        WATERLINE_HOME=folder,
        WATERLINE_CHUNK_SIZE=4,
        PYTHONPATH=ROOT,
    )
    os.environ.clear()
    os.environ.update(env)
    django.setup()
    call_command("migrate", verbosity=0)

    from tests.chaos.faults import Site
    from tests.chaos.run import run

    sys.exit(run(Site(folder, postgres, redis, disk, cleanup), **vars(arguments)))
