import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from pypdf import PdfReader

from billing.models import Invoice

DOCS = Path(__file__).parents[3] / "docs" / "api.md"


def test_the_walk_through_in_the_docs_ends_with_a_pdf(live_server, worker, site_env, tmp_path):
    if not (shutil.which("curl") and shutil.which("jq")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(
            "this test needs curl and jq on PATH"
        )
    section = DOCS.read_text().split("## From a new customer to a PDF")[1].split("\n## ")[0]
    script = "\n".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))
    command = f'waterline() {{ "{sys.executable}" -m waterline "$@"; }}\n'
    (tmp_path / ".jq").write_text(f"def now: {time.time()};")  # puts jq on the test's clock
    env = os.environ | site_env | {"HOME": str(tmp_path), "SITE": live_server.url, "no_proxy": "*"}
    run = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", command + script],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert run.returncode == 0, run.stdout + run.stderr

    # The lines that the docs show after "# →" are really printed.
    shown = re.findall(r"# → (.*)", script)
    assert shown
    assert set(shown) <= set(run.stdout.splitlines()), run.stdout
    invoice = Invoice.objects.get()
    assert (invoice.total, invoice.amount_due) == (100, 0)
    assert invoice.number in PdfReader(tmp_path / "invoice.pdf").pages[0].extract_text()
