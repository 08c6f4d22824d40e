"""Importing a bank's file of payments, and the transfers that wait for staff."""

from django.db.models import Q
from rest_framework import serializers

from billing.accounts import transfers
from billing.models.account import TRANSFER_STATUSES, Transfer
from customers.models import Customer
from waterline.api.fields import Day, Money, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page, choice
from waterline.api.routes.imports import Upload
from waterline.api.serializers import Reason, StrictModelSerializer, StrictSerializer
from waterline.files.bank.rows import ROLES
from waterline.imports import bank

routes = Routes("Bank payments")


class BankUpload(Upload):
    preview = serializers.BooleanField(default=True, help_text="With false, the payments are recorded.")
    currency = Text(
        max_length=3, required=False, help_text="The bank account's. Rows in another are left out."
    )

    def get_fields(self) -> dict[str, serializers.Field]:
        kept = ("file", "preview", "currency", *bank.READ_OPTIONS)
        return {name: field for name, field in super().get_fields().items() if name in kept} | {
            f"{role}_column": Text(
                max_length=2000,
                required=False,
                allow_blank=True,
                help_text=f"{label}: its column, by name or number.",
            )
            for role, label in ROLES.items()
        }


class BankRowSerializer(StrictSerializer):
    row = serializers.IntegerField()
    status = serializers.ChoiceField(
        ["matched", "waiting", "known"], help_text="`known`: an earlier file had it."
    )
    finding = Text(help_text="How it was matched, or why not.")
    customer = Reference(Customer, allow_null=True)
    transfer = serializers.IntegerField(
        source="transfer.pk", allow_null=True, help_text="Null until it is stored."
    )
    paid_on = Day(source="transfer.paid_on")
    amount = Money(source="transfer.amount")
    currency = Text(source="transfer.currency")
    payer = Text(source="transfer.payer", allow_blank=True)
    reference = Text(source="transfer.reference", allow_blank=True)

    class Meta:
        currency = "transfer.currency"


class BankImportSerializer(StrictSerializer):
    preview = serializers.BooleanField()
    matched = serializers.IntegerField(source="counts.matched")
    waiting = serializers.IntegerField(source="counts.waiting")
    known = serializers.IntegerField(source="counts.known")
    rows = BankRowSerializer(many=True)
    notes = serializers.ListField(child=Text(), help_text="What was assumed, and what was left out.")


class TransferSerializer(StrictModelSerializer):
    status = serializers.ChoiceField(list(TRANSFER_STATUSES))

    class Meta:
        model = Transfer
        currency = "currency"
        fields = (
            *("id", "status", "paid_on", "amount", "currency", "payer", "reference", "bank_id"),
            *("finding", "receipt", "dismissed_reason", "created_at"),
        )


class TransferFilters(Page):
    status = choice(list(TRANSFER_STATUSES))


class Assignment(StrictSerializer):
    customer = Reference(Customer)
    paid_twice = serializers.BooleanField(
        required=False, help_text="Record it though they have a payment that may be this one."
    )


@routes.add("POST", "transfers/import", body=BankUpload, upload=True, reply=BankImportSerializer)
def import_bank_file(call: Call) -> bank.BankImport:
    """Preview or import a bank's file: CAMT.053, MT940, OFX, or a table of transactions.

    Rows that match one customer become payments, and the rest wait for staff. Rows of an earlier file change nothing.
    """
    content = bank.content_of(call.data["file"])
    return bank.import_bank_file(content=content, options=call.data, preview=call.data["preview"], **call.by)


@routes.add("GET", "transfers", query=TransferFilters, reply=TransferSerializer, order=["-id"])
def list_transfers(call: Call) -> object:
    """List the incoming rows of the banks' files."""
    return Transfer.objects.filter(TRANSFER_STATUSES.get(call.query.pop("status", ""), Q()))


@routes.add("POST", "transfers/{transfer}/assign", body=Assignment, reply=TransferSerializer)
def assign_transfer(call: Call, transfer: Transfer) -> Transfer:
    """Record a waiting or dismissed transfer as a customer's payment."""
    return transfers.assign_transfer(transfer=transfer, **call.data, **call.by)


@routes.add("POST", "transfers/{transfer}/dismiss", body=Reason, reply=TransferSerializer)
def dismiss_transfer(call: Call, transfer: Transfer) -> Transfer:
    """Dismiss a transfer that is no customer's payment, or is recorded already."""
    return transfers.dismiss_transfer(transfer=transfer, **call.data, **call.by)
