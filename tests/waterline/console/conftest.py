import pytest

from tests.remembered import first
from tests.waterline.console.site import make_site, make_staff


@pytest.fixture
def site(db):
    return make_site()


@pytest.fixture
def boss(db, client, request):
    first(request, "site", "books", "ours")
    client.force_login(make_staff("superuser"))
    return client
