"""The templates' own form, and what a host may override of them."""

import re
from copy import deepcopy
from pathlib import Path

import pytest
import time_machine
from django.contrib.staticfiles import finders
from django.test import Client

from tests.factories import DAY, START, noon, proposed_coin
from tests.waterline.portal.accounts import client_of, join, make_account, url
from tests.waterline.portal.routes import arguments_of, routes

TEMPLATES = Path(__file__).parents[3] / "templates"
# As released in 1.0.0.
TABS = "overview charges invoices schedules revenue calculator settings"
BLOCKS = {
    "base": ["title", "body", "card"],
    "customer": ["body", "content", *(f"at_{tab}" for tab in TABS.split())],
    "settings/base": ["content", "section", "at_details", "at_team", "at_keys"],
}
PARTS = "backtest errors field fields figures lines pages period proposal report schedule_status steps terms"


def test_no_line_is_over_160_characters():
    files = list(TEMPLATES.rglob("*.html"))
    assert files
    assert [file for file in files if re.search(".{161}", file.read_text())] == []


@pytest.fixture
def override(settings, tmp_path):
    engines = deepcopy(settings.TEMPLATES)
    engines[0]["DIRS"] = [tmp_path]
    settings.TEMPLATES = engines

    def write(name, text):
        file = tmp_path / f"waterline/portal/{name}.html"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)

    return write


@time_machine.travel(noon(START + DAY * 2))
def every_page():
    account, proposal = make_account(), proposed_coin().schedules.get()
    join(proposal.customer, user=account.owner.user)
    theirs = proposal.customer.external_id
    paths = [path for _, path in routes(account, arguments_of(account)) if path.endswith("/")]
    paths += [url("schedule", theirs, proposal.pk), url("overview", theirs), url("sign_in")]
    client = client_of(account.owner)
    return "".join(client.get(path).text for path in paths)


def test_a_host_overrides_each_part(db, override):
    for name in PARTS.split():
        original = (TEMPLATES / f"waterline/portal/parts/{name}.html").read_text()
        override(f"parts/{name}", f"[host's {name}]{original}")
    assert set(re.findall(r"\[host's (\w+)\]", every_page())) == set(PARTS.split())


def test_each_block_of_a_hosts_own_frame_is_filled(db, override):
    for name, blocks in BLOCKS.items():
        marked = "".join(f"[{one}:{{% block {one} %}}{{% endblock %}}]" for one in blocks[1:])
        parent = {"customer": "base", "settings/base": "customer"}.get(name)
        start = (
            f'{{% extends "waterline/portal/{parent}.html" %}}'
            if parent
            else "[title:{% block title %}{% endblock %}]"
        )
        if name == "base":
            override(name, start + "{% block body %}[card:{% block card %}{% endblock %}]{% endblock %}")
        else:
            tab = "{% block at_settings %}here{% endblock %}" if name == "settings/base" else ""
            override(name, f"{start}{tab}{{% block {blocks[0]} %}}{marked}{{% endblock %}}")
    filled = set(re.findall(r"\[(\w+):(?!\])", every_page()))
    assert filled >= {one for blocks in BLOCKS.values() for one in blocks} - {"body"}


def test_a_host_extends_the_frames_by_their_blocks(db, override):
    override(
        "base",
        '{% extends "waterline/portal/base.html" %}{% block body %}[frame]{{ block.super }}{% endblock %}',
    )
    assert re.search(r"\[frame\].*Forgot your password", Client().get(url("sign_in")).text, re.S)


def test_a_hosts_stylesheet_is_the_portals_only_one(db, settings, tmp_path):
    ours = Path(finders.find("waterline/portal/portal.css"))
    assert "--accent:" in ours.read_text()
    theirs = tmp_path / "waterline/portal/portal.css"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("body { color: teal; }")
    settings.STATICFILES_DIRS = [tmp_path]
    [linked] = re.findall(r'rel="stylesheet" href="/static/(.*?)"', Client().get(url("sign_in")).text)
    assert finders.find(linked) == str(theirs)
