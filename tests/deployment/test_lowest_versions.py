"""A short test on the lowest version of each dependency that pyproject.toml allows."""

import re
import subprocess
import sys

import pytest
import requests

from tests.commands import ROOT, Waterline, clean_env, free_port, uv, wait_for
from waterline.cli import COMMANDS

pytestmark = pytest.mark.deployment
TOOLS = [
    "hypothesis",
    "pypdf",
    "pytest",
    "pytest-django",
    "pyyaml",
    "saxonche",
    "time-machine",
    "trustme",
]
# Those that lean most on a dependency.
TESTS = [
    "tests/billing/documents/test_documents.py",
    "tests/billing/documents/test_e_invoices.py::test_the_pdf_embeds_it_and_both_keep_their_details",
    "tests/billing/outgoing/outbox/test_platform_webhooks.py::test_a_bad_signature_is_refused",
    "tests/billing/outgoing/outbox/test_stripe_invoices.py::test_our_own_items_are_invoiced_and_no_others",
    "tests/billing/outgoing/outbox/test_webhooks.py::test_every_event_arrives_signed",
    "tests/waterline/files/test_exports.py",
    "tests/waterline/files/test_formats.py",
    "tests/waterline/health",
    "tests/waterline/site/test_redis_tls.py::test_a_certificate_for_another_name_is_refused",
    "tests/waterline/site/test_backups.py::test_the_bundled_programs_reach_a_server_that_needs_tls",
]
SHOW_HELP = """
import sys
from waterline.cli import build_app
for name in sys.argv[1:]:
    build_app(name)([name, "--help"], standalone_mode=False)
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    venv = tmp_path_factory.mktemp("lowest")
    uv("venv", venv, "--python", sys.executable)
    install = ["pip", "install", "--python", venv]
    uv(*install, "--resolution=lowest-direct", "--all-extras", "--requirements", ROOT / "pyproject.toml")
    uv(*install, *TOOLS)  # this leaves what is installed as it is
    return venv / "bin" / "python"


def environment(**extra):
    env = clean_env(PYTHONPATH=ROOT, **extra)
    for name in ("TEST_DATABASE_URL", "PYTHONDONTWRITEBYTECODE"):
        env.pop(name, None)
    return env


def test_a_short_choice_of_tests_passes(python):
    command = [python, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *TESTS]
    done = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_command_shows_its_help(python):
    names = [name for name in COMMANDS if name != "manage"]  # whose help is Django's
    command = [python, "-c", SHOW_HELP, *names]
    done = subprocess.run(command, env=environment(COLUMNS=200), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--next-invoice-number" in done.stdout


def test_the_site_serves_and_its_worker_runs(python, tmp_path):
    waterline, port = Waterline(tmp_path), free_port()
    waterline.program[0], waterline.env = python, environment(WATERLINE_HOME=tmp_path)
    with waterline.running("serve", "--port", port):
        for route in ("readyz", "console/", "api/v1/schema", "static/waterline/portal/portal.css"):
            assert requests.get(f"http://127.0.0.1:{port}/{route}").ok, route
        log = tmp_path / "worker" / "worker.log"
        wait_for(lambda: re.search(r"waterline.bill\S+ succeeded", log.read_text()))
