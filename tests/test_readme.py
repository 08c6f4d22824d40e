"""The README's example runs, and no link in the manual is dead."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_backtest_example_writes_its_report(tmp_path):
    example = re.search(r"^\.venv/bin/waterline (.*) report\.html$", PAGES[0].read_text(), re.MULTILINE)
    command = [sys.executable, "-m", "waterline", *shlex.split(example[1]), tmp_path / "report.html"]
    # The sample bill has 273 days, of which the first 56 are history.
    assert "Measured on 217 days" in subprocess.check_output(command, cwd=ROOT, text=True)
    assert "<svg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
