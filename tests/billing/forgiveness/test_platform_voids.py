"""A platform voids a statement with an extra of 40, some of which was given back already."""

import pytest

from billing.corrections.documents import restore_on_platform, void_on_platform
from billing.models import Invoice
from tests.factories import by_staff


@pytest.mark.parametrize(
    ("before", "billed"), [("", 40), ("credit", 0), ("credit 15", 25), ("withdraw", 0), ("reinstate", 40)]
)
def test_an_extra_is_given_back_once(office, settings, before, billed):
    settings.WATERLINE = {
        "CONNECTORS": {"platform": {"class": "tests.billing.simulation.test_mistakes.Platform"}}
    }
    office.open(issuer="platform", issuer_reference="sample")
    extra = office.do(f"{office.contract}/extras", description="Training", amount="40")
    path, statement = office.use(0), Invoice.objects.get()
    if before == "withdraw":
        office.do(f"charges/{extra['id']}/withdraw")
    elif before:
        note = office.do(f"{path}/credit", **({"amount": "15"} if before == "credit 15" else {}))
    if before == "reinstate":
        office.do(f"invoices/{note['id']}/reinstate")
    # Another extra stays owed throughout.
    office.do(f"{office.contract}/extras", description="Set-up", amount="900")
    office.wait()

    void_on_platform(invoice=statement, **by_staff(office.today))
    # The statement still counts here, though the platform has dropped its 40.
    assert office.billed_tomorrow() - 40 == 900
    restore_on_platform(invoice=statement, **by_staff(office.today))
    assert office.billed_tomorrow() == 900 + billed
