"""The tutorial's commands run, and its steps lead where it says."""

import pytest

from tests import tutorial


def test_the_backtest_prints_what_the_tutorial_quotes(tmp_path):
    tutorial.backtest_the_samples(tutorial.Reader(tmp_path))


@pytest.mark.deployment
def test_the_whole_tutorial(tmp_path, browser):
    reader = tutorial.Reader(tmp_path, browser)
    tutorial.follow(reader)
    assert reader.unread == []
