"""A plain row and the model must stay in step."""

from decimal import Decimal

import pytest

from billing import signals
from billing.charges.records import rows_in_months
from billing.models import Charge, Contract
from billing.prices.lookup import PriceLists
from tests.factories import START, noon

pytestmark = pytest.mark.django_db
COLUMNS = [field.attname for field in Charge._meta.fields]


def columns_of(charge):
    return {name: getattr(charge, name) for name in COLUMNS}


def test_a_hosts_receiver_gets_each_charge_as_it_is_stored(office, django_capture_on_commit_callbacks):
    heard = []

    def receiver(instance, **_):
        heard.append(instance)

    office.open_scheduled()
    signals.charge_posted.connect(receiver)
    try:
        with django_capture_on_commit_callbacks(execute=True):
            office.use(80)
            office.mend(1, 500)
            office.do(f"{office.contract}/extras", amount="7", description="Sample support")
    finally:
        signals.charge_posted.disconnect(receiver)

    assert [(one.kind, one.amount) for one in heard] == [("day", 20), ("adjustment", 1680), ("extra", 7)]
    assert list(map(columns_of, heard)) == list(map(columns_of, Charge.objects.order_by("id")))


def test_a_stored_day_is_read_back_with_all_that_priced_it(office):
    office.open_scheduled()
    office.use(80)
    contract, stored = Contract.objects.get(), Charge.objects.get()

    (row,) = rows_in_months([(contract, [START])], PriceLists.of([contract]))[contract.pk]

    assert row.inputs.usage.quantities == {"cpu": Decimal(80)}
    assert (row.list_amount, row.amount, row.balance_before, row.balance_after) == (80, 20, 0, 60)
    # A ledger has no use for a stored day's id or limit.
    assert row.columns(noon(office.today)) == columns_of(stored) | {"id": None, "limit": None}
