import pytest

from tests.billing.closing.shop import Shop


@pytest.fixture
def shop(office):
    """The office's clock and closing audit, with a shop's steps."""
    office.__class__ = Shop
    return office
