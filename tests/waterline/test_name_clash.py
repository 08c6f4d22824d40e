import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize("own", ["billing/__init__.py", "customers/__init__.py", "pricing.py"])
def test_a_hosts_package_of_our_name_gets_one_sentence(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    run = subprocess.run(
        [sys.executable, "-c", "import waterline"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    sentence = run.stderr.splitlines()[-1]
    assert f"Your `{own.split('/')[0].removesuffix('.py')}` ({tmp_path / own}) hides" in sentence
    assert "rename yours" in sentence
    assert "a site of its own" in sentence
