"""Runs the `waterline` command as a user would: in its own process, with none of the tests' settings."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent
_OF_THE_TESTS = (
    "WATERLINE_",
    "DJANGO_",
    "DATABASE_URL",
    "REDIS_URL",
    "CELERY_",
    "SECRET_KEY",
    "EMAIL_URL",
    "PYTHONPATH",
)


def clean_env(**extra):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_OF_THE_TESTS)}
    return kept | {"no_proxy": "*"} | {name: str(value) for name, value in extra.items()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.1)
    return found


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


class Waterline:
    """The command, on one WATERLINE_HOME."""

    def __init__(self, home, **env):
        self.home = home
        self.env = clean_env(WATERLINE_HOME=home, PYTHONPATH=ROOT, **env)
        self.program = [sys.executable, "-m", "waterline"]

    def run(self, *arguments, expect=0):
        command = [*self.program, *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=600)
        assert done.returncode == expect, done.stdout + done.stderr
        return done

    def python(self, code):
        return self.run("manage", "shell", "--no-imports", "-c", code).stdout.strip()

    @contextmanager
    def running(self, *arguments):
        """Yields the process once it has printed its addresses, which are in its `said`."""
        command = [*self.program, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with psutil.Popen(command, env=self.env, text=True, **pipes) as process:
            try:
                process.said = ""
                while "Ctrl-C" not in process.said:
                    line = process.stdout.readline()
                    assert line, process.said
                    process.said += line
                yield process
            finally:
                if living([process]):
                    process.terminate()


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True, env=clean_env())
