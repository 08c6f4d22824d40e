import pytest

from tests.fuzz.parsers import PARSERS, feed


@pytest.mark.parametrize("name", PARSERS)
def test_broken_input_gives_a_result_or_a_refusal(name):
    read = {feed(name, seed) for seed in range(100 if name == "exports" else 2000)}
    assert read == {True, False}
