"""A host's own tax function, which is asked once about an invoice's subtotal."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Protocol

from customers.models import Customer


@dataclass(frozen=True)
class Tax:
    """What a tax function returns.

    Attributes:
        amount: The tax on the subtotal, with the subtotal's sign. Waterline rounds it.
        rate: In percent. It is printed, and not used to work the amount out.
        note: Printed on the invoice, such as the reason for an exemption.
    """

    amount: Decimal
    rate: Decimal
    note: str = ""


class TaxEngine(Protocol):
    def __call__(self, *, customer: Customer, subtotal: Decimal, day: date) -> Tax:
        """The function that the option TAX_ENGINE names.

        It is called inside the billing transaction, for drafts and previews too, so it should be quick
        and record nothing. If it raises, the account is held.

        Args:
            customer: The buyer, with their address, `tax_id` and currency. Read it, but never save it.
            subtotal: Before tax, in the customer's currency. Below 0 for a credit; never 0.
            day: The day of issue, in the customer's time zone.

        Example:
            def work_out(*, customer, subtotal, day):
                return Tax(amount=subtotal * 19 / 100, rate=19, note="VAT")
        """
