"""The releases that the promises are made to, and what record.py has kept of each."""

import json
import lzma
from dataclasses import dataclass
from pathlib import Path

import pytest


@dataclass(frozen=True)
class Release:
    version: str
    commit: str
    stories: str  # the module in stories/ that wrote its books

    @property
    def folder(self):
        return Path(__file__).parent / "_".join(["release", *self.version.split(".")[:2]])

    def text(self, name):
        if (file := self.folder / name).exists():
            return file.read_text()
        return lzma.decompress((self.folder / f"{name}.xz").read_bytes()).decode()

    def recorded(self, part):
        return json.loads(self.text(f"{part}.json"))


RELEASES = V1_0, V1_1 = Release("1.0.0", "e3acd90", "first"), Release("1.1.0", "4880d2d", "second")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)
