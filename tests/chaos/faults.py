"""The site under test, and what is done to it. Only what was killed is started again."""

import os
import time
from contextlib import suppress

import psutil
from django.db import connection
from redis import Redis as RedisClient

from tests.chaos.wire import Wire
from tests.commands import wait_for
from waterline.site.servers.application import Beat, Web, Worker
from waterline.site.servers.scratch import Scratch


class HurriedBeat(Beat):
    app = "tests.chaos.hurried"


class Site:
    """One worker of two processes, so that billing only resumes if that worker does, and two beats at once."""

    def __init__(self, folder, postgres, redis, disk, cleanup):
        self.postgres, self.redis, self.disk = postgres, redis, disk
        sockets = Scratch(folder / "wire")
        cleanup.callback(sockets.remove)
        self.wire = Wire(sockets.path, os.environ["DATABASE_URL"])
        wired = {"DATABASE_URL": self.wire.url}
        self.web = Web(folder / "web", {"PGAPPNAME": "web", **wired})
        self.worker = Worker(folder / "worker", {"PGAPPNAME": "worker", **wired}, concurrency=2)
        self.beats = [HurriedBeat(folder / name) for name in ("beat", "second-beat")]
        self.application = [self.web, self.worker, *self.beats]
        for process in self.application:
            process.start(wait=False)
        for process in self.application:
            cleanup.enter_context(process)

    def catch_writing(self, who, seconds=30):
        """Wait until `who` is in a transaction that has written or locked rows. Returns whether it was seen."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with connection.cursor() as cursor:
                cursor.execute(
                    "SELECT FROM pg_stat_activity WHERE application_name = %s AND backend_xid IS NOT NULL",
                    [who],
                )
                if cursor.rowcount:
                    return True
            time.sleep(0.002)
        return False


def kill_9(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def crash_and_start(server):
    leader = psutil.Process(server.pid)
    kill_9([leader, *leader.children(recursive=True)])
    server.kill()
    server.start()


def kill_pool(site):
    kill_9(psutil.Process(site.worker.pid).children())


def kill_postgres(site):
    crash_and_start(site.postgres)
    connection.close()


def flush_redis(site):
    with RedisClient(unix_socket_path=str(site.redis.socket)) as client:
        client.flushall()


def fill_disk(site):
    def refusals():
        return site.postgres.output().count("No space left on device")

    before = refusals()
    with site.disk.full():
        wait_for(lambda: refusals() > before)
        time.sleep(0.5)
    # With no room for its log of writes, Postgres stops. `serve` would start it again, as this does.
    wait_for(lambda: site.postgres.pid is None or site.postgres.ready())
    site.postgres.start()
    connection.close()


FULL_DISK = "fill Postgres's disk"
# name: (whose transaction to strike in, the fault)
FAULTS = {
    "kill -9 the worker": ("worker", lambda site: crash_and_start(site.worker)),
    "kill -9 the worker's children": ("worker", kill_pool),
    "kill -9 the web server": ("web", lambda site: crash_and_start(site.web)),
    "kill -9 Postgres": ("worker", kill_postgres),
    "kill -9 Redis": ("worker", lambda site: crash_and_start(site.redis)),
    "flush Redis": ("worker", flush_redis),
    "kill -9 one of two beats": ("worker", lambda site: crash_and_start(site.beats[0])),
    FULL_DISK: ("worker", fill_disk),
    "cut every connection to Postgres": ("worker", lambda site: site.wire.cut(seconds=0.5)),
    "cut the worker off as it commits": ("worker", lambda site: site.wire.lose_a_commit("worker")),
    "cut the web server off as it commits": ("web", lambda site: site.wire.lose_a_commit("web")),
}
