import pytest
import time_machine

from tests.factories import DAY, START, noon
from tests.remembered import remembered
from tests.waterline.portal.accounts import client_of, make_account

NOW = noon(START + DAY * 2)
usual_account = remembered(make_account)


@pytest.fixture(autouse=True)
def clock():
    """Noon on the third day of the sample contracts."""
    with time_machine.travel(NOW) as traveller:
        yield traveller


@pytest.fixture
def account(db):
    # Each test's clock starts again from NOW, so the account must be no later.
    with time_machine.travel(NOW, tick=False):
        return usual_account()


@pytest.fixture
def owner(account):
    return client_of(account.owner)
