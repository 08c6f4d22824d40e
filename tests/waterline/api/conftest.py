import pytest
import time_machine

from tests.remembered import first, remembered
from tests.waterline.api.world import NOW, Api, make_account

account_of = remembered(make_account)


@pytest.fixture
def clock():
    with time_machine.travel(NOW, tick=False) as traveller:
        yield traveller


@pytest.fixture
def api(db, clock, request):
    """A client with a full key."""
    first(request, "mine", "theirs")
    return Api()


@pytest.fixture
def mine(db, clock):
    return account_of("mine")


@pytest.fixture
def theirs(mine):
    return account_of("theirs")
