"""The table "What is public" has every name that the manual imports or gives by dotted path."""

import logging
import pkgutil
import re
from pathlib import Path

import pytest

import waterline
import waterline.site.logs  # makes its logger
from tests.promises import surface
from tests.promises.releases import RELEASES, each_release

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PACKAGE = r"(?:waterline|billing|customers|pricing)"
FILE_OR_HOST = re.compile(r"\.(md|css|csv|html|json|png|svg|py|example\.com)$")


def names_in(text):
    found = set(re.findall(rf"(?<![\w./@-]){PACKAGE}(?:\.[A-Za-z_]\w*)+", text))
    for module, names in re.findall(rf"\bfrom ({PACKAGE}[\w.]*) import (\([^)]*\)|[\w, ]+)", text):
        found |= {f"{module}.{each.split()[0]}" for each in names.strip("()").split(",") if each.strip()}
    return {name for name in found if not FILE_OR_HOST.search(name)}


def table(*, only_public=False):
    section = (ROOT / "docs/embedding.md").read_text().split("## What is public")[1]
    listed = set()
    for first, names, note in re.findall(r"^\|(.*)\|(.*)\|(.*)\|$", section, re.MULTILINE):
        if not (only_public and "Not public" in note):
            module = re.findall(r"`(.*?)`", first)
            listed |= {*module, *(".".join([*module, name]) for name in re.findall(r"`(.*?)`", names))}
    return listed


def test_imports_and_dotted_paths_are_found_but_not_files_or_hosts():
    text = """
        from pricing import linear, monotone as rising
        from billing.signals import (
            invoice_paid,
        )
        Call `pricing.revenue.fit(history)`. See [it](billing.md), customers.csv and billing.example.com.
    """
    imported = {"pricing.linear", "pricing.monotone", "billing.signals", "billing.signals.invoice_paid"}
    assert names_in(text) == {*imported, "pricing.revenue.fit"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_table_has_every_name_on_the_page(page):
    assert names_in(page.read_text()) - table() == set()


def test_every_name_in_the_table_exists():
    tasks_and_loggers = {*waterline.BEAT_SCHEDULE, *logging.root.manager.loggerDict}
    for name in table() - tasks_and_loggers:
        pkgutil.resolve_name(name)


def test_an_argument_that_is_new_since_the_last_release_is_in_the_manual():
    """Or else it begins with an underscore. Once released, it stays."""
    released = RELEASES[-1].recorded("signatures")
    manual = "".join(page.read_text() for page in PAGES)
    for name, arguments in surface.signatures(released).items():
        assert [new for new in arguments.keys() - released[name].keys() if f"`{new}`" not in manual] == [], (
            name
        )


@each_release
def test_what_a_release_made_public_still_is(release):
    # These two were only in the notes for people who work on Waterline itself.
    released = set(release.recorded("signatures")) - {"customers.locks:locked", "pricing.exact:CONTEXT"}
    # A class stands for its methods, and a URLconf for its patterns.
    names = {re.sub(r":(\w+).*", r".\1", name).removesuffix(".urlpatterns") for name in released}
    assert names - table(only_public=True) == set()
