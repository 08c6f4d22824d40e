"""The tests' clock. No test reads the real one unless it is marked `real_clock`, with the reason.

The clock is at INSTANT when the tests are imported and again when each file begins, and ticks from there. It is not
put back between a file's tests, which may share servers and rows. A test that needs another time uses `time_machine`.
Python subprocesses get the clock as it stands when they start. Postgres, Redis, browsers and shells keep the real one,
and `time.monotonic` is left alone.
"""

import inspect
import os
import subprocess
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from unittest import mock

import time_machine

# A Wednesday noon, far from the end of a day, a week or a month. TEST_CLOCK names another instant.
INSTANT = datetime.fromisoformat(os.environ.get("TEST_CLOCK") or "2026-12-16T12:00Z")
STARTUP = str(Path(__file__).parent / "startup")


def real_time():
    return time_machine.escape_hatch.time.time()


def with_the_clock(env):
    """The environment in which Python runs startup/sitecustomize.py."""
    path = os.pathsep.join(filter(None, [env.get("PYTHONPATH"), STARTUP]))
    ahead = str(time.time() - real_time())
    # Postgres keeps the real clock, so a worker that checked its own would do nothing.
    return {"WATERLINE_CHECK_CLOCK": "false", **env, "PYTHONPATH": path, "TEST_CLOCK_AHEAD": ahead}


@contextmanager
def handed_to_subprocesses():
    start = subprocess.Popen.__init__

    def start_with_the_clock(*arguments, **options):
        call = inspect.signature(start).bind(*arguments, **options)
        env = call.arguments.get("env")
        call.arguments["env"] = with_the_clock(os.environ if env is None else env)
        start(*call.args, **call.kwargs)

    with mock.patch.object(subprocess.Popen, "__init__", start_with_the_clock):
        yield


@contextmanager
def at_the_instant():
    # A number, since a datetime would also set the process's time zone.
    with time_machine.travel(INSTANT.timestamp()), handed_to_subprocesses():
        time.time()  # it ticks from the first reading
        yield
