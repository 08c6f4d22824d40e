"""Waterline's own processes. Each takes its settings from `env`: DATABASE_URL, REDIS_URL, SECRET_KEY."""

import http.client
import os
import signal
import socket
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from waterline.site.servers.process import Process, ServerError

CELERY_APP = "waterline.site.celery"


class Worker(Process):
    name = "worker"
    orphan_signal = signal.SIGKILL  # a gentle stop would wait for a Redis that has gone too

    def __init__(
        self,
        folder: Path,
        env: Mapping[str, str],
        *,
        concurrency: int | None = None,
        app: str = CELERY_APP,
        name: str = "",
    ) -> None:
        # The processes are the parallelism; threads of the linear algebra would only compete with them.
        super().__init__(folder, {"OPENBLAS_NUM_THREADS": "1", **env}, name=name)
        # At least two, so that one is free to bill while the other runs a job.
        self.concurrency = concurrency or min(max(os.cpu_count() or 1, 2), 4)
        self.app = app

    def command(self) -> list[str]:
        options = [f"--concurrency={self.concurrency}", f"--hostname={self.name}@%h", "--loglevel=INFO"]
        options += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
        return [sys.executable, "-m", "celery", "--quiet", "--app", self.app, "worker", *options]

    def ready(self) -> bool:
        return " ready." in self.output()


class Beat(Process):
    name = "beat"
    orphan_signal = signal.SIGKILL
    stop_seconds = 5.0
    app = CELERY_APP

    def prepare(self) -> None:
        # A crash can corrupt this file, and sweeps need no memory of when they last ran.
        for file in self.folder.glob("beat-schedule*"):
            file.unlink()

    def command(self) -> list[str]:
        options = ["--schedule=beat-schedule", "--loglevel=INFO"]
        return [sys.executable, "-m", "celery", "--quiet", "--app", self.app, "beat", *options]

    def ready(self) -> bool:
        return any(self.folder.glob("beat-schedule*"))


class Web(Process):
    """Takes its port at once, so a busy one is known before anything starts. Port 0 picks a free one."""

    name = "web"

    def __init__(
        self,
        folder: Path,
        env: Mapping[str, str],
        *,
        host: str = "127.0.0.1",
        port: int = 0,
        workers: int | None = None,
    ) -> None:
        super().__init__(folder, env)
        self.workers = workers
        self.end_leftovers()
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise ServerError(f"Cannot listen on {host} port {port}: {reason}. Try another --port.") from None
        self.port = self._socket.getsockname()[1]
        self.host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{self.host}]:{self.port}" if ":" in host else f"http://{self.host}:{self.port}"
        self.env.setdefault("WATERLINE_SITE_URL", os.environ.get("WATERLINE_SITE_URL") or self.url)

    def command(self) -> list[str]:
        options = [
            f"--bind=fd://{self._socket.fileno()}",
        ]
        options += [f"--workers={self.workers}"] if self.workers else []
        return [sys.executable, "-m", "gunicorn", "--config=python:waterline.site.gunicorn", *options]

    def popen_options(self) -> dict[str, Any]:
        return {"pass_fds": [self._socket.fileno()]}

    def ready(self) -> bool:
        connection = http.client.HTTPConnection(self.host, self.port, timeout=2)
        try:
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
        finally:
            connection.close()

    def close(self) -> None:
        """Stop, and give up the port."""
        self.stop()
        self._socket.close()

    def __exit__(self, *exception: object) -> None:
        self.close()
