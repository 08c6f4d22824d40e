"""A host may listen to Django's signals for our models."""

import pytest
from django.db.models.signals import post_init, pre_init

from billing.models import Charge, Contract, Invoice
from customers.models import Customer
from tests.factories import START, bill_through, make_contract, use

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("signal", [pre_init, post_init])
def test_init_signals_are_sent_while_billing_and_reading(signal):
    models, heard = {Charge, Contract, Customer, Invoice}, set()

    def receiver(sender, **_):
        heard.add(sender)

    use(make_contract().customer, START, 100)
    signal.connect(receiver)
    try:
        bill_through(START)
        # Charges are posted as plain rows, so a run builds none unless a host listens for them.
        assert heard >= models - {Charge}
        heard.clear()
        for model in models:
            model.objects.get()
        assert heard == models
    finally:
        signal.disconnect(receiver)
