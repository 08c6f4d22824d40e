"""Finds and runs a pg_dump or pg_restore that suits the server."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil
import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from waterline.site.servers.postgres import installations
from waterline.site.servers.process import ServerError

# Debian and Red Hat keep each version's programs off PATH.
SYSTEM_FOLDERS = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin")


@dataclass(frozen=True)
class Client:
    program: Path
    url: str = field(repr=False)
    libpq: Path | None = None  # to load in place of the program's own

    def run(self, *arguments: str, connect: bool = True) -> str:
        """Returns what it printed. Raises ServerError."""
        # The password goes in the environment, since any user can read a command line.
        parts = {key: str(value) for key, value in conninfo_to_dict(self.url).items()}
        env = {**os.environ, **({"PGPASSWORD": parts.pop("password")} if "password" in parts else {})}
        target = ["--no-password", f"--dbname={make_conninfo(**parts)}"] if connect else []
        inherited = []
        if self.libpq:
            # LD_PRELOAD cannot hold a path with a space, so the folder goes by its descriptor.
            inherited.append(os.open(self.libpq.parent, os.O_RDONLY | os.O_DIRECTORY))
            env["LD_PRELOAD"] = f"/proc/self/fd/{inherited[0]}/{self.libpq.name}"
        try:
            command = [str(self.program), *target, *arguments]
            done = subprocess.run(command, env=env, pass_fds=inherited, capture_output=True, text=True)
        finally:
            for descriptor in inherited:
                os.close(descriptor)
        if done.returncode:
            raise ServerError(done.stderr.strip() or f"{self.program} ended with code {done.returncode}.")
        return done.stdout


def find_client(name: str, url: str) -> Client:
    """The closest in version: an older program refuses the server, and a much newer one writes what it cannot read."""
    with psycopg.connect(url) as connection:
        major, tls = connection.info.server_version // 10000, connection.pgconn.ssl_in_use
    found = {version: Client(program, url) for version, program in _installed(name).items()}
    # The bundled programs are built without TLS. They can borrow the libpq with which we have just connected.
    libpq = _our_libpq() if tls else None
    with suppress(ServerError):
        for version, folder in installations().items():
            bundled = Client(folder / "bin" / name, url, libpq)
            if not tls:
                found[int(version)] = bundled
            elif libpq and int(version) <= psycopg.pq.version() // 10000:
                found.setdefault(int(version), bundled)
    if usable := [version for version in found if version >= major]:
        return found[min(usable)]
    raise ServerError(
        f"This needs {name} from Postgres {major} or newer on PATH{', built with TLS' if tls else ''}. "
        f"On Debian it is in the package postgresql-client-{major}."
    )


def _installed(name: str) -> dict[int, Path]:
    programs = [program for folder in SYSTEM_FOLDERS for program in Path("/").glob(f"{folder}/{name}")]
    found = {}
    for program in [*programs, *map(Path, filter(None, [shutil.which(name)]))]:
        said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
        if version := re.search(r"\d+", said):
            found[int(version[0])] = program
    return found


def _our_libpq() -> Path | None:
    if sys.platform != "linux":
        return None
    loaded = (Path(region.path) for region in psutil.Process().memory_maps())
    return next((path for path in loaded if re.match(r"libpq[-.]", path.name)), None)
