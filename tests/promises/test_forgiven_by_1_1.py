"""Write-offs and uses of promotions that 1.1.0 stored stay forgiven, whatever staff do next."""

import pytest

from billing.accounts.promotions import reverse_promotion
from billing.accounts.summary import account_of
from billing.accounts.write_off import reverse_write_off, write_off
from billing.audit.run import audit
from billing.corrections.documents import credit_invoice
from billing.models import Contract, WriteOff
from billing.run import bill_customers
from customers.common.errors import Conflict
from tests.factories import DAY, by_staff, noon, use
from tests.promises.books import FIRST_DAY, LAST_DAY, books_of
from tests.promises.releases import V1_1
from tests.promises.test_stored_books import billed

pytestmark = [pytest.mark.usefixtures("old_books"), books_of(V1_1)]
WHY = {"reason": "A sample mistake.", **by_staff(LAST_DAY + DAY)}


def contract_of(name):
    return Contract.objects.get(customer__external_id=name)


def mend_the_first_day(contract, units):
    (code,) = contract.charges.earliest("sequence").usage
    use(contract.customer, FIRST_DAY, units, code=code)


def days_later(contract, days=2):
    now = noon(LAST_DAY + DAY * days)
    bill_customers(customer_ids=[contract.customer_id], now=now)
    assert audit().differences == []
    return account_of(customer=contract.customer, now=now)


def test_a_stored_write_off_absorbs_a_correction_until_it_is_made_anew():
    """A day of 100 with 20% tax is written off."""
    contract = contract_of("written-off")
    written = WriteOff.objects.get(invoice__contract=contract)
    with pytest.raises(Conflict, match=r"At most \$0.00"):
        credit_invoice(invoice=written.invoice, **WHY)
    mend_the_first_day(contract, 40)
    account = days_later(contract)
    assert (billed("written-off"), account.due, account.credit) == (100, 0, 0)

    reverse_write_off(write_off=written, **WHY)
    write_off(invoice=written.invoice, **WHY)
    account = days_later(contract, 3)
    written.invoice.refresh_from_db()
    assert (billed("written-off"), written.invoice.written_off, account.due, account.credit) == (40, 48, 0, 0)


def test_a_stored_use_of_a_promotion_goes_back_to_it_and_can_be_reversed():
    """A promotion of 130 has covered a day of 100, and 30 of the next."""
    contract = contract_of("promotion-used")
    mend_the_first_day(contract, 10)
    assert (days_later(contract).promotions, billed("promotion-used")) == (90, 70)
    reverse_promotion(promotion=contract.customer.promotions.get(), **WHY)
    assert (days_later(contract, 3).promotions, billed("promotion-used")) == (0, 110)
