"""Setting and clearing the sum at which a customer is told of a month's bill."""

from datetime import datetime

from billing.invoices.amounts import whole_amount
from billing.models.spend_alert import SpendAlert
from billing.notices import spend_alert
from customers.common.audit_record import record
from customers.common.errors import Refused
from customers.common.locks import locked
from customers.models import Customer
from customers.usage import Number


def set_spend_alert(
    *, customer: Customer, amount: Number | None, actor: str, now: datetime
) -> SpendAlert | None:
    """Set, change or clear a customer's alert. If this month's bill is there already, the mail is queued at once.

    Args:
        customer: Whose alert. The mail goes to their billing address.
        amount: Before tax, in their currency. None clears the alert.
        actor: Who asks, for the audit record.
        now: The present moment.

    Returns:
        The alert, or None if there is now none.

    Raises:
        Refused: The sum is not a whole amount above 0, or the customer has no address.
    """
    with locked([customer.pk]):
        customer = Customer.objects.get(pk=customer.pk)
        old = SpendAlert.objects.filter(customer=customer).first()
        was = old.amount if old else None
        whole = None if amount is None else whole_amount(amount, customer.currency)
        if whole is not None and whole <= 0:
            raise Refused("The sum must be above 0.", field="amount")
        if whole == was:
            return old
        if whole is not None and not customer.email:
            raise Refused("There is no address to mail. Add one to the billing details first.")
        spend_alert.withdraw(customer)
        if whole is None:
            SpendAlert.objects.filter(customer=customer).delete()
            record("spend_alert.cleared", customer, actor=actor, now=now, was=was)
            return None
        alert = SpendAlert(customer=customer, amount=whole, set_at=now)
        alert.save()
        record("spend_alert.set", customer, actor=actor, now=now, amount=whole, was=was)
        spend_alert.check_alerts([alert], now)
    return alert
