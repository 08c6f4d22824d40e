"""What a customer owes: payments on account, promotions and write-offs."""

from typing import Any

from django.http import HttpResponse
from rest_framework import serializers

from billing.accounts import promotions, receive, reminders
from billing.accounts import write_off as write_offs
from billing.accounts.summary import AccountSummary, account_of
from billing.closing.cover import with_what_is_left
from billing.journal.statement import KINDS, Statement, statement_of
from billing.models import Invoice, Promotion, Receipt, WriteOff
from billing.models.account import ReminderState
from customers.models import Customer
from waterline.api.fields import Day, Exact, Money, Reference, Text
from waterline.api.operation import Call, Routes
from waterline.api.paging import Page
from waterline.api.serializers import Reason, StrictModelSerializer, StrictSerializer
from waterline.presentation.accounts import statement_pdf

routes = Routes("Accounts")


class AccountSerializer(StrictSerializer):
    customer = Reference(Customer)
    currency = Text(source="customer.currency")
    due = Money()
    overdue = Money(help_text="The part of `due` that is past its day.")
    credit = Money(help_text="The sum of `prepaid`, `refundable` and `promotions`.")
    prepaid = Money(help_text="Paid ahead. It pays invoices as they are issued.")
    refundable = Money(help_text="Owed to the customer on credit notes and overpaid invoices.")
    promotions = Money(help_text="Left of promotions that have not expired. It is never paid out.")

    class Meta:
        currency = "customer.currency"


class ReceiptSerializer(StrictModelSerializer):
    staff_only = ("reason", "created_by")

    class Meta:
        model = Receipt
        currency = "currency"
        fields = (
            "id",
            "customer",
            "amount",
            "currency",
            "paid_on",
            "reference",
            "reverses",
            "reason",
            "created_by",
            "created_at",
        )


class NewReceipt(StrictSerializer):
    amount = Exact(help_text="Negative for a refund.")
    paid_on = Day(required=False, help_text="By default today.")
    reference = Text(max_length=200, required=False, help_text="An account takes each reference once.")


class PromotionSerializer(StrictModelSerializer):
    left = Money(help_text="What it has not covered yet, whether or not it has expired or been reversed.")
    staff_only = ("created_by",)

    class Meta:
        model = Promotion
        currency = "customer.currency"
        fields = (
            "id",
            "customer",
            "amount",
            "left",
            "reason",
            "expires_on",
            "reverses",
            "created_by",
            "created_at",
        )


class NewPromotion(StrictSerializer):
    amount = Exact(help_text="Before tax.")
    reason = Text(max_length=500, help_text="Printed on invoices.")
    expires_on = Day(required=False, allow_null=True, help_text="The first day that it does not cover.")


class WriteOffSerializer(StrictModelSerializer):
    class Meta:
        model = WriteOff
        currency = "invoice.currency"
        fields = (
            "id",
            "invoice",
            "amount",
            "tax",
            "reason",
            "reverses",
            "lowers",
            "created_by",
            "created_at",
        )


class NewWriteOff(Reason):
    amount = Exact(required=False, help_text="Tax included. By default, all that is due.")


class StatementDays(StrictSerializer):
    since = Day(required=False, help_text="The first day. By default, that of the first entry.")
    until = Day(required=False, help_text="The first day after it. By default, tomorrow.")


class StatementEntrySerializer(StrictSerializer):
    day = Day()
    kind = serializers.ChoiceField(list(KINDS))
    invoice = serializers.IntegerField(source="invoice_id", allow_null=True)
    number = Text(allow_blank=True)
    reference = Text(allow_blank=True)
    amount = Money(help_text="With tax. Above 0 where the customer owes more.")
    total = Money(help_text="What the customer owes after it.")

    class Meta:
        currency = "currency"


class StatementSerializer(StrictSerializer):
    customer = Reference(Customer)
    currency = Text(source="customer.currency")
    since = Day()
    until = Day()
    opening = Money()
    entries = StatementEntrySerializer(many=True)
    closing = Money(help_text="What is due, less what is prepaid or refundable.")

    class Meta:
        currency = "customer.currency"


class RemindersChange(StrictSerializer):
    paused = serializers.BooleanField()


class RemindersSerializer(RemindersChange):
    reminded_on = Day(allow_null=True, help_text="The day for which the latest was queued.")


_PDF = {"application/pdf": {"schema": {"type": "string", "format": "binary"}}}


@routes.add(
    "GET", "customers/{customer}/statement", query=StatementDays, reply=StatementSerializer, customer=True
)
def get_statement(call: Call, customer: Customer) -> Statement:
    """Get every invoice, credit note, void, payment, refund and write-off, with a running total."""
    return statement_of(customer=customer, **call.query, now=call.now)


@routes.add(
    "GET",
    "customers/{customer}/statement/pdf",
    query=StatementDays,
    responses={"200": {"description": "The file.", "content": _PDF}},
    customer=True,
    heavy=True,
)
def get_statement_pdf(call: Call, customer: Customer) -> HttpResponse:
    """Download the statement as a PDF."""
    return statement_pdf(get_statement(call, customer))


@routes.add("GET", "customers/{customer}/reminders", reply=RemindersSerializer)
def get_reminders(call: Call, customer: Customer) -> ReminderState:
    """Get where the customer's reminders stand. The seller's `reminder_days` turn them on."""
    return reminders.reminder_state(customer)


@routes.add(
    "PATCH", "customers/{customer}/reminders", body=RemindersChange, reply=RemindersSerializer, partial=False
)
def pause_reminders(call: Call, customer: Customer) -> ReminderState:
    """Pause the customer's reminders, or let them go on."""
    return reminders.pause_reminders(customer=customer, **call.data, **call.by)


@routes.add("GET", "customers/{customer}/account", reply=AccountSerializer, customer=True)
def get_account(call: Call, customer: Customer) -> AccountSummary:
    """Get what the customer owes, and their credit."""
    return account_of(customer=customer, now=call.now)


@routes.add("POST", "customers/{customer}/account/set-off", reply=AccountSerializer)
def set_off_account(call: Call, customer: Customer) -> AccountSummary:
    """Pay the customer's invoices from what is owed to them, this once."""
    receive.set_off_account(customer=customer, **call.by)
    return account_of(customer=customer, now=call.now)


@routes.add(
    "GET", "customers/{customer}/payments", query=Page, reply=ReceiptSerializer, order=["-id"], customer=True
)
def list_receipts(call: Call, customer: Customer) -> object:
    """List payments and refunds on the account. Those recorded on one invoice are listed there."""
    return customer.receipts.all()


@routes.add("POST", "customers/{customer}/payments", body=NewReceipt, reply=ReceiptSerializer, status=201)
def receive_payment(call: Call, customer: Customer) -> Receipt:
    """Record a payment on the account, or a refund.

    It pays the oldest invoices first, and the rest is credit.
    """
    return receive.receive_payment(customer=customer, **call.data, **call.by)


@routes.add("POST", "payments/{receipt}/reverse", body=Reason, reply=ReceiptSerializer, status=201)
def reverse_payment(call: Call, receipt: Receipt) -> Receipt:
    """Reverse a mistaken payment or refund on an account."""
    return receive.reverse_payment(receipt=receipt, **call.data, **call.by)


@routes.add(
    "GET", "customers/{customer}/credits", query=Page, reply=PromotionSerializer, order=["-id"], customer=True
)
def list_promotions(call: Call, customer: Customer) -> object:
    """List promotions."""
    return with_what_is_left(customer.promotions.all())


@routes.add("POST", "customers/{customer}/credits", body=NewPromotion, reply=PromotionSerializer, status=201)
def grant_promotion(call: Call, customer: Customer) -> object:
    """Grant a promotion, which pays list price before tax and is never paid out."""
    return _shown(promotions.grant_promotion(customer=customer, **call.data, **call.by))


@routes.add("POST", "credits/{promotion}/reverse", body=Reason, reply=PromotionSerializer, status=201)
def reverse_promotion(call: Call, promotion: Promotion) -> object:
    """Reverse a mistaken promotion.

    What it has covered goes on the next invoice.
    """
    return _shown(promotions.reverse_promotion(promotion=promotion, **call.data, **call.by))


def _shown(promotion: Promotion) -> Any:
    return with_what_is_left(Promotion.objects.filter(pk=promotion.pk)).get()


@routes.add("GET", "invoices/{invoice}/write-offs", query=Page, reply=WriteOffSerializer, order=["-id"])
def list_write_offs(call: Call, invoice: Invoice) -> object:
    """List an invoice's write-offs.

    One that a credit has taken back, wholly or in part, is followed by a negative one that `lowers` it.
    """
    return invoice.write_offs.all()


@routes.add("POST", "invoices/{invoice}/write-offs", body=NewWriteOff, reply=WriteOffSerializer, status=201)
def write_off(call: Call, invoice: Invoice) -> WriteOff:
    """Write off what is due."""
    return write_offs.write_off(invoice=invoice, **call.data, **call.by)


@routes.add("POST", "write-offs/{write_off}/reverse", body=Reason, reply=WriteOffSerializer, status=201)
def reverse_write_off(call: Call, write_off: WriteOff) -> WriteOff:
    """Take a write-off back, so that what is left of it is due again."""
    return write_offs.reverse_write_off(write_off=write_off, **call.data, **call.by)
