"""Nothing in a test sees the real clock, and no test goes looking for it."""

import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from django.utils import timezone

from tests.clock import INSTANT

TESTS = Path(__file__).parents[1]
AT_IMPORT = timezone.now()
# The ways that are left: time_machine's own, Postgres's clock, a shell's, and a browser's.
REAL_CLOCK = re.compile(
    r"escape_hatch|real_time\(|\bNow\(\)|(?<![\w.])(?<!def )now\(\)(?!\.)|\b(clock|statement|transaction)_timestamp\("
    r"|(?i:\bcurrent_(date|timestamp)\b)|\$\(date\b|\bDate\.now\(|new Date\(\)"
)


def soon_after(moment, start):
    return timedelta(seconds=-1) < moment - start < timedelta(minutes=10)


def test_a_test_and_its_constants_are_at_the_instant():
    assert soon_after(timezone.now(), INSTANT)
    assert soon_after(AT_IMPORT, INSTANT)


@pytest.mark.parametrize("env", [None, {}], ids=["inherited", "empty"])
def test_a_subprocess_and_its_own_child_get_the_time_that_the_test_set(env, time_machine):
    then = datetime(2020, 2, 29, tzinfo=UTC)
    time_machine.move_to(then)
    child = ["sh", "-c", '"$0" -c "import time; print(time.time())"', sys.executable]
    printed = subprocess.check_output(child, env=env)
    assert soon_after(datetime.fromtimestamp(float(printed), UTC), then)


@pytest.mark.parametrize(
    "line", ["SELECT now()", "update(at=Now())", "WHERE day < CURRENT_DATE", "$(date +%F)", "Date.now()"]
)
def test_a_look_at_another_clock_is_noticed(line):
    assert REAL_CLOCK.search(line)


def test_only_a_file_that_says_so_reads_another_clock():
    found = [
        f"{file.relative_to(TESTS)}: {match[0]}"
        for file in TESTS.rglob("*.py")
        if file.parent.name != "clock" and "pytest.mark.real_clock(" not in (text := file.read_text())
        for match in REAL_CLOCK.finditer(text)
    ]
    assert found == [], (
        "Use timezone.now(), or set pytestmark = pytest.mark.real_clock('why any hour will do')"
    )
