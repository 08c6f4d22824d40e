"""Exporting and erasing what is held on a customer."""

from django.http import HttpResponse
from rest_framework import serializers

from customers.models import Customer
from waterline.api.fields import Document, Text
from waterline.api.operation import Call, Routes
from waterline.api.serializers import StrictSerializer
from waterline.personal import erase, export

routes = Routes("Personal data")
_EXPORT = {
    "description": "The rows of each table.",
    "content": {"application/json": {"schema": {"type": "object"}}},
}


class EraseRequest(StrictSerializer):
    preview = serializers.BooleanField(
        required=False, help_text="Change nothing, and reply with what would go."
    )


class ErasedSerializer(StrictSerializer):
    customer = Text(source="customer.external_id")
    preview = serializers.BooleanField()
    rows = Document(help_text="How many rows were blanked or deleted, by their name in the export.")
    documents_kept = serializers.IntegerField(help_text="Issued documents keep the name and address.")


@routes.add("GET", "customers/{customer}/export", responses={"200": _EXPORT})
def export_customer(call: Call, customer: Customer) -> HttpResponse:
    """Export all that is held on a customer."""
    return export.export_download(customer=customer, now=call.now)


@routes.add("POST", "customers/{customer}/erase", body=EraseRequest, reply=ErasedSerializer)
def erase_customer(call: Call, customer: Customer) -> erase.Erased:
    """Erase a customer's names, addresses and members, from everywhere but issued documents.

    Their contracts must have ended, and their account must be clear. It cannot be taken back.
    """
    return erase.erase_customer(customer=customer, **call.data, **call.by)
