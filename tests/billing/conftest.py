import pytest
import time_machine

from billing.audit.run import audit
from tests.billing.office import Office
from tests.factories import START, noon


@pytest.fixture
def office(db):
    """Whatever a test does, the audit must pass its books."""
    with time_machine.travel(noon(START), tick=False) as clock:
        yield Office(clock)
        found = audit()
        assert (found.differences, found.warnings) == ([], [])
