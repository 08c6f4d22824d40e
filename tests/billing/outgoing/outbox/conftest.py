import pytest

from tests.billing.outgoing.outbox.fakes import Lago, Stripe


@pytest.fixture
def platforms(db, settings):
    with Stripe() as stripe, Lago() as lago:
        fakes = {"stripe": stripe, "lago": lago}
        given = {
            name: fake.settings | {"webhook_secret": fake.webhook_secret} for name, fake in fakes.items()
        }
        settings.WATERLINE = {"CONNECTORS": given}
        yield fakes
