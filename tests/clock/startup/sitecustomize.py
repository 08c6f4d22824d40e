"""Python runs this as it starts. It puts a test's subprocess on the test's clock: see tests/clock/__init__.py."""

import gc
import os
import sys
import time
from importlib.util import find_spec

# As in tests/settings.py. Most of these processes do little but import.
gc.set_threshold(50_000)

if "TEST_CLOCK_AHEAD" in os.environ and find_spec("time_machine"):
    # time_machine would import pytest, which takes longer than most of these processes run.
    if "pytest" not in sys.orig_argv:
        sys.modules["pytest"] = None
    import time_machine

    if sys.modules["pytest"] is None:
        del sys.modules["pytest"]
    time_machine.travel(time.time() + float(os.environ["TEST_CLOCK_AHEAD"])).start()
    time.time()  # it ticks from the first reading
