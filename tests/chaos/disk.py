"""A small filesystem in memory for Postgres, which only this run can see. The machine's own disk is never filled."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from tests.commands import wait_for

SIZE = "2g"  # a ceiling: only what is written takes memory
_INSIDE = "CHAOS_OWN_MOUNTS"
_UNSHARE = ["unshare", "--mount", *(["--map-current-user", "--keep-caps"] if os.geteuid() else [])]
_MOUNT = ["mount", "--no-mtab", "-t", "tmpfs", "-o", f"size={SIZE},mode=700", "chaos"]


def can_mount():
    with TemporaryDirectory() as folder:
        return (
            bool(shutil.which("unshare"))
            and subprocess.run([*_UNSHARE, *_MOUNT, folder], capture_output=True).returncode == 0
        )


def enter_own_mounts():
    """Start this program again with mounts of its own, which end with it. False if the system allows none."""
    if _INSIDE not in os.environ and can_mount():
        os.execvpe("unshare", [*_UNSHARE, sys.executable, *sys.orig_argv[1:]], os.environ | {_INSIDE: "1"})
    return _INSIDE in os.environ


class Disk:
    def __init__(self, folder):
        self.folder = folder

    def __enter__(self):
        self.folder.mkdir()
        subprocess.run([*_MOUNT, self.folder], check=True)
        return self

    def __exit__(self, *exception):
        subprocess.run(["umount", "--no-mtab", "--lazy", self.folder], check=True)

    @contextmanager
    def full(self):
        wait_for(self.shrink)
        try:
            yield
        finally:
            assert self._resize(SIZE)

    def shrink(self):
        """To what it holds. That fails if it has grown meanwhile."""
        return self._resize(shutil.disk_usage(self.folder).used)

    def _resize(self, size):
        command = ["mount", "--no-mtab", "--options-mode=ignore", "-o", f"remount,size={size}", self.folder]
        return subprocess.run(command, capture_output=True).returncode == 0
