"""Money that is typed for an invoice that was written off pays it, as a bank's row does."""

from decimal import Decimal

import pytest


@pytest.mark.parametrize(("amount", "written_off", "prepaid"), [(40, 60, 0), (100, 0, 0), (105, 0, 5)])
def test_only_what_is_beyond_the_write_off_is_an_excess(office, amount, written_off, prepaid):
    office.open()
    office.do(f"{(invoice := office.use(100))}/write-offs")
    for _ in range(2):
        office.do(f"{invoice}/payments", amount=str(amount), keep_excess=True, reference="Sample 1")
    account = office.api.ok("GET", "customers/sample/account")
    assert Decimal(office.api.ok("GET", invoice)["written_off"]) == written_off
    assert (Decimal(account["due"]), Decimal(account["prepaid"])) == (0, prepaid)
