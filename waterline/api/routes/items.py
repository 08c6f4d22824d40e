"""An invoice's items."""

from rest_framework import serializers

from billing.invoices.items import ITEM_KINDS, items_of
from billing.models import Invoice
from customers.common.money import money_text
from waterline.api.fields import Exact, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.problems import Problem
from waterline.api.serializers import StrictSerializer

routes = Routes("Invoices")


class ItemSerializer(StrictSerializer):
    kind = serializers.ChoiceField(ITEM_KINDS)
    description = Text()
    detail = Text(help_text="The rate in words where it is not a plain one, or the balance before and after.")
    resource = Text(allow_null=True, help_text="The resource's code.")
    quantity = Exact()
    unit = Text()
    unit_price = Exact(help_text="The mean, where tiers, an allowance or a cap apply.")
    amount = Text(help_text="With exactly its currency's decimals.")


class ItemsSerializer(StrictSerializer):
    results = ItemSerializer(many=True)
    next = Text(allow_null=True, help_text="The URL of the next page.")


@routes.add("GET", "invoices/{invoice}/items", query=Page, reply=ItemsSerializer, customer=True)
def list_items(call: Call, invoice: Invoice) -> object:
    """List an invoice's items.

    Resources and fees at list price come first, then the difference that the schedule made. The amounts sum to
    the subtotal.
    """
    # Items are not rows, so the cursor is a position.
    cursor = call.query.get("cursor") or "0"
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 10):
        raise Problem(400, "This cursor is not one that this list gave.", field="cursor")
    items, end = items_of(invoice), int(cursor) + call.query["limit"]
    following = call.request.GET.copy()
    following["cursor"] = str(end)
    return {
        "results": [
            vars(item) | {"amount": money_text(item.amount, invoice.currency)}
            for item in items[int(cursor) : end]
        ],
        "next": call.request.build_absolute_uri(f"?{following.urlencode()}") if end < len(items) else None,
    }
