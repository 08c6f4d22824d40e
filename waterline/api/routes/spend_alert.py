"""The sum at which a customer is mailed about a month's bill."""

from billing.models.spend_alert import SpendAlert
from billing.spend import alert
from customers.models import Customer
from waterline.api.fields import Exact, Money, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.serializers import StrictSerializer

routes = Routes("Spend alert")


class SpendAlertSerializer(StrictSerializer):
    customer = Reference(Customer)
    currency = Text(source="customer.currency")
    amount = Money(allow_null=True, help_text="Null where there is no alert.")

    class Meta:
        currency = "customer.currency"


class NewSpendAlert(StrictSerializer):
    amount = Exact(allow_null=True, help_text="Before tax. Null clears the alert.")


@routes.add("GET", "customers/{customer}/spend-alert", reply=SpendAlertSerializer, customer=True)
def get_spend_alert(call: Call, customer: Customer) -> SpendAlert:
    """Get the sum at which the customer is mailed about a month's bill."""
    return SpendAlert.objects.filter(customer=customer).first() or _no_alert(customer)


@routes.add(
    "POST", "customers/{customer}/spend-alert", body=NewSpendAlert, reply=SpendAlertSerializer, customer=True
)
def set_spend_alert(call: Call, customer: Customer) -> SpendAlert:
    """Set, change or clear the alert.

    The billing address gets one mail for a month and sum, when the month's bill so far reaches it.
    """
    return alert.set_spend_alert(customer=customer, **call.data, **call.by) or _no_alert(customer)


def _no_alert(customer: Customer) -> SpendAlert:
    return SpendAlert(customer=customer, amount=None)  # type: ignore[misc]
