"""Returning to list price."""

from rest_framework import serializers

from billing.contracts.leave import leave, preview_leaving
from billing.models import Contract
from waterline.api.fields import Day, Money, Text
from waterline.api.operation import Call, Routes
from waterline.api.routes.contracts import ContractSerializer
from waterline.api.serializers import Previewed, PreviewSerializer

routes = Routes("Leaving")


class LeavingSerializer(PreviewSerializer):
    currency = Text()
    list_price_from = Day()
    settlement = Money(help_text="What was deferred or, below 0, paid ahead. It is part of the subtotal.")
    subtotal = Money(help_text="Of the invoices that would follow, with the days not yet invoiced.")
    tax = Money()
    total = Money(help_text="With tax. Below 0 for a credit note.")
    at_once = serializers.BooleanField(help_text="False where the sum waits for a later invoice.")
    estimate = serializers.BooleanField(
        help_text="Days before today have yet to close, so the sums may move."
    )
    forwarded = serializers.BooleanField(help_text="A billing platform issues the invoice, and adds the tax.")

    class Meta:
        currency = "currency"


@routes.add(
    "POST",
    "contracts/{contract}/leave",
    body=Previewed,
    reply=ContractSerializer,
    previewed=LeavingSerializer,
    customer=True,
    heavy=True,
)
def leave_contract(call: Call, contract: Contract) -> object:
    """Return to list price from today. The contract goes on.

    What is deferred or paid ahead is always settled, and is invoiced at once with the period's days so far.
    A preview gives that invoice's total, with tax.
    """
    if call.data.get("preview"):
        return preview_leaving(contract=contract, now=call.now)
    return leave(contract=contract, **call.by)
