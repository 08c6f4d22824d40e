import subprocess
import sys

import pytest

from tests.chaos.disk import can_mount
from tests.commands import ROOT, clean_env


@pytest.mark.deployment
def test_one_fault_of_each_kind_is_survived():
    command = [sys.executable, "-m", "tests.chaos", "--seed=1", "--rounds=1", "--customers=4"]
    done = subprocess.run(command, cwd=ROOT, env=clean_env(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    kinds = 11 if can_mount() else 10
    assert f"Survived {kinds} of {kinds} faults" in done.stdout
